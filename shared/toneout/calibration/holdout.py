"""Tests a fit on later calls: its simulation, its ETAs, and its chances."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from toneout.calibration.etas import ChanceBand, StationEtas
from toneout.calibration.fit import WAYS
from toneout.calibration.record import FEWEST_CALLS, Record, record_of
from toneout.calibration.replay import Replay, replay
from toneout.evaluation.recorded import Comparison, Differences, compare, differences
from toneout.geo import Floats
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.shifts import Shifts


@dataclass(frozen=True, slots=True)
class DriveTest:
    """The recorded drives above zero of one way of driving, timed from the nearest station."""

    recorded_s: Floats
    map_s: Floats
    eta_s: Floats
    chances: list[ChanceBand]

    @property
    def map_error_s(self) -> float:
        return float(np.abs(self.map_s - self.recorded_s).mean())

    @property
    def error_s(self) -> float:
        return float(np.abs(self.eta_s - self.recorded_s).mean())


@dataclass(frozen=True, slots=True)
class Holdout:
    record: Record
    played: Replay
    comparisons: list[Comparison]
    drives: dict[bool, DriveTest]
    unlike_record: Differences


def hold_out(
    before: Region,
    fitted: Region,
    calls: Sequence[Call],
    shifts: Shifts | None = None,
    on_share: Callable[[float], None] = lambda _: None,
) -> Holdout:
    """`calls` are those that the fit did not see, and `before` is the region without it."""
    record, played = record_of(calls, fitted.config), replay(fitted, calls, shifts, on_share)
    drives = {}
    for siren in WAYS:
        if (chosen := record.drives(siren)).sum() >= FEWEST_CALLS:
            on_map, etas = (StationEtas(each, record, chosen, siren) for each in (before, fitted))
            times_s = record.travel_s[chosen], on_map.from_nearest_s, etas.from_nearest_s
            drives[siren] = DriveTest(*times_s, etas.chance_bands())
    runs = [played.records]
    return Holdout(record, played, compare(calls, runs), drives, differences(calls, runs, fitted))
