"""How well one input of the call model fits the history."""

from dataclasses import dataclass

SIGNIFICANCE = 0.01


@dataclass(frozen=True, slots=True)
class Fit:
    """One row of the goodness-of-fit table, such as for arrivals or for time on scene."""

    subject: str
    samples: int
    model: str
    distance: float | None = None
    """Kolmogorov and Smirnov's statistic, or None where there were too few samples to test."""
    p_value: float | None = None
    instead: str = ""
    """What is done about a model that is rejected."""

    @property
    def rejected(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE

    @property
    def verdict(self) -> str:
        if self.p_value is None:
            return "not tested"
        return f"rejected: {self.instead}" if self.rejected else "not rejected"
