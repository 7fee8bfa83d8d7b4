"""The figures by which a run is judged."""

from dataclasses import dataclass, field

import numpy as np

from toneout.coverage.state import SHIFT_S
from toneout.geo import Floats
from toneout.region.config import Priority


@dataclass
class Tally:
    responses: list[tuple[float, Priority]] = field(default_factory=list)
    """For each call, the time from received to its first unit on scene."""
    moves: int = 0
    diversions: int = 0
    empty_s: float = 0.0

    def figures(self, units: int, duration_s: float) -> dict[str, float | None]:
        """A figure with no calls behind it is None."""
        seconds = np.array([response_s for response_s, _ in self.responses])
        target_s = np.array([priority.target_s for _, priority in self.responses])
        late_pct = np.where(seconds > target_s, 100.0, 0.0)
        urgent = np.array([priority.siren for _, priority in self.responses], bool)
        shifts = max(units * duration_s, 1.0) / SHIFT_S
        return {
            "calls": len(seconds),
            "late_pct": _mean(late_pct),
            "urgent_late_pct": _mean(late_pct[urgent]),
            "routine_late_pct": _mean(late_pct[~urgent]),
            "mean_s": _mean(seconds),
            "urgent_mean_s": _mean(seconds[urgent]),
            "urgent_p95_s": _percentile(seconds[urgent], 95),
            "urgent_p99_s": _percentile(seconds[urgent], 99),
            "moves_per_shift": round(self.moves / shifts, 2),
            "diversions_per_shift": round(self.diversions / shifts, 2),
            "empty_min_per_shift": round(self.empty_s / 60 / shifts, 2),
        }


def _mean(values: Floats) -> float | None:
    return round(float(values.mean()), 2) if len(values) else None


def _percentile(values: Floats, rank: float) -> float | None:
    return round(float(np.percentile(values, rank)), 2) if len(values) else None
