"""Distributions of time on scene and at hospital."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import stats

from toneout.evaluation.generation.fit import Fit
from toneout.geo import Floats

_FAMILIES = {
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "Weibull": stats.weibull_min,
}
_FEWEST_TO_FIT = 60
_FEWEST_DISTINCT = 10
_LONGEST_S = 86_400


class DurationDistribution(Protocol):
    """`at` gives the seconds at each quantile, so uniform draws give random durations."""

    def at(self, quantiles: Floats) -> Floats: ...


@dataclass(frozen=True, slots=True)
class Observed:
    """Draws from the recorded durations themselves."""

    seconds: Floats

    def at(self, quantiles: Floats) -> Floats:
        return np.asarray(np.quantile(self.seconds, quantiles, method="inverted_cdf"))


@dataclass(frozen=True, slots=True)
class Parametric:
    """Draws from a fitted family of distributions, with a share of exact zeros."""

    family: str
    parameters: tuple[float, ...]
    zero_share: float = 0.0

    def at(self, quantiles: Floats) -> Floats:
        above_zero = ((quantiles - self.zero_share) / (1 - self.zero_share)).clip(0)
        seconds = _FAMILIES[self.family].ppf(above_zero, *self.parameters)
        return np.asarray(np.minimum(seconds, _LONGEST_S))


def lognormal(mean_s: float, spread: float) -> Parametric:
    """`spread` is the standard deviation as a share of the mean."""
    sigma = math.sqrt(math.log1p(spread**2))
    return Parametric("lognormal", (sigma, 0.0, mean_s * math.exp(-(sigma**2) / 2)))


def fit_durations(subject: str, seconds: Floats) -> tuple[DurationDistribution, Fit]:
    """The best family, or the observed times themselves if even that one is rejected."""
    positive = seconds[seconds > 0]
    # A test on the samples that chose the parameters would pass too easily.
    training, held_out = positive[::2], positive[1::2]
    if len(positive) < _FEWEST_TO_FIT or len(np.unique(training)) < _FEWEST_DISTINCT:
        return Observed(seconds), Fit(subject, len(seconds), "the observed times")
    fitted = {name: family.fit(training, floc=0) for name, family in _FAMILIES.items()}
    # By Bayes' information criterion.
    best = min(
        fitted,
        key=lambda name: (
            2 * _FAMILIES[name].nnlf(fitted[name], training)
            + len(fitted[name]) * math.log(len(training))
        ),
    )
    family = _FAMILIES[best]
    # Both halves are samples, so the distance varies as between two samples, at the most.
    distance = float(stats.kstest(held_out, family(*fitted[best]).cdf).statistic)
    p_value = float(stats.kstwo.sf(distance, len(held_out) // 2))
    model = f"{best}, mean {seconds.mean() / 60:.1f} min"
    fit = Fit(subject, len(seconds), model, distance, p_value, "the observed times are drawn")
    if fit.rejected:
        return Observed(seconds), fit
    parameters = tuple(map(float, family.fit(positive, floc=0)))
    return Parametric(best, parameters, 1 - len(positive) / len(seconds)), fit
