"""The reference world: a CAD that plays calls, and crews that follow advice at once."""

import heapq
import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from toneout.events.base import Event, Status
from toneout.events.inputs import IncidentReport, Position, Tick, UnitStatus
from toneout.events.outputs import Destination, Dispatch, Move
from toneout.geo import Place
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Region
from toneout.simulation.crew import Crew
from toneout.simulation.figures import Tally
from toneout.simulation.trackers import position_of


@dataclass(slots=True)
class _Scene:
    call: Call
    place: Place
    crews: dict[str, Crew] = field(default_factory=dict)
    """Sent, and not yet clear."""
    short: bool = True
    """The latest advice leaves a need waiting."""
    reached: bool = False
    transported: bool = False


class World:
    """Says what happens, and hears advice, only in events, so any transport can carry them.

    A driver alternates: `advance` to the next happening, deliver its events, and pass the advice
    to `follow` until that brings no more events. Policies never see a call's scene or handover
    time, or a call that is yet to come.
    """

    def __init__(
        self,
        region: Region,
        calls: Sequence[Call],
        *,
        fix_every_s: float | None = None,
        run_id: str = "sim",
    ) -> None:
        self.region, self.tally = region, Tally()
        self.start = self.now = calls[0].time if calls else 0.0
        self.crews = {
            unit.id: Crew(
                unit.id, unit.type, unit.station, region.posts[unit.station].place, unit.station
            )
            for unit in region.units.values()
        }
        self.scenes: dict[str, _Scene] = {}
        self._router = region.router()
        self._run_id, self._serial = run_id, itertools.count()
        self._agenda: list[tuple[float, int, Crew | None, int, Callable[[], None]]] = []
        self._said: list[Event] = []
        self._calls = iter(calls)
        self._destinations: dict[str, str] = {}
        self._fix_every_s, self._tracked = fix_every_s, set[str]()
        self._next_fixes = self.now
        self._schedule_next_call()

    def next_time(self) -> float | None:
        """When something next happens, or None when nothing ever will."""
        agenda = self._agenda
        while agenda and (crew := agenda[0][2]) and crew.orders != agenda[0][3]:
            heapq.heappop(agenda)
        if not agenda:
            return None
        return min(agenda[0][0], self._next_fixes) if self._fix_every_s else agenda[0][0]

    def advance(self) -> list[Event]:
        time = self.next_time()
        assert time is not None, "the run is over"
        self.now = time
        if self._fix_every_s and time == self._next_fixes:
            self._next_fixes += self._fix_every_s
            self._send_fixes()
        else:
            heapq.heappop(self._agenda)[4]()
        return self._hand_over()

    def follow(self, advice: Iterable[Event]) -> list[Event]:
        """Act on the latest of this advice, and return what the CAD says of that."""
        latest = {event.subject: event for event in advice}.values()
        dispatches = [
            each for each in latest if isinstance(each, Dispatch) and each.incident in self.scenes
        ]
        for dispatch in dispatches:
            self.scenes[dispatch.incident].short = bool(dispatch.unfilled)
            for advised in dispatch.units:
                if crew := self.crews.get(advised.unit):
                    self._send(crew, dispatch.incident)
        for dispatch in dispatches:
            wanted = {advised.unit for advised in dispatch.units}
            for crew in list(self.scenes[dispatch.incident].crews.values()):
                if crew.id not in wanted and crew.status in ("assigned", "en_route"):
                    self._turn_away(crew)
                    self._report(crew, "available")
            self._close_if_done(dispatch.incident)
        for event in latest:
            if isinstance(event, Destination):
                self._destinations[event.unit] = event.hospital
            elif isinstance(event, Move) and event.post and event.unit in self.crews:
                self._post(self.crews[event.unit], event.post)
        return self._hand_over()

    def send_home(self) -> list[Event]:
        """Once the advice has settled, a freed crew that got none returns to its station."""
        for crew in self.crews.values():
            if crew.status == "available" and crew.post is None:
                self._post(crew, crew.home)
        return self._hand_over()

    def tick(self) -> Tick:
        return Tick(**self._envelope())

    def figures(self) -> dict[str, float | None]:
        return self.tally.figures(len(self.crews), self.now - self.start)

    def _schedule(
        self, delay_s: float, action: Callable[[], None], crew: Crew | None = None
    ) -> None:
        entry = (self.now + delay_s, next(self._serial), crew, crew.orders if crew else 0, action)
        heapq.heappush(self._agenda, entry)

    def _schedule_next_call(self) -> None:
        if call := next(self._calls, None):
            opens = call.time + self.region.config.call_handling_s
            self._schedule(opens - self.now, lambda: self._open(call))

    def _open(self, call: Call) -> None:
        self.scenes[call.id] = _Scene(call, self.region.network.place(call.lat, call.lon))
        report = IncidentReport(
            **self._envelope(),
            incident=call.id,
            state="open",
            lat=call.lat,
            lon=call.lon,
            priority=call.priority,
            call_type=call.call_type,
            received_at=call.time,
        )
        self._said.append(report)
        self._schedule_next_call()

    def _send(self, crew: Crew, incident: str) -> None:
        if crew.incident == incident or crew.status not in ("available", "assigned", "en_route"):
            return
        in_station = (
            crew.post is not None and self.region.posts[crew.post].is_station and not crew.journey
        )
        if crew.status == "available":
            self.tally.empty_s += crew.stop(self.now)
        else:
            self._turn_away(crew)
        crew.incident, crew.post = incident, None
        self.scenes[incident].crews[crew.id] = crew
        self._report(crew, "assigned")
        if in_station and self.region.config.turnout_s:
            self._schedule(self.region.config.turnout_s, lambda: self._roll(crew), crew)
        else:
            self._roll(crew)

    def _turn_away(self, crew: Crew) -> None:
        self.tally.diversions += 1
        crew.stop(self.now)
        del self._scene_of(crew).crews[crew.id]
        crew.incident = None

    def _roll(self, crew: Crew) -> None:
        scene = self._scene_of(crew)
        siren = self.region.config.priority(scene.call.priority).siren
        self._drive(crew, scene.place, siren, lambda: self._reach_scene(crew))
        self._report(crew, "en_route")

    def _reach_scene(self, crew: Crew) -> None:
        scene = self._scene_of(crew)
        if not scene.reached:
            scene.reached = True
            priority = self.region.config.priority(scene.call.priority)
            self.tally.responses.append((self.now - scene.call.time, priority))
        self._report(crew, "on_scene")
        self._schedule(scene.call.scene_s, lambda: self._leave_scene(crew), crew)

    def _leave_scene(self, crew: Crew) -> None:
        scene = self._scene_of(crew)
        hospital = self._destinations.pop(crew.id, None)
        carries = self.region.role(crew.type) == AMBULANCE
        if not (scene.call.transport and carries and hospital) or scene.transported:
            self._clear(crew)
            return
        scene.transported, crew.hospital = True, hospital

        def hand_over() -> None:
            self._report(crew, "at_hospital")
            self._schedule(scene.call.handover_s, lambda: self._clear(crew), crew)

        self._drive(crew, self.region.hospitals[hospital].place, False, hand_over)
        self._report(crew, "transporting")

    def _clear(self, crew: Crew) -> None:
        scene = self._scene_of(crew)
        del scene.crews[crew.id]
        crew.incident = crew.hospital = None
        self._close_if_done(scene.call.id)
        self._report(crew, "available")

    def _close_if_done(self, incident: str) -> None:
        scene = self.scenes[incident]
        if scene.reached and not scene.crews and not scene.short:
            del self.scenes[incident]
            self._said.append(IncidentReport(**self._envelope(), incident=incident, state="closed"))

    def _post(self, crew: Crew, post: str) -> None:
        if crew.status != "available" or crew.post == post:
            return
        self.tally.moves += crew.post is not None
        self.tally.empty_s += crew.stop(self.now)
        crew.post = post
        self._drive(crew, self.region.posts[post].place, False, None)
        self._report(crew, "available")

    def _drive(self, crew: Crew, goal: Place, siren: bool, then: Callable[[], None] | None) -> None:
        journey = self._router.journey(crew.place, goal, siren)
        crew.journey, crew.set_out = journey, self.now

        def arrive() -> None:
            crew.place, crew.journey = goal, None
            if then:
                then()
            else:
                self.tally.empty_s += journey.seconds

        self._schedule(journey.seconds, arrive, crew)

    def _scene_of(self, crew: Crew) -> _Scene:
        return self.scenes[crew.incident or ""]

    def _report(self, crew: Crew, status: Status) -> None:
        crew.status = status
        self._said.append(
            UnitStatus(
                **self._envelope(),
                unit=crew.id,
                status=status,
                incident=crew.incident,
                hospital=crew.hospital,
                post=crew.post,
            )
        )

    def _send_fixes(self) -> None:
        """A tracker reports while it moves, and once more when it has stopped."""
        moving = {crew.id for crew in self.crews.values() if crew.journey}
        for crew in self.crews.values():
            if crew.id in moving or crew.id in self._tracked:
                self._said.append(Position(**self._envelope(), **position_of(crew, self.now)))
        self._tracked = moving

    def _envelope(self) -> dict[str, Any]:
        return {
            "id": f"{self._run_id}-{next(self._serial)}",
            "time": self.now,
            "region": self.region.name,
        }

    def _hand_over(self) -> list[Event]:
        said, self._said = self._said, []
        return said
