"""What crews do on a call."""

from toneout.events.base import Status
from toneout.events.status import ROLLING
from toneout.geo import Place
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Region
from toneout.simulation.cad import Cad
from toneout.simulation.crew import Crew, Scene
from toneout.simulation.diversions import DiversionDelays
from toneout.simulation.driving import Driving
from toneout.simulation.idle import IdleCrews
from toneout.simulation.recorder import Recorder
from toneout.simulation.records import Activity, Order
from toneout.simulation.scheduler import Scheduler

_ACTIVITY: dict[Status, Activity] = {
    "assigned": Activity.RESPONDING,
    "en_route": Activity.RESPONDING,
    "on_scene": Activity.ON_SCENE,
    "transporting": Activity.TRANSPORTING,
    "at_hospital": Activity.AT_HOSPITAL,
    "available": Activity.STANDING,
}


class CrewsOnCalls:
    """Takes a crew from its orders to the scene and to hospital, and then releases it."""

    def __init__(
        self,
        region: Region,
        scheduler: Scheduler,
        cad: Cad,
        driving: Driving,
        recorder: Recorder,
        idle: IdleCrews,
    ) -> None:
        self.scenes: dict[str, Scene] = {}
        self._region, self._scheduler, self._cad = region, scheduler, cad
        self._driving, self._recorder, self._idle = driving, recorder, idle
        self.diversions = DiversionDelays(region, driving.due_at, recorder.delayed)
        self._stations = {post.place for post in region.posts.values() if post.is_station}

    def open(self, call: Call, place: Place) -> None:
        number = self._recorder.opened(self._cad.opened(call), place)
        self.scenes[call.id] = Scene(call, number, place)

    def close_if_done(self, scene: Scene) -> None:
        if scene.reached and not scene.crews and not scene.unfilled:
            del self.scenes[scene.call.id]
            self._recorder.closed(scene.number)
            self._cad.closed(scene.call.id)

    def send(self, crew: Crew, scene: Scene, *, shared: bool) -> None:
        if crew.id in scene.crews or not _can_go(crew, shared):
            return
        turnout_s = self._region.config.turnout_s
        waits = turnout_s and not crew.journey and crew.place in self._stations
        if crew.status in ROLLING:
            self.diversions.note_diverted(crew, self.scenes[crew.incident or ""], scene)
            self._turn_away(crew)
        else:
            crew.stop(self._scheduler.now)
        crew.incident, crew.post = scene.call.id, None
        scene.crews[crew.id] = crew
        self._recorder.is_told(crew, Order.DISPATCH)
        if not crew.aboard:
            self._report(crew, "assigned")
        self.diversions.note_sent(crew, scene)
        if waits:
            crew.set_out = self._scheduler.now + turnout_s
            self._scheduler.add(turnout_s, lambda: self._roll(crew, scene), crew)
        else:
            self._roll(crew, scene)

    def stand_down(self, crew: Crew) -> None:
        self._turn_away(crew)
        if crew.aboard:
            crew.incident = crew.aboard[-1].call.id
            self._transport(crew)
        else:
            self._idle.release(crew)

    def advise_hospital(self, crew: Crew, hospital: str) -> None:
        crew.advised_hospital = hospital
        if crew.status == "transporting" and crew.hospital != hospital:
            crew.stop(self._scheduler.now)
            self._transport(crew)

    def _turn_away(self, crew: Crew) -> None:
        self._recorder.is_told(crew, Order.DIVERSION)
        crew.stop(self._scheduler.now)
        del self.scenes[crew.incident or ""].crews[crew.id]
        crew.incident = None

    def _roll(self, crew: Crew, scene: Scene) -> None:
        self._driving.to_scene(crew, scene, lambda: self._reach(crew, scene))
        self._report(crew, "en_route")

    def _reach(self, crew: Crew, scene: Scene) -> None:
        scene.reached = True
        self._recorder.reached(scene.number, crew)
        self._report(crew, "on_scene")
        self._scheduler.add(scene.call.scene_s, lambda: self._leave(crew, scene), crew)

    def _leave(self, crew: Crew, scene: Scene) -> None:
        can_carry = self._region.role(crew.type) == AMBULANCE and crew.advised_hospital
        if crew.aboard:
            self._recorder.is_told(crew, Order.SHARED_RIDE)
        elif not (scene.call.transport and can_carry) or scene.transported:
            self._clear(crew, [scene])
            return
        scene.transported = True
        crew.aboard.append(scene)
        self._transport(crew)

    def _transport(self, crew: Crew) -> None:
        assert crew.advised_hospital is not None
        crew.hospital = crew.advised_hospital

        def hand_over() -> None:
            self._report(crew, "at_hospital")
            handover_s = max(scene.call.handover_s for scene in crew.aboard)
            self._scheduler.add(handover_s, lambda: self._clear(crew, crew.aboard), crew)

        self._driving.to_hospital(crew, crew.hospital, hand_over)
        self._report(crew, "transporting")

    def _clear(self, crew: Crew, scenes: list[Scene]) -> None:
        crew.incident = crew.hospital = crew.advised_hospital = None
        crew.aboard = []
        for scene in scenes:
            del scene.crews[crew.id]
            self.close_if_done(scene)
        if restock_s := self._region.config.unit_types[crew.type].restock_s:
            self._idle.restock(crew, restock_s)
            return
        if crew.due_off and crew.status == "on_scene" and scenes[0].call.id in self.scenes:
            # Going out of service straight from the scene would say that its need was not met.
            self._report(crew, "available")
        self._idle.release(crew)

    def _report(self, crew: Crew, status: Status) -> None:
        crew.status = status
        self._recorder.begins(crew, _ACTIVITY[status])
        self._cad.status(crew)


def _can_go(crew: Crew, shared: bool) -> bool:
    if crew.aboard:
        return shared and len(crew.aboard) == 1 and crew.status in ("transporting", "en_route")
    return crew.status == "available" or crew.status in ROLLING
