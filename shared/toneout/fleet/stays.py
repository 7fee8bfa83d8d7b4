"""How long units stay at a scene or at hospital, and how long patients keep their beds."""

import math
from dataclasses import dataclass, field

_MEMORY = 100
_SHORTEST_S, _LONGEST_S = 60.0, 4 * 3600.0
BED_TAKEN_S = 4 * 3600.0
"""With no newer count a bed is then taken to be free, or one report would fill it for good."""


def with_stay(
    mean_s: float, deviation_s: float, count: int, duration_s: float
) -> tuple[float, float, int]:
    """The running mean, deviation and count after one more stay."""
    count = min(count + 1, _MEMORY)
    off_s = min(max(duration_s, _SHORTEST_S), _LONGEST_S) - mean_s
    variance = (1 - 1 / count) * (deviation_s**2 + off_s**2 / count)
    return mean_s + off_s / count, math.sqrt(variance), count


def with_ending(share: float, count: int, is_freed: bool) -> float:
    """The running share of scenes at which a crew comes free, after one more."""
    return share + (is_freed - share) / count


@dataclass(slots=True)
class MeanStay:
    """The running mean and deviation of the last hundred stays or so."""

    mean_s: float = 1200.0
    count: int = 3
    """The first guess weighs as much as three real ones."""
    deviation_s: float = 900.0

    def add(self, duration_s: float) -> None:
        stays = with_stay(self.mean_s, self.deviation_s, self.count, duration_s)
        self.mean_s, self.deviation_s, self.count = stays

    def left_s(self, stayed_s: float) -> float:
        """How much longer a stay is expected to last. One that overruns is not about to end."""
        return max(self.mean_s - stayed_s, self.mean_s / 4)


@dataclass(slots=True)
class Admissions:
    times: dict[str, list[float]] = field(default_factory=dict)
    """By hospital."""

    def add(self, hospital: str, time: float, patients: int) -> None:
        self.times[hospital] = self._recent(hospital, time) + [time] * patients

    def counted(self, hospital: str, time: float) -> None:
        """The hospital's own count includes those who had arrived by its time."""
        self.times[hospital] = [each for each in self.times.get(hospital, ()) if each > time]

    def count(self, hospital: str, now: float) -> int:
        return len(self._recent(hospital, now))

    def _recent(self, hospital: str, now: float) -> list[float]:
        return [each for each in self.times.get(hospital, ()) if abs(now - each) < BED_TAKEN_S]
