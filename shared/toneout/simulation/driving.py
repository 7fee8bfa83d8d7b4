"""Moves crews along the roads, in times that may differ from the map's."""

from collections.abc import Callable

from toneout.geo import Place
from toneout.region.model import Region
from toneout.routing.journey import Journey
from toneout.simulation.crew import Crew, Scene
from toneout.simulation.draws import Draws
from toneout.simulation.draws import TravelNoise as TravelNoise
from toneout.simulation.scheduler import Scheduler
from toneout.traffic.effects import ForecastApplier

Then = Callable[[], None]


class UsualRoads:
    """The traffic that crews meet: the learned times at each time of the week, or else the map's.

    A benchmark may supply its own, with the same `journey`.
    """

    def __init__(self, region: Region) -> None:
        self._router = region.router()
        self._effects = ForecastApplier(self._router, region)

    def journey(self, origin: Place, goal: Place, siren: bool, departs: float) -> Journey:
        """The route that a crew takes, with the times that it really meets."""
        self._effects.advance(departs)
        return self._router.journey(origin, goal, siren)


class Driving:
    """Sets a crew on a journey, and calls `then` at the simulated time when it arrives."""

    def __init__(
        self, region: Region, scheduler: Scheduler, draws: Draws, roads: UsualRoads
    ) -> None:
        self._region, self._scheduler, self.draws = region, scheduler, draws
        self._roads = roads

    def to_scene(self, crew: Crew, scene: Scene, then: Then) -> None:
        siren = self._region.config.priority(scene.call.priority).siren
        journey = self._roads.journey(crew.place, scene.place, siren, self._scheduler.now)
        self._follow(crew, journey, self.draws.scene_factor(scene.call, journey.seconds), then)

    def due_at(self, crew: Crew, scene: Scene) -> float:
        """When a crew that is sent to the scene will arrive, even if it has yet to turn out."""
        siren = self._region.config.priority(scene.call.priority).siren
        journey = crew.journey or self._roads.journey(crew.place, scene.place, siren, crew.set_out)
        return crew.set_out + journey.seconds * self.draws.scene_factor(scene.call, journey.seconds)

    def to_hospital(self, crew: Crew, hospital: str, then: Then) -> None:
        factor = self.draws.noise.factor("hospital", crew.aboard[-1].call.id)
        self._drive(crew, self._region.hospitals[hospital].place, factor, then)

    def to_post(self, crew: Crew, post: str, then: Then) -> None:
        factor = self.draws.post_factor(crew.id, self._scheduler.now)
        self._drive(crew, self._region.posts[post].place, factor, then)

    def _drive(self, crew: Crew, goal: Place, factor: float, then: Then) -> None:
        journey = self._roads.journey(crew.place, goal, False, self._scheduler.now)
        self._follow(crew, journey, factor, then)

    def _follow(self, crew: Crew, journey: Journey, factor: float, then: Then) -> None:
        crew.journey, crew.set_out, crew.delay_factor = journey, self._scheduler.now, factor

        def arrive() -> None:
            crew.place, crew.journey = journey.destination, None
            then()

        self._scheduler.add(journey.seconds * factor, arrive, crew)
