"""What each outcome costs."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class ByPriority:
    high: float
    low: float

    def of(self, high_priority: bool) -> float:
        return self.high if high_priority else self.low


@dataclass(frozen=True, slots=True, kw_only=True)
class SharingWeights:
    """Majzoubi's values and symbols, but for the last two fields, to which he gives no value."""

    model: Literal["A", "C"] = "A"
    """A prices a shared ride by its minutes, and C by fixed charges."""
    late: ByPriority = ByPriority(10_000, 2_000)
    """Alpha: for reaching a patient after `reach_by_s`."""
    reach_per_min: ByPriority = ByPriority(100, 20)
    """PP: until a patient is reached."""
    ride_per_min: ByPriority = ByPriority(30, 20)
    """VP: until the patient now aboard is at hospital."""
    idle_per_min: float = 5
    """IP: for driving to a station."""
    shared_ride: float = 200
    """D, in model C."""
    long_detour: float = 400
    """E, in model C: the second patient is further from hospital than the vehicle is now..."""
    detour_allowance_s: float = 120
    """Eta: ...by more than this."""
    reroute_threshold_s: float = 60
    """Omega: a reroute must save more than this much of its present patient's time is worth."""
    left_waiting: ByPriority = ByPriority(100_000, 20_000)


@dataclass(frozen=True, slots=True, kw_only=True)
class RoutingWeights:
    """In seconds of driving, which is what pickup-and-delivery minimises."""

    hard_windows: bool = False
    """As Majzoubi has them. A patient whose windows cannot be kept then gets no vehicle."""
    late_per_s: ByPriority = ByPriority(10, 2)
    """Past either window, unless they are hard."""
    reach_per_s: ByPriority = ByPriority(0, 0)
    """Until a patient is reached, late or not."""
    reroute_threshold_s: float = 60
    """A reroute must save more than this."""
    left_waiting: ByPriority = ByPriority(100_000, 20_000)
