"""The beds that patients have taken since each hospital last gave its count."""

from dataclasses import dataclass, field

BED_TAKEN_S = 4 * 3600.0
"""With no newer count a bed is then taken to be free, or one report would fill it for good."""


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
