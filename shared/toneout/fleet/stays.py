"""How long units stay at a scene or at hospital, as learned from the CAD's statuses."""

from dataclasses import dataclass

_MEMORY = 100
_SHORTEST_S, _LONGEST_S = 60.0, 4 * 3600.0


@dataclass(slots=True)
class MeanStay:
    """The running mean of the last hundred stays or so."""

    mean_s: float = 1200.0
    count: int = 3
    """The first guess weighs as much as three real ones."""

    def add(self, duration_s: float) -> None:
        self.count = min(self.count + 1, _MEMORY)
        self.mean_s += (min(max(duration_s, _SHORTEST_S), _LONGEST_S) - self.mean_s) / self.count

    def left_s(self, stayed_s: float) -> float:
        """How much longer a stay is expected to last. One that overruns is not about to end."""
        return max(self.mean_s - stayed_s, self.mean_s / 4)
