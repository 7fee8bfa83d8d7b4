"""What crews do between calls: stand at a post, restock, and go off and on duty."""

from toneout.events.base import Status
from toneout.region.model import Region
from toneout.simulation.cad import Cad
from toneout.simulation.crew import Crew
from toneout.simulation.driving import Driving
from toneout.simulation.recorder import Recorder
from toneout.simulation.records import Activity, Order
from toneout.simulation.scheduler import Scheduler


class IdleCrews:
    """Posts, restocks and relieves the simulated crews that have no call."""

    def __init__(
        self, region: Region, scheduler: Scheduler, cad: Cad, driving: Driving, recorder: Recorder
    ) -> None:
        self._region, self._scheduler, self._cad = region, scheduler, cad
        self._driving, self._recorder = driving, recorder
        self._freed: list[Crew] = []

    def release(self, crew: Crew) -> None:
        """The crew has no call any more."""
        if crew.due_off:
            self._go_off_duty(crew)
        else:
            self._freed.append(crew)
            self._report(crew, "available", Activity.STANDING)

    def post(self, crew: Crew, post: str) -> None:
        if crew.status != "available" or crew.post == post:
            return
        if crew.post is not None:
            self._recorder.is_told(crew, Order.MOVE)
        crew.stop(self._scheduler.now)
        self._head_for(crew, post)

    def send_home(self) -> None:
        """Each freed crew that has been given no post returns to its station."""
        while self._freed:
            crew = self._freed.pop(0)
            if crew.post is None:
                self.post(crew, crew.home)

    def restock(self, crew: Crew, restock_s: float) -> None:
        def ready() -> None:
            if crew.due_off:
                self._go_off_duty(crew)
            else:
                self._come_back(crew)

        self._driving.to_post(crew, crew.home, lambda: self._scheduler.add(restock_s, ready, crew))
        self._report(crew, "restocking", Activity.RESTOCKING)

    def end_shift(self, crew: Crew) -> None:
        crew.due_off = True
        if crew.status == "available":
            self._go_off_duty(crew)

    def start_shift(self, crew: Crew) -> None:
        crew.due_off = False
        if crew.status == "out_of_service":
            self._come_back(crew)

    def _go_off_duty(self, crew: Crew) -> None:
        crew.stop(self._scheduler.now)
        crew.post = None
        if not self._is_home(crew):
            self._driving.to_post(crew, crew.home, lambda: None)
        self._report(crew, "out_of_service", Activity.OFF_DUTY)

    def _come_back(self, crew: Crew) -> None:
        crew.stop(self._scheduler.now)
        # No status says where it drove in the meantime, so its tracker does, as it would in life.
        self._cad.position(crew)
        if self._is_home(crew):
            crew.post = crew.home
            self._report(crew, "available", Activity.STANDING)
        else:
            self._head_for(crew, crew.home)

    def _head_for(self, crew: Crew, post: str) -> None:
        crew.post = post
        self._driving.to_post(crew, post, lambda: self._recorder.begins(crew, Activity.STANDING))
        self._report(crew, "available", Activity.DRIVING_EMPTY)

    def _is_home(self, crew: Crew) -> bool:
        return crew.place == self._region.posts[crew.home].place

    def _report(self, crew: Crew, status: Status, activity: Activity) -> None:
        crew.status = status
        self._recorder.begins(crew, activity)
        self._cad.status(crew)
