"""Fits the spread of actual times around ETAs, from trips that the fit did not see."""

import numpy as np
from scipy.optimize import nnls

from toneout.geo import Floats
from toneout.routing.spread import LEVELS, Spread

FEWEST_TRIPS = 30
CHECKED = (0.5, 0.8, 0.9, 0.95)

_LEAST_STEADY = 0.02**2
_PRIOR_TRIPS = 15


def fit_spread(eta_s: Floats, actual_s: Floats) -> Spread:
    if len(eta_s) < FEWEST_TRIPS:
        return Spread()
    squares = np.log(actual_s / eta_s) ** 2
    squares = np.minimum(squares, np.quantile(squares, 0.98))
    (steady, wobble_s), _ = nnls(np.column_stack([np.ones(len(eta_s)), 1 / eta_s]), squares)
    scale = Spread(max(float(steady), _LEAST_STEADY), float(wobble_s))
    scores = [scale.score(*pair) for pair in zip(eta_s, actual_s, strict=True)]
    # A few trips show nothing of the tails, so there the normal's shape makes up the rest.
    seen, levels = np.quantile(scores, LEVELS, method="weibull"), np.array(LEVELS)
    trips_beyond = 2 * len(scores) * np.minimum(levels, 1 - levels)
    normal = np.median(scores) + np.array(scale.quantiles)
    wider = np.where(levels < 0.5, np.minimum(seen, normal), np.maximum(seen, normal))
    trust = trips_beyond / (trips_beyond + _PRIOR_TRIPS)
    quantiles = np.sort(trust * seen + (1 - trust) * wider) + 1e-6 * np.arange(len(levels))
    return Spread(scale.steady, scale.wobble_s, tuple(quantiles.tolist()))


def arrived_within(eta_s: Floats, actual_s: Floats) -> dict[float, float]:
    """For each stated chance, the share of trips that made it. No trip judges its own spread."""
    if len(eta_s) < 2 * FEWEST_TRIPS:
        return {}
    odd, chances = np.arange(len(eta_s)) % 2 == 1, []
    for half in (odd, ~odd):
        spread = fit_spread(eta_s[~half], actual_s[~half])
        chances += [spread.chance(*pair) for pair in zip(eta_s[half], actual_s[half], strict=True)]
    return {level: float(np.mean(np.array(chances) <= level)) for level in CHECKED}
