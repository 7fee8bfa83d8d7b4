"""The joint model's prices, in seconds of the most urgent call's response."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class PriorityWeights:
    """The prices for the needs of one priority."""

    travel: float
    """For each second of the drive."""
    lateness: float
    """For a unit that arrives after its limit."""
    shortage: float
    """For a need that gets no unit."""


@dataclass(frozen=True, slots=True)
class Weights:
    """The price of each term of the objective."""

    priorities: tuple[PriorityWeights, ...] = (
        PriorityWeights(1.0, 300.0, 80_000.0),
        PriorityWeights(0.8, 240.0, 40_000.0),
        PriorityWeights(0.5, 150.0, 20_000.0),
        PriorityWeights(0.3, 90.0, 10_000.0),
        PriorityWeights(0.2, 60.0, 5_000.0),
    )
    """Most urgent first, for the caller to fill `Needs` from. The solver reads only `Needs`."""
    substitute: float = 30.0
    """For meeting a need with another type, where the fleet has the type asked for."""
    diversion_s: float = 60.0
    """Turning a vehicle from its call costs this many seconds at that call's travel weight."""
    hospital_travel: float = 0.5
    """For each second of the drive with a patient."""
    hospital_diversion_s: float = 120.0
    """Turning a vehicle from its hospital costs this many seconds of such a drive."""
    site_travel: float = 0.05
    """For each second of the drive to a site."""
    move: float = 30.0
    """For sending a vehicle that has a site to another."""
    unplaced: float = 100_000.0
    """For a vehicle left without any of the sites or hospitals that it is allowed."""

    def of_priority(self, priority: int) -> PriorityWeights:
        """1 is the most urgent. A priority outside the table counts as its nearest end."""
        return self.priorities[min(max(priority, 1), len(self.priorities)) - 1]
