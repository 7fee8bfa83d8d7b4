"""How long units stay at hospital, as learned from the CAD's statuses."""

from dataclasses import dataclass

_MEMORY = 100
_SHORTEST_S, _LONGEST_S = 60.0, 4 * 3600.0


@dataclass(slots=True)
class Handovers:
    mean_s: float = 1200.0
    count: int = 3
    """The first guess weighs as much as three real ones."""

    def add(self, duration_s: float) -> None:
        self.count = min(self.count + 1, _MEMORY)
        self.mean_s += (min(max(duration_s, _SHORTEST_S), _LONGEST_S) - self.mean_s) / self.count
