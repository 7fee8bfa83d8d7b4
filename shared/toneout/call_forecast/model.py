"""Weekly calls as a wandering level, a trend, a yearly season and noise.

It is a structural time series (Harvey), written as a Gaussian process, so that a missing week
needs no care. Calls are on Anscombe's square-root scale, where Poisson noise has a variance of 1.
The size of each part is not fitted: every combination of sizes is weighed by how well it
predicted the weeks before. One Cholesky factor gives the predictions from every origin, and each
uses only the weeks before it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import softmax
from scipy.stats import norm

from toneout.call_forecast.weeks import Weeks
from toneout.geo import Floats, Ints

COVERAGE = 0.9
YEAR_WEEKS = 365.25 / 7
FIRST_ORIGIN = 4
"""The weeks that set the scale, and that no prediction is made for."""

# Standard deviations, as shares of the level.
_NOISES = (0.0, 0.02, 0.04, 0.08, 0.16, 0.4)
_STEPS_A_WEEK = (0.001, 0.004, 0.012, 0.035, 0.1)
_TRENDS_A_YEAR = (0.04, 0.12)
_SEASONS = (0.01, 0.04, 0.12, 0.4)
_HARMONICS = np.arange(1, 7)
_Z = float(norm.ppf((1 + COVERAGE) / 2))


class Estimate(NamedTuple):
    """Expected values, each with the ends of its interval."""

    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, slots=True)
class Fitted:
    future: Estimate
    total: Estimate
    """Of all the future weeks, as one value."""
    trend: Estimate
    """Its rise in a year, as one share of the present level."""
    season: Floats
    """What it adds to the level in each of the next 52 weeks, as a share."""
    season_chance: float
    """That it is larger than the least size, which stands for none."""
    past: dict[int, tuple[Ints, Ints, Estimate]]
    """By weeks ahead: the number of weeks known, the index of the week predicted, and its calls."""


def fit(weeks: Weeks, ahead: int, horizons: Sequence[int]) -> Fitted:
    """Predicts `ahead` weeks from the last, and each known week from each horizon before it."""
    count, roots = len(weeks.calls), 2 * np.sqrt(weeks.calls + 3 / 8)
    centre = float(roots[:FIRST_ORIGIN].mean())
    number = np.append(weeks.number, weeks.number[-1] + 1 + np.arange(ahead)) - weeks.number[0]
    tests = {each: _tests(weeks.number, each) for each in horizons}
    known, target = (np.concatenate([each[part] for each in tests.values()]) for part in (0, 1))
    years = number / YEAR_WEEKS
    next_year = _season_kernel(years[count - 1] + np.arange(1, 53) / YEAR_WEEKS, years[:count])
    before = np.arange(count) < known[:, None]
    season_sizes = []
    likelihoods, pasts, futures, totals, slopes, seasons = [], [], [], [], [], []
    for trend, season, covariance in _covariances(number, weeks.seen, centre / 2):
        factor = cholesky(covariance, lower=True, check_finite=False)
        own, later = factor[:count, :count], factor[count:, count:]
        surprise = solve_triangular(own, roots - centre, lower=True)
        likelihoods.append(np.cumsum(-(surprise**2) / 2 - np.log(own.diagonal())))
        rows = own[target]
        pasts.append((centre + (rows * before) @ surprise, ((rows * ~before) ** 2).sum(axis=1)))
        mean, variance = centre + factor[count:, :count] @ surprise, (later**2).sum(axis=1)
        futures.append((mean, variance))
        # The total's root, whose variance is by the delta method.
        root = 2 * np.sqrt(_calls(mean, variance).mean.sum() + 3 / 8)
        totals.append(([root], [((mean @ later) ** 2).sum() / root**2]))
        lever = solve_triangular(own, trend * years[:count], lower=True)
        slopes.append(([lever @ surprise], [max(0.0, trend - lever @ lever)]))
        season_sizes.append(season)
        seasons.append(season * next_year @ solve_triangular(own.T, surprise))
    weights = softmax(np.array(likelihoods), axis=0)
    future, now = _mixed(futures, weights[:, -1:]), weights[:, -1]
    past = _calls(*_mixed(pasts, weights[:, known - 1]))
    edges = np.cumsum([0, *(len(each[0]) for each in tests.values())])
    season_roots = now @ np.array(seasons)
    level = max(float(future[0][0] - season_roots[0]), 2.0)
    slope, variance = _mixed(slopes, weights[:, -1:])
    reach = _Z * np.sqrt(variance)
    predicted = _calls(*future)
    total = _calls(*_mixed(totals, weights[:, -1:]))
    return Fitted(
        future=predicted,
        total=total._replace(mean=predicted.mean.sum(keepdims=True)),
        trend=Estimate(*(2 * each / level for each in (slope, slope - reach, slope + reach))),
        season=(1 + season_roots / level) ** 2 - 1,
        season_chance=float(now @ (np.array(season_sizes) > min(season_sizes))),
        past={
            horizon: (*test, Estimate(*(each[first:last] for each in past)))
            for (horizon, test), first, last in zip(tests.items(), edges, edges[1:], strict=False)
        },
    )


def _tests(number: Ints, horizon: int) -> tuple[Ints, Ints]:
    """Each week with a known week so long before it: how many were known then, and its index."""
    origin = number.searchsorted(number - horizon)
    (target,) = np.nonzero((number[origin] == number - horizon) & (origin + 1 >= FIRST_ORIGIN))
    return origin[target] + 1, target


def _covariances(number: Ints, seen: Floats, scale: float) -> Iterator[tuple[float, float, Floats]]:
    """The variances of the trend and the season, and the weeks' covariance, for each combination.

    A change of 1% in the calls is one of `scale` / 100 in their root.
    """
    years = number / YEAR_WEEKS
    poisson = 1 / np.append(seen, np.ones(len(number) - len(seen)))
    walk, line = np.minimum.outer(number, number), np.outer(years, years)
    cycle = _season_kernel(years, years)
    for sizes in product(_STEPS_A_WEEK, _TRENDS_A_YEAR, _SEASONS):
        step, trend, season = ((scale * np.array(sizes)) ** 2).tolist()
        smooth = scale**2 + step * walk + trend * line + season * cycle
        for noise in _NOISES:
            yield trend, season, smooth + np.diag(poisson + (scale * noise) ** 2)


def _season_kernel(years: Floats, others: Floats) -> Floats:
    """Waves of a year and its parts, of which the short ones are small."""
    shares = 1.0 / _HARMONICS**2
    angles = 2 * np.pi * np.subtract.outer(years, others)[..., None] * _HARMONICS
    return np.asarray(np.cos(angles) @ shares / shares.sum())


def _mixed(parts: Sequence[object], weights: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of a mixture, from each part's."""
    means, variances = np.moveaxis(np.array(parts), 1, 0)
    mean = (weights * means).sum(axis=0)
    return mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0)


def _calls(root: Floats, variance: Floats) -> Estimate:
    reach = _Z * np.sqrt(variance)
    squares = root.clip(0) ** 2 + variance, (root - reach).clip(0) ** 2, (root + reach).clip(0) ** 2
    return Estimate(*((each / 4 - 3 / 8).clip(0) for each in squares))
