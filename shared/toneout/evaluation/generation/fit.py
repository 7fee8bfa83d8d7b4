"""Fits the call model's inputs to a history, and tests each fit: arrivals, and durations."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from toneout.geo import Floats
from toneout.region.gaps import find_gaps
from toneout.region.week import WEEK_H, hours_of_week, week_steps

SIGNIFICANCE = 0.01
_FEWEST_TO_TEST = 30
_FAMILIES = {
    "exponential": stats.expon,
    "gamma": stats.gamma,
    "lognormal": stats.lognorm,
    "Weibull": stats.weibull_min,
}
_FEWEST_TO_FIT = 60
_FEWEST_DISTINCT = 10
_LONGEST_S = 86_400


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


def fit_arrivals(times: Floats, timezone: str) -> tuple[Floats, Fit]:
    """Calls an hour, for each hour of the week, from times in order that span an hour or more.

    A rate for each of 168 hours would mostly copy the noise of a short history, so the pattern
    is only as fine as the calls support, by Akaike's criterion. Gaps do not count.
    """
    observed = find_gaps(times)
    exposure_h = observed.hours_seen(timezone)
    counts = np.bincount(hours_of_week(times, timezone), minlength=WEEK_H).astype(np.float64)

    def akaike(pattern: tuple[str, int, Floats]) -> float:
        _, parameters, rates = pattern
        return float(parameters - stats.poisson.logpmf(counts, rates * exposure_h + 1e-9).sum())

    name, _, rates = min(_patterns(counts, exposure_h), key=akaike)
    model = f"Poisson, {24 * rates.mean():.1f} a day, {name}"
    if len(times) < _FEWEST_TO_TEST:
        return rates, Fit("arrivals", len(times), model)
    # In time that is stretched by the rate, a Poisson process has exponential gaps of mean 1.
    stretched = []
    for start, end in observed.spans:
        edges, step_hours = week_steps(start, end, timezone)
        expected = np.concatenate([[0.0], (rates[step_hours] * np.diff(edges) / 3600).cumsum()])
        own = times[times.searchsorted(start) : times.searchsorted(end, "right")]
        stretched.append(np.diff(np.interp(own, edges, expected)))
    test = stats.kstest(np.concatenate(stretched), "expon")
    instead = "still used, so prefer a replay of the history"
    return rates, Fit(
        "arrivals", len(times), model, float(test.statistic), float(test.pvalue), instead
    )


def _patterns(counts: Floats, exposure_h: Floats) -> list[tuple[str, int, Floats]]:
    """Each one's name, number of parameters and rates, if all the hours that it needs were seen."""
    patterns = [("at a steady rate", 1, np.full(WEEK_H, counts.sum() / exposure_h.sum()))]
    counts, exposure_h = counts.reshape(7, 24), exposure_h.reshape(7, 24)
    if (exposure_h.sum(axis=0) >= 0.5).all():
        by_hour = counts.sum(axis=0) / exposure_h.sum(axis=0)
        patterns.append(("by hour of the day", 24, np.tile(by_hour, 7)))
        if (exposure_h >= 0.5).all():
            by_day = counts.sum(axis=1) / (exposure_h @ by_hour)
            patterns.append(("by hour and by weekday", 30, np.outer(by_day, by_hour).ravel()))
            patterns.append(("by hour of the week", WEEK_H, (counts / exposure_h).ravel()))
    return patterns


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


DurationDistribution = Observed | Parametric
"""`at` gives the seconds at each quantile, so uniform draws give random durations."""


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
