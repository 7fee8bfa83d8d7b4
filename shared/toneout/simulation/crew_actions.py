"""What simulated crews do, on a call and between calls."""

from collections.abc import Sequence
from functools import partial

from toneout.events.base import Status
from toneout.events.outputs import Move
from toneout.events.status import ROLLING
from toneout.geo import Place
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Region
from toneout.simulation.cad import Cad
from toneout.simulation.crew import Crew, Scene
from toneout.simulation.driving import Driving
from toneout.simulation.recorder import DiversionDelays, Recorder
from toneout.simulation.records import Activity, Order
from toneout.simulation.scheduler import Scheduler

_ACTIVITY: dict[Status, Activity] = {
    "assigned": Activity.RESPONDING,
    "en_route": Activity.RESPONDING,
    "staged": Activity.RESPONDING,
    "on_scene": Activity.ON_SCENE,
    "transporting": Activity.TRANSPORTING,
    "at_hospital": Activity.AT_HOSPITAL,
    "available": Activity.STANDING,
    "restocking": Activity.RESTOCKING,
    "on_break": Activity.STANDING,
    "out_of_service": Activity.OFF_DUTY,
}

_CREW_FREE = ("available", "on_break", "out_of_service")


class CrewActions:
    """Takes a crew to the scene and to hospital, and then posts, restocks or relieves it."""

    def __init__(
        self, region: Region, scheduler: Scheduler, cad: Cad, driving: Driving, recorder: Recorder
    ) -> None:
        self.scenes: dict[str, Scene] = {}
        self._region, self._scheduler, self._cad = region, scheduler, cad
        self._driving, self._recorder = driving, recorder
        self._freed: list[Crew] = []
        self.diversions = DiversionDelays(region, driving.due_at, recorder.delayed)
        self._stations = {post.place for post in region.posts.values() if post.is_station}

    def open(self, call: Call, place: Place) -> None:
        number = self._recorder.opened(call, self._cad.opened(call), place)
        self.scenes[call.id] = Scene(call, number, place)

    def close_if_done(self, scene: Scene) -> None:
        if scene.reached and not scene.crews and not scene.unfilled:
            del self.scenes[scene.call.id]
            self._recorder.closed(scene.number)
            self._cad.closed(scene.call.id)

    def send(self, crew: Crew, scene: Scene, *, shared: bool, mates: Sequence[Crew] = ()) -> None:
        """`mates` are the other units that its crew staffs."""
        if crew.id in scene.crews or not _can_go(crew, shared):
            return
        is_in_station = not crew.journey and crew.place in self._stations
        wait_s = self._driving.draws.turnout_s(scene.call, self._scheduler.now) * is_in_station
        if crew.status not in ROLLING:
            if any(each.status not in _CREW_FREE for each in mates):
                return
            wait_s += max((each.drive_left_s(self._scheduler.now) for each in mates), default=0)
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
        if wait_s:
            crew.set_out = self._scheduler.now + wait_s
            self._scheduler.add(wait_s, lambda: self._roll(crew, scene), crew)
        else:
            self._roll(crew, scene)

    def stand_down(self, crew: Crew) -> None:
        self._turn_away(crew)
        if crew.aboard:
            crew.incident = crew.aboard[-1].call.id
            self._transport(crew)
        else:
            self._release(crew)

    def advise_hospital(self, crew: Crew, hospital: str) -> None:
        crew.advised_hospital = hospital
        if crew.status == "transporting" and crew.hospital != hospital:
            crew.stop(self._scheduler.now)
            self._transport(crew)

    def answer_move(self, crew: Crew, move: Move) -> None:
        """A crew declines some move-ups. It takes its first post, and keeps the agency's rules."""
        if crew.status == "available" and crew.post and not move.rules:
            crew.move_ups += 1
            if not self._driving.draws.follows_move_up(crew.id, crew.move_ups):
                self._cad.declined(move)
                return
        self.post(crew, move.post or crew.home)

    def post(self, crew: Crew, post: str) -> None:
        if crew.status != "available" or crew.post == post:
            return
        if crew.post is not None:
            self._recorder.is_told(crew, Order.MOVE)
        crew.stop(self._scheduler.now)
        self._head_for(crew, post)

    def send_home(self) -> None:
        """Each freed crew that has been given no post returns to its station."""
        freed, self._freed = self._freed, []
        for crew in sorted(freed, key=lambda each: each.number):
            if crew.post is None:
                self.post(crew, crew.home)

    def end_shift(self, crew: Crew) -> None:
        crew.due_off = True
        if crew.status == "available":
            self._go_off_duty(crew)

    def start_shift(self, crew: Crew) -> None:
        crew.due_off = False
        if crew.status == "out_of_service":
            self._come_on_duty(crew)
        elif crew.shift_end is not None:
            self._cad.status(crew)

    def take_break(self, crew: Crew) -> None:
        """At once and where it is, or else when it is next free."""
        crew.owed_break = crew.status not in _CREW_FREE
        if crew.status == "available":
            self._rest(crew)

    def _rest(self, crew: Crew) -> None:
        break_s, now = self._region.config.crews.break_s, self._scheduler.now
        crew.stop(now)
        crew.status, crew.post, crew.owed_break = "on_break", None, False
        self._recorder.begins(crew, Activity.STANDING)
        self._cad.status(crew, clear_at=now + break_s)
        self._scheduler.add(break_s, lambda: self._release(crew), crew)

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
        hospital = self._region.hospitals[crew.hospital]

        def hand_over() -> None:
            self._report(crew, "at_hospital")
            handover_s = hospital.offload_s + max(scene.call.handover_s for scene in crew.aboard)
            if notice_s := self._region.config.crews.clear_notice_s:
                say = partial(self._cad.status, crew, clear_at=self._scheduler.now + handover_s)
                self._scheduler.add(max(0.0, handover_s - notice_s), say, crew)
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
            self._restock(crew, restock_s)
            return
        if (
            (crew.due_off or crew.owed_break)
            and crew.status == "on_scene"
            and scenes[0].call.id in self.scenes
        ):
            # Going out of service straight from the scene would say that its need was not met.
            self._report(crew, "available")
        self._release(crew)

    def _release(self, crew: Crew) -> None:
        """The crew has no call any more."""
        if crew.due_off:
            self._go_off_duty(crew)
        elif crew.owed_break:
            self._rest(crew)
        else:
            self._freed.append(crew)
            self._report(crew, "available")

    def _restock(self, crew: Crew, restock_s: float) -> None:
        def ready() -> None:
            if crew.due_off:
                self._go_off_duty(crew)
                return
            self._come_back(crew)
            if crew.owed_break:
                self._rest(crew)

        self._driving.to_post(crew, crew.home, lambda: self._scheduler.add(restock_s, ready, crew))
        self._report(crew, "restocking")

    def _go_off_duty(self, crew: Crew) -> None:
        crew.stop(self._scheduler.now)
        crew.post, crew.shift_end, crew.owed_break = None, None, False
        if not self._is_home(crew):
            self._driving.to_post(crew, crew.home, lambda: self._come_on_duty(crew))
        self._report(crew, "out_of_service")

    def _come_on_duty(self, crew: Crew) -> None:
        """Once its shift has begun and it is back at its station."""
        if not (crew.due_off or crew.journey):
            self._come_back(crew)

    def _come_back(self, crew: Crew) -> None:
        """At its station. No status has said where it drove in the meantime, so this one does."""
        crew.stop(self._scheduler.now)
        crew.status, crew.post = "available", crew.home
        self._recorder.begins(crew, Activity.STANDING)
        self._cad.status(crew, at_post=True)

    def _head_for(self, crew: Crew, post: str) -> None:
        crew.post = post
        self._driving.to_post(crew, post, lambda: self._recorder.begins(crew, Activity.STANDING))
        self._report(crew, "available", Activity.DRIVING_EMPTY)

    def _is_home(self, crew: Crew) -> bool:
        return crew.place == self._region.posts[crew.home].place

    def _report(self, crew: Crew, status: Status, activity: Activity | None = None) -> None:
        crew.status = status
        self._recorder.begins(crew, _ACTIVITY[status] if activity is None else activity)
        self._cad.status(crew)


def _can_go(crew: Crew, shared: bool) -> bool:
    if crew.aboard:
        return shared and len(crew.aboard) == 1 and crew.status in ("transporting", "en_route")
    return crew.status in ("available", "on_break") or crew.status in ROLLING
