"""Keeps the records as a run goes, and measures what diversions cost urgent patients."""

from array import array
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from toneout.events.inputs import IncidentReport
from toneout.geo import Place
from toneout.intake.run_cards import IncidentRecord
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.crew import Crew, Scene
from toneout.simulation.records import Activity, Order, Records, UnitLog
from toneout.simulation.scheduler import Scheduler


class _GrowingLog:
    def __init__(self) -> None:
        self._time, self._unit, self._code = array("d"), array("i"), array("b")
        self._post = array("i")

    def add(self, time: float, unit: int, code: int, post: int = -1) -> None:
        self._time.append(time)
        self._unit.append(unit)
        self._code.append(code)
        self._post.append(post)

    def copy(self) -> UnitLog:
        return UnitLog(*map(np.array, (self._time, self._unit, self._code, self._post)))


class Recorder:
    """Notes each call's response and each crew's activity, to give the run's `Records`."""

    def __init__(self, region: Region, scheduler: Scheduler) -> None:
        self._region, self._calls = region, list[Call]()
        self._scheduler, self._start = scheduler, scheduler.now
        self._activities, self._orders = _GrowingLog(), _GrowingLog()
        self._response_s, self._needs, self._in_time = array("d"), array("h"), array("h")
        self._divert_delay_s, self._first_unit = array("d"), array("i")
        self._post_index = {post: at for at, post in enumerate(region.posts)}
        self._arrivals: dict[int, tuple[list[list[str]], list[tuple[str, float]]]] = {}
        """By open call: each set of needs that would do, and each arrival's type and response."""
        for number, unit in enumerate(region.units.values()):
            activity = Activity.STANDING if unit.on_duty else Activity.OFF_DUTY
            post = self._post_index[unit.station] if unit.on_duty else -1
            self._activities.add(scheduler.now, number, activity, post)

    @property
    def calls_opened(self) -> int:
        return len(self._response_s)

    def begins(self, crew: Crew, activity: Activity) -> None:
        post = self._post_index[crew.post] if crew.post and activity is Activity.STANDING else -1
        self._activities.add(self._scheduler.now, crew.number, activity, post)

    def is_told(self, crew: Crew, order: Order) -> None:
        self._orders.add(self._scheduler.now, crew.number, order)

    def opened(self, call: Call, report: IncidentReport, place: Place) -> int:
        """The call's number."""
        incident = IncidentRecord(place, report.time)
        incident.revise(report, self._region.config)
        options = [list(Counter(each).elements()) for each in incident.options]
        number = self.calls_opened
        self._calls.append(call)
        self._arrivals[number] = (options, [])
        self._response_s.append(np.inf)
        self._needs.append(len(options[0]))
        self._in_time.append(0)
        self._divert_delay_s.append(0.0)
        self._first_unit.append(-1)
        return number

    def reached(self, number: int, crew: Crew) -> None:
        """A booking's clock starts its priority's target before the time that was booked."""
        call, (options, arrivals) = self._calls[number], self._arrivals[number]
        target_s = self._region.config.priority(call.priority).target_s
        start = call.time if call.due_at is None else call.due_at - target_s
        response_s = max(0.0, self._scheduler.now - start)
        if not arrivals:
            self._response_s[number], self._first_unit[number] = response_s, crew.number
        arrivals.append((crew.type, response_s))
        met = [(_met_in_time(self._region, call.priority, e, arrivals), len(e)) for e in options]
        self._in_time[number], self._needs[number] = max(met, key=lambda e: e[0] / max(e[1], 1))

    def delayed(self, number: int, delay_s: float) -> None:
        self._divert_delay_s[number] += delay_s

    def closed(self, number: int) -> None:
        del self._arrivals[number]

    def records(self) -> Records:
        """In the order in which the calls came, though some took longer to handle."""
        order = np.argsort([call.time for call in self._calls], kind="stable")
        config, calls = self._region.config, [self._calls[at] for at in order]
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
            response_s=np.array(self._response_s)[order],
            needs=np.array(self._needs)[order],
            needs_in_time=np.array(self._in_time)[order],
            divert_delay_s=np.array(self._divert_delay_s)[order],
            ids=tuple(call.id for call in calls),
            first_unit=np.array(self._first_unit)[order],
            posts=tuple(self._region.posts),
            is_street_post=np.array([not e.is_station for e in self._region.posts.values()]),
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


class _Loss(NamedTuple):
    role: str | None
    due: float
    """When the crew that was diverted would have arrived."""


class DiversionDelays:
    """Compares each such crew's arrival with its replacement's, by the world's own drives."""

    def __init__(
        self,
        region: Region,
        due_at: Callable[[Crew, Scene], float],
        record: Callable[[int, float], None],
    ) -> None:
        """`record` is given a call's number, and the seconds that it has just lost."""
        self._config, self._due_at, self._record = region.config, due_at, record
        self._losses: dict[Scene, list[_Loss]] = {}
        self._sent: list[tuple[Crew, Scene]] = []

    def note_diverted(self, crew: Crew, left: Scene, goes_to: Scene) -> None:
        """Call before the crew stops."""
        level, config = self._level(left), self._config
        if config.priority(level).siren and self._level(goes_to) >= level:
            loss = _Loss(left.roles.get(crew.id), self._due_at(crew, left))
            self._losses.setdefault(left, []).append(loss)

    def note_sent(self, crew: Crew, scene: Scene) -> None:
        self._sent.append((crew, scene))

    def settle(self) -> None:
        """Call once a round of advice has been followed. A need that waits is settled later."""
        for scene, losses in list(self._losses.items()):
            sent = {crew: self._due_at(crew, to) for crew, to in self._sent if to is scene}
            for loss in losses[: len(sent)]:
                crew = min(sent, key=lambda e: (scene.roles.get(e.id) != loss.role, sent[e]))
                self._record(scene.number, max(0.0, sent.pop(crew) - loss.due))
                losses.remove(loss)
            if not (losses and scene.unfilled):
                del self._losses[scene]
        self._sent.clear()

    def _level(self, scene: Scene) -> int:
        level = scene.call.priority
        return level if level in self._config.priorities else self._config.most_urgent
