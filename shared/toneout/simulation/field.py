"""What crews do between one order and the next."""

from collections.abc import Callable
from dataclasses import dataclass, field

from toneout.events.base import Status
from toneout.geo import Place
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Region
from toneout.simulation.agenda import Agenda
from toneout.simulation.cad import Cad
from toneout.simulation.crew import Crew
from toneout.simulation.figures import Tally


@dataclass(slots=True)
class Scene:
    call: Call
    place: Place
    crews: dict[str, Crew] = field(default_factory=dict)
    """Sent, and not yet clear."""
    short: bool = True
    """The latest advice leaves a need waiting."""
    reached: bool = False
    transported: bool = False


class Field:
    """Takes a crew from its orders to the scene, to hospital and back to a post."""

    def __init__(self, region: Region, agenda: Agenda, cad: Cad, tally: Tally) -> None:
        self.scenes: dict[str, Scene] = {}
        self.destinations: dict[str, str] = {}
        """The hospital last advised to each crew."""
        self._region, self._agenda, self._cad, self._tally = region, agenda, cad, tally
        self._router = region.router()
        self._stations = {post.place for post in region.posts.values() if post.is_station}

    def open(self, call: Call) -> None:
        self.scenes[call.id] = Scene(call, self._region.network.place(call.lat, call.lon))
        self._cad.opened(call)

    def close_if_done(self, scene: Scene) -> None:
        if scene.reached and not scene.crews and not scene.short:
            del self.scenes[scene.call.id]
            self._cad.closed(scene.call.id)

    def send(self, crew: Crew, scene: Scene) -> None:
        if crew.id in scene.crews or crew.status not in ("available", "assigned", "en_route"):
            return
        turnout_s = self._region.config.turnout_s
        in_station = not crew.journey and crew.place in self._stations
        if crew.status == "available":
            self._tally.empty_s += crew.stop(self._agenda.now)
        else:
            self._turn_away(crew)
        crew.incident, crew.post = scene.call.id, None
        scene.crews[crew.id] = crew
        self._report(crew, "assigned")
        if in_station and turnout_s:
            self._agenda.add(turnout_s, lambda: self._roll(crew, scene), crew)
        else:
            self._roll(crew, scene)

    def stand_down(self, crew: Crew) -> None:
        self._turn_away(crew)
        self._report(crew, "available")

    def post(self, crew: Crew, post: str) -> None:
        if crew.status != "available" or crew.post == post:
            return
        self._tally.moves += crew.post is not None
        self._tally.empty_s += crew.stop(self._agenda.now)
        crew.post = post

        def arrive() -> None:
            self._tally.empty_s += self._agenda.now - crew.set_out

        self._drive(crew, self._region.posts[post].place, False, arrive)
        self._report(crew, "available")

    def _turn_away(self, crew: Crew) -> None:
        self._tally.diversions += 1
        crew.stop(self._agenda.now)
        del self.scenes[crew.incident or ""].crews[crew.id]
        crew.incident = None

    def _roll(self, crew: Crew, scene: Scene) -> None:
        siren = self._region.config.priority(scene.call.priority).siren
        self._drive(crew, scene.place, siren, lambda: self._reach(crew, scene))
        self._report(crew, "en_route")

    def _reach(self, crew: Crew, scene: Scene) -> None:
        if not scene.reached:
            scene.reached = True
            priority = self._region.config.priority(scene.call.priority)
            self._tally.responses.append((self._agenda.now - scene.call.time, priority))
        self._report(crew, "on_scene")
        self._agenda.add(scene.call.scene_s, lambda: self._leave(crew, scene), crew)

    def _leave(self, crew: Crew, scene: Scene) -> None:
        hospital = self.destinations.pop(crew.id, None)
        carries = self._region.role(crew.type) == AMBULANCE
        if not (scene.call.transport and carries and hospital) or scene.transported:
            self._clear(crew, scene)
            return
        scene.transported, crew.hospital = True, hospital

        def hand_over() -> None:
            self._report(crew, "at_hospital")
            self._agenda.add(scene.call.handover_s, lambda: self._clear(crew, scene), crew)

        self._drive(crew, self._region.hospitals[hospital].place, False, hand_over)
        self._report(crew, "transporting")

    def _clear(self, crew: Crew, scene: Scene) -> None:
        del scene.crews[crew.id]
        crew.incident = crew.hospital = None
        self.close_if_done(scene)
        self._report(crew, "available")

    def _drive(self, crew: Crew, goal: Place, siren: bool, then: Callable[[], None]) -> None:
        crew.journey, crew.set_out = self._router.journey(crew.place, goal, siren), self._agenda.now

        def arrive() -> None:
            crew.place, crew.journey = goal, None
            then()

        self._agenda.add(crew.journey.seconds, arrive, crew)

    def _report(self, crew: Crew, status: Status) -> None:
        crew.status = status
        self._cad.status(crew)
