"""A simulated unit, which knows where it really is."""

from dataclasses import dataclass

from toneout.events.base import Status
from toneout.geo import Place
from toneout.routing.journey import Journey


@dataclass(slots=True)
class Crew:
    id: str
    type: str
    home: str
    place: Place
    """Where it stands, or where its journey began."""
    post: str | None
    status: Status = "available"
    incident: str | None = None
    hospital: str | None = None
    journey: Journey | None = None
    set_out: float = 0.0
    orders: int = 0
    """Rises with each new order, which voids what was scheduled under the last."""

    def place_at(self, time: float) -> Place:
        return self.journey.at(time - self.set_out) if self.journey else self.place

    def stop(self, time: float) -> float:
        """Halt where it is, and return how long it had been driving."""
        driven_s = min(time - self.set_out, self.journey.seconds) if self.journey else 0.0
        self.place, self.journey = self.place_at(time), None
        self.orders += 1
        return driven_s
