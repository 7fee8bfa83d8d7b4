"""A CAD that plays calls, and crews that follow advice at once."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from toneout.events.base import Event
from toneout.events.inputs import Tick
from toneout.events.outputs import Destination, Dispatch, Move
from toneout.events.status import ROLLING
from toneout.geo import Place
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.cad import Cad
from toneout.simulation.crew import Crew, Scene
from toneout.simulation.crew_actions import CrewActions
from toneout.simulation.draws import Draws, TravelNoise
from toneout.simulation.driving import Driving, UsualRoads
from toneout.simulation.recorder import Recorder
from toneout.simulation.records import Figures, Records, figures
from toneout.simulation.scheduler import Scheduler
from toneout.simulation.shifts import Shifts, duty_changes, tells_shift_ends

_AFTER_REVIEW_S = 0.5


class World:
    """Says what happens, and hears advice, only in events, so any transport can carry them.

    A driver alternates: `advance` to the next happening, deliver its events, and pass the advice
    to `follow` until that brings no more events. Policies never see a call's scene or handover
    time, or a call that is yet to come. With no noise and no shifts, it is the reference world.
    """

    def __init__(
        self,
        region: Region,
        calls: Sequence[Call],
        *,
        fix_every_s: float | None = None,
        run_id: str = "sim",
        noise: TravelNoise | None = None,
        shifts: Shifts | None = None,
        roads: UsualRoads | None = None,
    ) -> None:
        self.region = region
        self.start = calls[0].time if calls else 0.0
        self.crews = {
            unit.id: Crew(
                unit.id, at, unit.type, unit.station, region.posts[unit.station].place, unit.station
            )
            for at, unit in enumerate(region.units.values())
        }
        for spare in (self.crews[each.id] for each in region.units.values() if not each.on_duty):
            spare.status, spare.post = "out_of_service", None
        self._scheduler = scheduler = Scheduler(self.start)
        self._cad = cad = Cad(region.name, run_id, scheduler)
        self._recorder = recorder = Recorder(region, scheduler)
        self._draws = Draws(region, noise)
        driving = Driving(region, scheduler, self._draws, roads or UsualRoads(region))
        self._actions = CrewActions(region, scheduler, cad, driving, recorder)
        self.scenes = self._actions.scenes
        """The incidents that are open."""
        self._calls = _placed(region, sorted(calls, key=self._opens_at))
        self._last_call = calls[-1].time if calls else 0.0
        self._fix_every_s, self._tracked = fix_every_s, set[str]()
        self._next_fixes = self.start
        self._duty_changes = deque(duty_changes(region, shifts or {}, calls))
        self._schedule_next_call()
        self._schedule_first_breaks()

    @property
    def now(self) -> float:
        return self._scheduler.now

    @property
    def calls_opened(self) -> int:
        return self._recorder.calls_opened

    def next_time(self) -> float | None:
        """When something next happens, or None when nothing ever will."""
        time = self._scheduler.next_time()
        if self._duty_changes:
            change = self._duty_changes[0][0]
            if self._awaits_a_shift() if time is None else change < time:
                time = change
        return min(time, self._next_fixes) if time is not None and self._fix_every_s else time

    def advance(self) -> list[Event]:
        time = self.next_time()
        assert time is not None, "the run is over"
        if self._duty_changes and time == self._duty_changes[0][0]:
            self._scheduler.now = time
            self._change_shifts()
        elif self._fix_every_s and time == self._next_fixes:
            self._scheduler.now = time
            self._next_fixes += self._fix_every_s
            self._send_fixes()
        else:
            self._scheduler.run_next()
        return self._cad.hand_over()

    def follow(self, advice: Iterable[Event]) -> list[Event]:
        """Act on the latest of this advice, and return what the CAD says of that."""
        latest = {event.subject: event for event in advice}.values()
        if not latest:
            return []
        # Not `isinstance`, which is slow on pydantic's models.
        dispatches = [e for e in latest if type(e) is Dispatch and e.incident in self.scenes]
        self._follow_dispatches(sorted(dispatches, key=lambda e: self.scenes[e.incident].number))
        for event in latest:
            if type(event) is Destination and event.unit in self.crews:
                self._actions.advise_hospital(self.crews[event.unit], event.hospital)
            elif type(event) is Move and event.post and event.unit in self.crews:
                self._actions.answer_move(self.crews[event.unit], event)
        return self._cad.hand_over()

    def send_home(self) -> list[Event]:
        """Once the advice has settled, a freed crew that got none returns to its station."""
        self._actions.send_home()
        return self._cad.hand_over()

    def tick(self) -> Tick:
        return self._cad.tick()

    def records(self) -> Records:
        return self._recorder.records()

    def figures(self) -> Figures:
        """So far. Here `calls` counts those reached, and `unserved` the rest, which are late."""
        records = self.records()
        return figures(records) | {"calls": int(np.isfinite(records.response_s).sum())}

    def _follow_dispatches(self, dispatches: list[Dispatch]) -> None:
        # All are sent before any stands down, so that a diverted crew is turned only once.
        for dispatch in dispatches:
            scene = self.scenes[dispatch.incident]
            scene.unfilled = dispatch.unfilled
            if dispatch.review_at or scene.review_at:
                self._ask_again(scene, dispatch.review_at)
            known = [each for each in dispatch.units if each.unit in self.crews]
            for advised in sorted(known, key=lambda each: self.crews[each.unit].number):
                if (crew := self.crews[advised.unit]).id not in scene.crews:
                    scene.roles[crew.id] = advised.fills
                if advised.queued_behind is None:
                    mates = [self.crews[each] for each in self.region.crew_mates.get(crew.id, ())]
                    shared = advised.shared_with is not None
                    self._actions.send(crew, scene, shared=shared, mates=mates)
        self._actions.diversions.settle()
        for dispatch in dispatches:
            scene, wanted = self.scenes[dispatch.incident], {each.unit for each in dispatch.units}
            for crew in sorted(scene.crews.values(), key=lambda each: each.number):
                coming = crew.status in ROLLING and crew.incident == dispatch.incident
                if coming and crew.id not in wanted:
                    self._actions.stand_down(crew)
            self._actions.close_if_done(scene)

    def _schedule_next_call(self) -> None:
        if (placed := next(self._calls, None)) is None:
            return
        call, place = placed

        def open_call() -> None:
            self._actions.open(call, place)
            self._schedule_next_call()

        self._scheduler.add(self._opens_at(call) - self.now, open_call)

    def _opens_at(self, call: Call) -> float:
        return call.time + self._draws.handling_s(call)

    def _ask_again(self, scene: Scene, time: float | None) -> None:
        """A real CAD's heartbeats keep the advice current. Here one is sent when it is needed."""

        def beat() -> None:
            if scene.review_at == time:
                self._cad.heartbeat()

        is_new, scene.review_at = time != scene.review_at, time
        if time and is_new:
            self._scheduler.add(max(0.0, time - self.now) + _AFTER_REVIEW_S, beat)

    def _schedule_first_breaks(self) -> None:
        """Spread over one interval, so that the crews do not all rest together."""
        region, settings = self.region, self.region.config.crews
        resting = [
            crew
            for name, crew in self.crews.items()
            if settings.break_s
            and name not in region.neighbours
            and name == min((name, *region.crew_mates.get(name, ())))
        ]
        for at, crew in enumerate(resting, 1):
            self._schedule_break(crew, settings.break_after_s * at / len(resting))

    def _schedule_break(self, crew: Crew, after_s: float) -> None:
        def rest() -> None:
            self._actions.take_break(crew)
            self._schedule_break(crew, self.region.config.crews.break_after_s)

        if self.now + after_s < self._last_call:
            self._scheduler.add(after_s, rest)

    def _change_shifts(self) -> None:
        while self._duty_changes and self._duty_changes[0][0] == self.now:
            _, ends, unit = self._duty_changes.popleft()
            if tells_shift_ends(self.region) and not ends:
                later = (time for time, _, other in self._duty_changes if other == unit)
                self.crews[unit].shift_end = next(later, None)
            (self._actions.end_shift if ends else self._actions.start_shift)(self.crews[unit])

    def _awaits_a_shift(self) -> bool:
        """The calls are over, but one still waits for a crew that is off duty."""
        return any(
            crew.due_off and self.region.serves(crew.type, need)
            for scene in self.scenes.values()
            for need in scene.unfilled or ()
            for crew in self.crews.values()
        )

    def _send_fixes(self) -> None:
        """A tracker reports while it moves, and once more when it has stopped."""
        moving = {crew.id for crew in self.crews.values() if crew.journey}
        for crew in self.crews.values():
            if crew.id in moving or crew.id in self._tracked:
                self._cad.position(crew)
        self._tracked = moving


def _placed(region: Region, calls: Sequence[Call]) -> Iterator[tuple[Call, Place]]:
    """One search for all is far quicker than one for each."""
    lat, lon = np.array([call.lat for call in calls]), np.array([call.lon for call in calls])
    return zip(calls, region.network.places(lat, lon), strict=True)
