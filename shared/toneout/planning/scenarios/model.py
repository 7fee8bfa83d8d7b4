"""The scenarios, and a plan for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from toneout.errors import InputError
from toneout.formats.matrix import MAX_CELLS
from toneout.geo import Floats, Ints
from toneout.planning.problem import SiteProblem
from toneout.planning.result import SitePlan

MAX_SCENARIOS, MAX_CALLS = 400, 2000


def check_size(scenarios: int, most_calls: float, calls: float, sites: int) -> None:
    if not 1 <= scenarios <= MAX_SCENARIOS:
        raise InputError(f"a plan takes 1 to {MAX_SCENARIOS} scenarios, not {scenarios:,}")
    if not most_calls <= MAX_CALLS:
        raise InputError(f"a scenario has {most_calls:,.0f} calls; the limit is {MAX_CALLS:,}")
    if calls * sites > MAX_CELLS // 4:
        raise InputError(
            f"{calls:,.0f} calls by {sites:,} sites is over the limit of {MAX_CELLS // 4:,} "
            "pairs; use fewer scenarios or sites"
        )


class CallArrays(NamedTuple):
    """The scenarios as the inner loops take them. A unit starts when it and the call are ready."""

    first: Ints
    received: Floats
    lead: Floats
    """By site and call. Added to the start, it is the lateness, if that is above 0."""
    busy: Floats
    """By site and call: from the start until the unit is back."""


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The calls of every scenario, end to end, each scenario's in time order.

    All times are in one unit: on a region, seconds.
    """

    problem: SiteProblem
    """The candidate sites."""
    names: tuple[str, ...]
    probability: Floats
    first: Ints
    """Where each scenario's calls begin, and then how many there are in all."""
    calls: tuple[str, ...]
    received: Floats
    service: Floats
    threshold: Floats
    """For each call, the response time that costs nothing."""
    setup: float
    travel: Floats
    """By site and call."""
    back: Floats
    """By site and call: the return, once the service ends."""
    source: str = "given"
    time_unit: str = "time"

    def __post_init__(self) -> None:
        count, counts = len(self.calls), np.diff(self.first)
        if not count:
            raise InputError("the scenarios have no calls")
        check_size(len(self.names), counts.max(initial=0), count, self.problem.site_count)
        shapes = dict.fromkeys(("received", "service", "threshold"), (count,))
        by_site = dict.fromkeys(("travel", "back"), (self.problem.site_count, count))
        for name, shape in {**shapes, **by_site, "probability": counts.shape, "setup": ()}.items():
            values = np.asarray(getattr(self, name))
            if values.shape != shape:
                raise InputError(f"{name}: has the shape {values.shape}, and needs {shape}")
            if not ((values >= 0) & (values < np.inf)).all():
                raise InputError(f"{name}: must be finite, and 0 or more")
        ends = (self.first[0], self.first[-1], len(counts))
        if ends != (0, count, len(self.names)) or (counts < 0).any():
            raise InputError(f"first: must rise from 0 to {count}, a step for each scenario")
        if abs(self.probability.sum() - 1) > 1e-6:
            raise InputError(f"probability: sums to {self.probability.sum():g}, not 1")
        if not np.isin(np.flatnonzero(np.diff(self.received) < 0) + 1, self.first).all():
            raise InputError("received: each scenario's calls must be in time order")

    @cached_property
    def times(self) -> CallArrays:
        out = self.setup + self.travel
        return CallArrays(
            np.ascontiguousarray(self.first, np.int64),
            np.ascontiguousarray(self.received, np.float64),
            np.ascontiguousarray(out - self.threshold - self.received, np.float64),
            np.ascontiguousarray(out + self.service + self.back, np.float64),
        )

    @property
    def most_calls(self) -> int:
        return int(np.diff(self.first).max())


class ScheduledTrip(NamedTuple):
    """A unit's trip from its base to one call and back."""

    call: int
    """Its index in the scenarios."""
    dispatched: float
    arrived: float
    returned: float


Schedule = list[list[list[ScheduledTrip]]]
"""By scenario and unit, its trips in order."""


@dataclass(frozen=True, eq=False)
class ScenarioPlan:
    """The bases, and the dispatches in every scenario."""

    scenarios: Scenarios
    sites: SitePlan
    """Each unit's base is in `chosen`. It also has the value, the bound and the gap."""
    schedule: Schedule

    def to_json(self) -> dict[str, object]:
        scenarios, bases = self.scenarios, self.sites.sites

        def told(unit: int, trip: ScheduledTrip) -> dict[str, object]:
            times = {name: round(time, 3) for name, time in trip._asdict().items()}
            return {"unit": unit, "site": bases[unit], **times, "call": scenarios.calls[trip.call]}

        schedule = [
            {
                "scenario": name,
                "trips": [told(unit, trip) for unit, trips in enumerate(units) for trip in trips],
            }
            for name, units in zip(scenarios.names, self.schedule, strict=True)
        ]
        return {**self.sites.to_json(), "source": scenarios.source, "schedule": schedule}
