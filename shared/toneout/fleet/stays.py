"""How long units stay at a scene or at hospital, and how long patients keep their beds."""

from dataclasses import dataclass, field

_MEMORY = 100
_SHORTEST_S, _LONGEST_S = 60.0, 4 * 3600.0
BED_TAKEN_S = 4 * 3600.0
"""With no newer count a bed is then taken to be free, or one report would fill it for good."""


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
