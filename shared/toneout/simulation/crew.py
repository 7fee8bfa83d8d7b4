"""A simulated unit, which knows where it really is, and the incidents that it works."""

from dataclasses import dataclass, field

from toneout.events.base import Status
from toneout.geo import Place
from toneout.region.calls import Call
from toneout.routing.journey import Journey


@dataclass(slots=True, eq=False)
class Crew:
    id: str
    number: int
    """Its place in the roster."""
    type: str
    home: str
    place: Place
    """Where it stands, or where its journey began."""
    post: str | None
    status: Status = "available"
    incident: str | None = None
    hospital: str | None = None
    advised_hospital: str | None = None
    aboard: list["Scene"] = field(default_factory=list)
    """Where each of its patients came from."""
    due_off: bool = False
    """Its shift is over, though it may have a call to finish."""
    shift_end: float | None = None
    """As the CAD is told of it."""
    owed_break: bool = False
    journey: Journey | None = None
    set_out: float = 0.0
    """When its journey began, or will once it has turned out."""
    delay_factor: float = 1.0
    """The journey takes this many times what the map says."""
    move_ups: int = 0
    """How many it has been asked to make."""
    orders: int = 0
    """Rises with each new order, which voids what was scheduled under the last."""

    def place_at(self, time: float) -> Place:
        if self.journey is None:
            return self.place
        return self.journey.at((time - self.set_out) / self.delay_factor)

    def drive_left_s(self, time: float) -> float:
        seconds = self.journey.seconds * self.delay_factor if self.journey else 0.0
        return max(0.0, self.set_out + seconds - time) if seconds else 0.0

    def stop(self, time: float) -> None:
        self.place, self.journey = self.place_at(time), None
        self.orders += 1


@dataclass(slots=True, eq=False)
class Scene:
    """A call that is open in the simulation, with the crews that are on it."""

    call: Call
    number: int
    """Its place among the calls."""
    place: Place
    crews: dict[str, Crew] = field(default_factory=dict)
    """Sent, and not yet clear."""
    unfilled: dict[str, int] | None = None
    """The needs that the latest advice leaves waiting, or None before any advice."""
    roles: dict[str, str | None] = field(default_factory=dict)
    """By unit, the need that the advice last gave it."""
    review_at: float | None = None
    """When the advice is to be asked for again, for a call that waits on purpose."""
    reached: bool = False
    transported: bool = False
