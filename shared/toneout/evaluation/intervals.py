"""Confidence intervals from independent samples."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

CONFIDENCE = 0.95


@dataclass(frozen=True, slots=True)
class Interval:
    estimate: float
    half_width: float

    @property
    def low(self) -> float:
        return self.estimate - self.half_width

    @property
    def high(self) -> float:
        return self.estimate + self.half_width

    @property
    def excludes_zero(self) -> bool:
        return abs(self.estimate) > self.half_width


def mean_interval(samples: Sequence[float]) -> Interval:
    """Student's t, from two samples or more."""
    return Interval(float(np.mean(samples)), _half_width(np.std(samples, ddof=1), len(samples)))


def samples_needed(samples: Sequence[float], half_width: float) -> int:
    """How many samples like these would give an interval this narrow."""
    deviation = np.std(samples, ddof=1)
    # The normal's answer is never too many, and saves counting up from 2.
    fewest = (stats.norm.ppf((1 + CONFIDENCE) / 2) * deviation / half_width) ** 2
    counts = itertools.count(max(2, math.floor(fewest)))
    return next(count for count in counts if _half_width(deviation, count) <= half_width)


def _half_width(deviation: float | np.floating, count: int) -> float:
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * deviation / math.sqrt(count))
