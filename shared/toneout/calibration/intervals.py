"""Fits call handling and turnout, and the last two terms of the drives, by matching the record.

Each candidate is drawn many times and rounded as the CAD would, and then compared with the record.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from toneout.evaluation.statistics.rounding import rounded, stamp_step_s, unrounded
from toneout.geo import Floats, Ints
from toneout.region.settings.calibration import HOURS
from toneout.routing.spread import LEAST_ETA_S, Spread

DRIVE_FACTORS = (0.5, 2.0)
"""The least and the most by which drives are scaled to match the recorded responses."""

_DRAWS = 20_000
_SPREADS = np.arange(0, 2.01, 0.025)
_WIDENINGS = np.geomspace(0.4, 3, 41)
_INTERVAL_RANKS = (0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
_RESPONSE_RANKS = (0.5, 0.75, 0.85, 0.9, 0.9)
"""The 90th percentile counts twice, as standards are set on it."""
_BORROWED_CALLS = 30
_STRIDE = 5


def by_hour(hours: Ints, values: Floats) -> Floats:
    """Each hour's mean. One with few values leans on its neighbours, and they on the day."""
    sums, counts = np.bincount(hours, values, HOURS), np.bincount(hours, minlength=HOURS)
    near_sums, near_counts = (
        each + np.roll(each, 1) + np.roll(each, -1) for each in (sums, counts)
    )
    near = (near_sums + _BORROWED_CALLS * values.mean()) / (near_counts + _BORROWED_CALLS)
    return np.asarray((sums + _BORROWED_CALLS * near) / (counts + _BORROWED_CALLS))


def lognormal_factors(spread: float, scores: Floats) -> Floats:
    """As the simulation's `lognormal_factor`, for many scores."""
    sigma = np.sqrt(np.log1p(spread**2))
    return np.asarray(np.exp(sigma * scores - sigma**2 / 2))


def fit_spread(recorded_s: Floats, means_s: Floats) -> float:
    """Of lognormal times about `means_s`, which is a sample of the calls' means."""
    rng = np.random.default_rng(0)
    means_s, scores = np.resize(means_s, max(_DRAWS, len(means_s))), _scores(rng, len(means_s))
    misfit = _misfit(recorded_s, _INTERVAL_RANKS)
    return _best(_SPREADS, lambda each: misfit(means_s * lognormal_factors(each, scores)))


class Scaling(NamedTuple):
    factor: float
    """On the drives."""
    widening: float
    """On their spread."""


def fit_scaling(recorded_s: Floats, lead_s: Floats, eta_s: Floats, spread: Spread) -> Scaling:
    """What gives simulated responses the recorded mean, and the recorded upper percentiles.

    `lead_s` and `eta_s` are by simulated call: the time until its unit rolled, and its drive.
    """
    scores = _scores(np.random.default_rng(1), len(eta_s))
    lead_s, eta_s = np.resize(lead_s, len(scores)), np.resize(eta_s, len(scores))
    wanted_s = recorded_s.mean() - lead_s.mean()
    misfit = _misfit(recorded_s, _RESPONSE_RANKS)

    def tried(widening: float) -> tuple[float, Scaling]:
        factor = 1.0
        # A factor above 1 goes into the ETAs, which narrows their spread a little.
        for _ in range(3):
            wobble = spread.wobble_s / np.maximum(eta_s * max(factor, 1), LEAST_ETA_S)
            drives_s = eta_s * np.exp(widening * scores * np.sqrt(spread.steady + wobble))
            factor = float(np.clip(wanted_s / max(drives_s.mean(), 1e-9), *DRIVE_FACTORS))
        return misfit(lead_s + factor * drives_s), Scaling(factor, float(widening))

    return tried(_best(_WIDENINGS, lambda each: tried(each)[0]))[1]


def _best(grid: Floats, cost: Callable[[float], float]) -> float:
    """Tries every few values, and then all those beside the best."""
    known = cache(lambda at: cost(grid.item(at)))
    near = min(range(0, len(grid), _STRIDE), key=known)
    return float(grid[min(range(len(grid))[max(near - _STRIDE, 0) : near + _STRIDE], key=known)])


def _scores(rng: np.random.Generator, at_least: int) -> Floats:
    # A score far out would swing the mean of a wide spread.
    return rng.standard_normal(max(_DRAWS, at_least)).clip(-3.5, 3.5)


def _misfit(recorded_s: Floats, ranks: tuple[float, ...]) -> Callable[[Floats], float]:
    """How far some true times would be from the record, at these ranks, once recorded."""
    step_s = stamp_step_s(recorded_s)
    wanted_s = np.quantile(unrounded(recorded_s, step_s), ranks)

    def misfit(true_s: Floats) -> float:
        as_recorded_s = unrounded(rounded(true_s, step_s, np.random.default_rng(2)), step_s)
        return float(((np.quantile(as_recorded_s, ranks) - wanted_s) ** 2).sum())

    return misfit
