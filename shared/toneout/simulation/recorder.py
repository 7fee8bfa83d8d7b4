"""Keeps the records as a run goes."""

from array import array
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from toneout.events.inputs import IncidentReport
from toneout.geo import Place
from toneout.intake.run_cards import IncidentRecord
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.crew import Crew
from toneout.simulation.records import Activity, Order, Records, UnitLog
from toneout.simulation.scheduler import Scheduler


class _GrowingLog:
    def __init__(self) -> None:
        self._time, self._unit, self._code = array("d"), array("i"), array("b")

    def add(self, time: float, unit: int, code: int) -> None:
        self._time.append(time)
        self._unit.append(unit)
        self._code.append(code)

    def copy(self) -> UnitLog:
        return UnitLog(np.array(self._time), np.array(self._unit), np.array(self._code))


class Recorder:
    """Notes each call's response and each crew's activity, to give the run's `Records`."""

    def __init__(self, region: Region, calls: Sequence[Call], scheduler: Scheduler) -> None:
        self._region, self._calls, self._scheduler, self._start = (
            region,
            calls,
            scheduler,
            scheduler.now,
        )
        self._activities, self._orders = _GrowingLog(), _GrowingLog()
        self._response_s, self._needs, self._in_time = array("d"), array("h"), array("h")
        self._divert_delay_s = array("d")
        self._arrivals: dict[int, tuple[list[str], list[tuple[str, float]]]] = {}
        """For each open call, its needs, and the type and response of each unit that came."""
        for number in range(len(region.units)):
            self._activities.add(scheduler.now, number, Activity.STANDING)

    @property
    def calls_opened(self) -> int:
        return len(self._response_s)

    def begins(self, crew: Crew, activity: Activity) -> None:
        self._activities.add(self._scheduler.now, crew.number, activity)

    def is_told(self, crew: Crew, order: Order) -> None:
        self._orders.add(self._scheduler.now, crew.number, order)

    def opened(self, report: IncidentReport, place: Place) -> int:
        """The call's number."""
        incident = IncidentRecord(place, report.time)
        incident.revise(report, self._region.config)
        needs = [need for need, count in incident.needs.items() for _ in range(count)]
        number = self.calls_opened
        self._arrivals[number] = (needs, [])
        self._response_s.append(np.inf)
        self._needs.append(len(needs))
        self._in_time.append(0)
        self._divert_delay_s.append(0.0)
        return number

    def reached(self, number: int, crew: Crew) -> None:
        call, (needs, arrivals) = self._calls[number], self._arrivals[number]
        response_s = self._scheduler.now - call.time
        self._response_s[number] = min(self._response_s[number], response_s)
        arrivals.append((crew.type, response_s))
        self._in_time[number] = _met_in_time(self._region, call.priority, needs, arrivals)

    def delayed(self, number: int, delay_s: float) -> None:
        self._divert_delay_s[number] += delay_s

    def closed(self, number: int) -> None:
        del self._arrivals[number]

    def records(self) -> Records:
        config, calls = self._region.config, self._calls[: self.calls_opened]
        known = config.priorities
        levels = [call.priority if call.priority in known else config.most_urgent for call in calls]
        return Records(
            start=self._start,
            end=self._scheduler.now,
            units=tuple(self._region.units),
            activities=self._activities.copy(),
            orders=self._orders.copy(),
            received=np.array([call.time for call in calls]),
            lat=np.array([call.lat for call in calls]),
            lon=np.array([call.lon for call in calls]),
            priority=np.array(levels, np.int64),
            urgent=np.array([known[level].siren for level in levels], np.bool_),
            target_s=np.array([known[level].target_s for level in levels]),
            response_s=np.array(self._response_s),
            needs=np.array(self._needs),
            needs_in_time=np.array(self._in_time),
            divert_delay_s=np.array(self._divert_delay_s),
        )


def _met_in_time(
    region: Region, level: int, needs: list[str], arrivals: list[tuple[str, float]]
) -> int:
    """The most needs that distinct units can be said to have met within their targets."""
    priority = region.config.priority(level)
    able = [
        [
            region.serves(unit_type, need) and response_s <= priority.target_for_s(need)
            for unit_type, response_s in arrivals
        ]
        for need in needs
    ]
    if len(needs) == 1 or len(arrivals) == 1:
        return int(any(map(any, able)))
    return int((maximum_bipartite_matching(csr_array(able)) >= 0).sum())
