"""The ETAs and chances that live advice would have given for recorded calls, from a station."""

from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np

from toneout.calibration.record import FEWEST_CALLS, Record
from toneout.calibration.routes import RouteFinder
from toneout.evaluation.statistics.rounding import stamp_step_s
from toneout.geo import Flags, Floats, Ints
from toneout.region.model import Region
from toneout.routing.drive_model import drive_s
from toneout.routing.spread import Spread
from toneout.traffic.learning.calibration import fit_spread

_CHANCE_EDGES = (0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0)


@dataclass(frozen=True, slots=True)
class ChanceBand:
    """The calls whose chance of being reached in time was from `least` up to `most`."""

    least: float
    most: float
    calls: int
    said: float
    came_true: float


class StationEtas:
    """For the `chosen` calls of a record, which have a drive of one way of driving."""

    def __init__(self, region: Region, record: Record, chosen: Flags, siren: bool) -> None:
        self._region, self._siren = region, siren
        self._calls = list(compress(record.calls, chosen))
        self._handling_s, self._response_s = record.handling_s[chosen], record.response_s[chosen]
        self._turnout_s, self._travel_s = record.turnout_s[chosen], record.travel_s[chosen]
        self._sent = record.time[chosen] + np.nan_to_num(self._handling_s)
        self._departs = self._sent + np.nan_to_num(self._turnout_s)
        self._finder = RouteFinder(region, self._calls, self._departs, siren)
        self.from_nearest_s = self._drives_s(self._finder.nearest)

    def recorded_spread(self) -> Spread:
        """Of the recorded times from dispatch to arrival, about their ETAs."""
        eta_s, turnout_s = self._with_turnout_s()
        real_s = self._travel_s + np.where(np.isnan(self._turnout_s), turnout_s, self._turnout_s)
        within = np.random.default_rng(0).random(len(real_s)) - 0.5
        real_s += within * stamp_step_s(self._travel_s)
        return fit_spread(eta_s.clip(1), real_s.clip(1))

    def chance_bands(self) -> list[ChanceBand]:
        """How often the chances at each call's recorded dispatch came true."""
        config, spread = self._region.config, self._region.chance_spread(self._siren)
        known = np.isfinite(self._handling_s + self._response_s)
        target_s = np.array([config.priority(call.priority).target_s for call in self._calls])
        eta_s, left_s = self._with_turnout_s()[0][known], (target_s - self._handling_s)[known]
        chance = np.array([*map(spread.chance, eta_s, left_s)])
        spare_s, step_s = (target_s - self._response_s)[known], stamp_step_s(self._response_s)
        in_time = np.clip(spare_s / step_s + 0.5, 0, 1) if step_s else spare_s >= 0
        return [
            ChanceBand(
                low, high, int(own.sum()), float(chance[own].mean()), float(in_time[own].mean())
            )
            for low, high in pairwise(_CHANCE_EDGES)
            if (own := (chance >= low) & (chance < high)).sum() >= FEWEST_CALLS
        ]

    def _with_turnout_s(self) -> tuple[Floats, Floats]:
        """ETAs with turnout, and the turnout.

        They are from each unit's own station, unless the nearest explains the record better.
        """
        choices = self._drives_s(self._finder.own_stations()), self.from_nearest_s
        drives_s = min(choices, key=lambda each: np.abs(each - self._travel_s).mean())
        at = self._region.config.turnout_at_s
        turnout_s = np.array([at(self._siren, time) for time in self._sent.tolist()])
        return drives_s + turnout_s, turnout_s

    def _drives_s(self, stations: Ints) -> Floats:
        map_s = self._finder.routes(stations).map_s
        if not (model := self._region.drive_models.get(self._siren)):
            return map_s
        factors = np.array([model.factor(time) for time in self._departs.tolist()])
        return np.asarray(drive_s(map_s, factors, model.start_stop_s, False))
