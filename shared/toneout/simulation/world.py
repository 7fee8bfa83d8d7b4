"""The reference world: a CAD that plays calls, and crews that follow advice at once."""

from collections.abc import Iterable, Sequence

from toneout.events.base import Event
from toneout.events.inputs import Tick
from toneout.events.outputs import Destination, Dispatch, Move
from toneout.fleet.status import ROLLING
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.agenda import Agenda
from toneout.simulation.cad import Cad
from toneout.simulation.crew import Crew
from toneout.simulation.field import Field
from toneout.simulation.figures import Tally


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
        self.start = calls[0].time if calls else 0.0
        self.crews = {
            unit.id: Crew(
                unit.id, unit.type, unit.station, region.posts[unit.station].place, unit.station
            )
            for unit in region.units.values()
        }
        self._agenda = Agenda(self.start)
        self._cad = Cad(region.name, run_id, self._agenda)
        self._field = Field(region, self._agenda, self._cad, self.tally)
        self.scenes = self._field.scenes
        """The incidents that are open."""
        self._calls = iter(calls)
        self._fix_every_s, self._tracked = fix_every_s, set[str]()
        self._next_fixes = self.start
        self._schedule_next_call()

    @property
    def now(self) -> float:
        return self._agenda.now

    def next_time(self) -> float | None:
        """When something next happens, or None when nothing ever will."""
        time = self._agenda.next_time()
        return min(time, self._next_fixes) if time is not None and self._fix_every_s else time

    def advance(self) -> list[Event]:
        time = self.next_time()
        assert time is not None, "the run is over"
        if self._fix_every_s and time == self._next_fixes:
            self._agenda.now = time
            self._next_fixes += self._fix_every_s
            self._send_fixes()
        else:
            self._agenda.run_next()
        return self._cad.hand_over()

    def follow(self, advice: Iterable[Event]) -> list[Event]:
        """Act on the latest of this advice, and return what the CAD says of that."""
        latest = {event.subject: event for event in advice}.values()
        self._follow_dispatches(
            [each for each in latest if isinstance(each, Dispatch) and each.incident in self.scenes]
        )
        for event in latest:
            if isinstance(event, Destination):
                self._field.destinations[event.unit] = event.hospital
            elif isinstance(event, Move) and event.post and event.unit in self.crews:
                self._field.post(self.crews[event.unit], event.post)
        return self._cad.hand_over()

    def send_home(self) -> list[Event]:
        """Once the advice has settled, a freed crew that got none returns to its station."""
        for crew in self.crews.values():
            if crew.post is None and crew.status == "available":
                self._field.post(crew, crew.home)
        return self._cad.hand_over()

    def tick(self) -> Tick:
        return self._cad.tick()

    def figures(self) -> dict[str, float | None]:
        return self.tally.figures(len(self.crews), self.now - self.start)

    def _follow_dispatches(self, dispatches: list[Dispatch]) -> None:
        # All are sent before any stands down, so that a diverted crew is turned only once.
        for dispatch in dispatches:
            scene = self.scenes[dispatch.incident]
            scene.short = bool(dispatch.unfilled)
            for advised in dispatch.units:
                if crew := self.crews.get(advised.unit):
                    self._field.send(crew, scene)
        for dispatch in dispatches:
            scene, wanted = self.scenes[dispatch.incident], {each.unit for each in dispatch.units}
            for crew in list(scene.crews.values()):
                if crew.id not in wanted and crew.status in ROLLING:
                    self._field.stand_down(crew)
            self._field.close_if_done(scene)

    def _schedule_next_call(self) -> None:
        if (call := next(self._calls, None)) is None:
            return

        def open_call() -> None:
            self._field.open(call)
            self._schedule_next_call()

        self._agenda.add(call.time + self.region.config.call_handling_s - self.now, open_call)

    def _send_fixes(self) -> None:
        """A tracker reports while it moves, and once more when it has stopped."""
        moving = {crew.id for crew in self.crews.values() if crew.journey}
        for crew in self.crews.values():
            if crew.id in moving or crew.id in self._tracked:
                self._cad.position(crew)
        self._tracked = moving
