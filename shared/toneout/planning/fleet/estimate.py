"""Estimates a placing of units by the approximate hypercube queue, to say which to simulate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toneout.formats.dates import DAY_S
from toneout.geo import Ints
from toneout.planning.hypercube.queue.lists import IN_TIME, RESPONSE, SERVED
from toneout.planning.hypercube.queue.performance import QueueSystem, UnitLayout, evaluate_layout
from toneout.planning.hypercube.request import Queue, workload
from toneout.planning.problem import RegionContext
from toneout.planning.reach import in_time_from
from toneout.planning.roster import Roster
from toneout.planning.samples import demand_of
from toneout.region.calls import Call
from toneout.region.cells import gather_demand

_ZONES = 400
_TOLERANCE = 1e-4


class Score(NamedTuple):
    """The figures of one placing, for the calls that need its units."""

    late_pct: float
    ramped_pct: float
    """The same, with a call near its target counted in part."""
    mean_s: float

    def changes_from(self, today: "Score") -> dict[str, float]:
        return {
            "late_pct_change": round(self.late_pct - today.late_pct, 2),
            "mean_s_change": round(self.mean_s - today.mean_s, 1),
        }


class QueueEstimate:
    """Units answer from their stations, nearest first. A call that finds none free is late."""

    def __init__(
        self, ground: RegionContext, roster: Roster, calls: Sequence[Call], calls_per_day: float
    ) -> None:
        region = ground.region
        zones = gather_demand(region.network, demand_of(region, roster.own_calls(calls)), _ZONES)
        ground = replace(ground, demand=zones)
        rate = zones.calls_per_day / zones.calls_per_day.sum() * calls_per_day / DAY_S
        rate, service_s = workload(ground, rate, Queue(calls=calls, unit_type=roster.role))
        levels, counts = np.unique([call.priority for call in calls], return_counts=True)
        by_level = [ground.response_s(level) for level in levels.tolist()]
        response_s = np.average(by_level, axis=0, weights=counts)
        in_time = in_time_from(region, ground.sites, zones.places, roster.role).T
        self._system = QueueSystem(rate, response_s, service_s, in_time.astype(np.float64))
        self._nearest_first = np.zeros((len(rate), 1), np.int64)
        self._job_s = float(self._system.share @ service_s.mean(axis=1))

    def score(self, units: Ints) -> Score:
        queue = evaluate_layout(
            self._system, UnitLayout(units, self._nearest_first), False, _TOLERANCE
        )
        late_pct, served = 100 * (1 - queue.overall(IN_TIME)), queue.overall(SERVED)
        # One that finds none free waits about as long as the first unit takes to clear.
        waits_s = (1 - served) * (self._system.usual_response + self._job_s / units.sum())
        return Score(late_pct, late_pct, queue.overall(RESPONSE) + float(waits_s))
