"""What a fleet and its stations cost, and what a plan is to minimise."""

import math
from dataclasses import dataclass, fields

import numpy as np

from toneout.errors import InputError
from toneout.geo import Ints
from toneout.planning.fleet.estimate import Score

_BROKEN = 100.0


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Money is for a year, in any one currency."""

    unit: float = 0
    station: float = 0
    """For each that has a unit."""
    late_call: float = 0
    response_minute: float = 0
    budget: float | None = None
    """The most for units and stations."""
    most_stations: int | None = None

    def __post_init__(self) -> None:
        for each in fields(self):
            if not 0 <= (getattr(self, each.name) or 0) < 1e15:
                raise InputError(f"costs: {each.name} must be a number of 0 or more")
        if self.budget is not None and not (self.unit or self.station):
            raise InputError("a budget needs --unit-cost or --station-cost")
        if (self.unit or self.station) and self.budget is None and not self.prices_service:
            raise InputError(
                "costs need something to be weighed against: give --budget, --late-cost or "
                "--minute-cost"
            )

    @property
    def prices_service(self) -> bool:
        return bool(self.late_call or self.response_minute)

    def stations_allowed(self, units: int) -> float:
        """Below zero if the units alone are over the budget."""
        allowed = math.inf if self.most_stations is None else self.most_stations
        if self.budget is None:
            return allowed
        left = self.budget * (1 + 1e-12) - self.unit * units
        return min(allowed, left // self.station if self.station else math.copysign(math.inf, left))


@dataclass(frozen=True)
class Objective:
    """What a fleet search minimises within its limits: money, or a figure that has no price."""

    figure: str = "late_pct"
    costs: Costs = Costs()
    calls_per_year: float = 0

    def __post_init__(self) -> None:
        if self.figure not in ("late_pct", "mean_s"):
            raise InputError(f"the objective is late_pct or mean_s, not {self.figure!r}")

    @property
    def name(self) -> str:
        return "cost a year" if self.costs.prices_service else self.figure

    def spending(self, units: Ints) -> float:
        return float(self.costs.unit * units.sum() + self.costs.station * np.count_nonzero(units))

    def value(self, units: Ints, late_pct: float, mean_s: float) -> float:
        if not (costs := self.costs).prices_service:
            return late_pct if self.figure == "late_pct" else mean_s
        each_call = costs.late_call * late_pct / 100 + costs.response_minute * mean_s / 60
        return self.spending(units) + self.calls_per_year * each_call

    def excess(self, units: Ints) -> int:
        """The units in the smallest stations, of those that the limits do not allow."""
        sizes = np.sort(units[units > 0])
        over = len(sizes) - max(self.costs.stations_allowed(int(sizes.sum())), 0)
        return int(sizes[: int(over)].sum()) if over > 0 else 0

    def cost(self, units: Ints, score: Score) -> float:
        """For a search. The mean breaks ties, as when every call is late or none is."""
        value = self.value(units, score.ramped_pct, score.mean_s)
        return math.log1p(value) + 1e-4 * math.log1p(score.mean_s) + _BROKEN * self.excess(units)
