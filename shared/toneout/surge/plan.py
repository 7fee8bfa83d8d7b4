"""The plan that the surge solvers return: a route of stops for each vehicle."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Pickup:
    patient: int


@dataclass(frozen=True, slots=True)
class Dropoff:
    patient: int | None
    """None for the one who is aboard already."""
    hospital: int


@dataclass(frozen=True, slots=True)
class Stand:
    """A drive to a station, to wait there."""

    station: int


Stop = Pickup | Dropoff | Stand
Route = tuple[Stop, ...]


@dataclass(frozen=True, slots=True)
class SurgePlan:
    """A route for each vehicle, with the plan's cost and bound."""

    routes: tuple[Route, ...]
    """By vehicle. A patient who is in none is left waiting."""
    cost: float
    bound: float | None
    """No plan costs less. None if it was not asked for."""
    timed_out: bool
    """The deadline cut the work short, so the same problem may get another plan next time."""

    @property
    def gap(self) -> float | None:
        """The most that a better plan could save, as a share of this one's cost."""
        if self.bound is None:
            return None
        return max(0.0, 1 - self.bound / self.cost) if self.cost > 0 else 0.0
