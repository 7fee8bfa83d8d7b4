"""What a policy may not give up for the sake of fewer late calls."""

from dataclasses import dataclass

from toneout.simulation.figures import Figures

_TIMES_BASELINE = {
    "urgent_mean_s": 1.0,
    "urgent_p95_s": 1.0,
    "routine_late_pct": 1.0,
    "mean_s": 1.0,
    "urgent_p99_s": 1.1,
    "empty_min_per_shift": 1.75,
    "unserved": 1.0,
}
_DIVERSIONS_PER_CALL = 0.2


@dataclass(frozen=True, slots=True)
class Limits:
    most: dict[str, float]

    def excesses(self, figures: Figures) -> dict[str, float]:
        """For each figure that is over its limit, by what share of itself."""
        values = {name: figures[name] or 0.0 for name in self.most}
        return {
            name: 1 - self.most[name] / value
            for name, value in values.items()
            if value > self.most[name]
        }


def limits(baseline: Figures, moves_per_shift: float) -> Limits:
    """`baseline` is `nearest` on the same calls."""
    relative = {
        name: factor * value
        for name, factor in _TIMES_BASELINE.items()
        if (value := baseline[name]) is not None
    }
    fixed = {"moves_per_shift": moves_per_shift, "diversions_per_call": _DIVERSIONS_PER_CALL}
    return Limits(relative | fixed)
