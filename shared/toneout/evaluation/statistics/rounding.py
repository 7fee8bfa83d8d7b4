"""Allows for a CAD that records only whole minutes.

An interval between two such stamps is the true one on average, but may be up to a minute out.
"""

import numpy as np

from toneout.geo import Floats

MINUTE_S = 60.0
_NEARLY_ALL = 0.95


def stamp_step_s(seconds: Floats) -> float:
    """60 if the intervals are whole minutes, or else 0."""
    positive = seconds[seconds > 0]
    is_whole = len(positive) and np.mean(positive % MINUTE_S == 0) >= _NEARLY_ALL
    return MINUTE_S if is_whole else 0.0


def unrounded(seconds: Floats, step_s: float) -> Floats:
    """Sorted, with equal values spread evenly over their step. The mean stays as it was.

    So a percentile can lie between two minutes, and half of the calls at a target are late.
    """
    values, counts = np.unique(seconds, return_counts=True)
    rank = np.arange(len(seconds)) - np.repeat(counts.cumsum() - counts, counts)
    within = (rank + 0.5) / np.repeat(counts, counts) - 0.5
    return np.sort(np.repeat(values, counts) + step_s * within)


def rounded(seconds: Floats, step_s: float, rng: np.random.Generator) -> Floats:
    """As a CAD would record these intervals, if each began at a random point of a step."""
    return np.floor(seconds / step_s + rng.random(len(seconds))) * step_s if step_s else seconds
