"""Fits the rate of calls for each hour of the week."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from scipy import stats

from toneout.evaluation.generation.fit import Fit
from toneout.geo import Floats, Ints

WEEK_H = 168
_FEWEST_TO_TEST = 30
_QUARTER_S = 900
"""Every zone's hours begin on a quarter of UTC's."""


def hours_of_week(times: Floats, timezone: str) -> Ints:
    """By the local clock, from Monday's first hour."""
    zone = ZoneInfo(timezone)
    quarters, quarter = np.unique(times // _QUARTER_S, return_inverse=True)
    moments = (datetime.fromtimestamp(each * _QUARTER_S, zone) for each in quarters.tolist())
    return np.array([moment.weekday() * 24 + moment.hour for moment in moments], np.int64)[quarter]


def hours_seen(start: float, end: float, timezone: str) -> Floats:
    """How much of each hour of the week lies between two times, in hours."""
    edges, step_hours = _steps(start, end, timezone)
    return np.bincount(step_hours, np.diff(edges) / 3600, WEEK_H).astype(np.float64)


def _steps(start: float, end: float, timezone: str) -> tuple[Floats, Ints]:
    """The edges of steps that each lie in one hour of the week, and those hours."""
    edges = np.arange(start // _QUARTER_S, end // _QUARTER_S + 2) * _QUARTER_S
    return edges.clip(start, end), hours_of_week(edges[:-1], timezone)


def fit_arrivals(times: Floats, timezone: str) -> tuple[Floats, Fit]:
    """Calls an hour, for each hour of the week, from times in order that span an hour or more.

    A rate for each of 168 hours would mostly copy the noise of a short history, so the pattern
    is only as fine as the calls support, by Akaike's criterion.
    """
    edges, step_hours = _steps(times[0], times[-1], timezone)
    exposure_h = hours_seen(times[0], times[-1], timezone)
    counts = np.bincount(hours_of_week(times, timezone), minlength=WEEK_H).astype(np.float64)

    def akaike(pattern: tuple[str, int, Floats]) -> float:
        _, parameters, rates = pattern
        return float(parameters - stats.poisson.logpmf(counts, rates * exposure_h + 1e-9).sum())

    name, _, rates = min(_patterns(counts, exposure_h), key=akaike)
    model = f"Poisson, {24 * rates.mean():.1f} a day, {name}"
    if len(times) < _FEWEST_TO_TEST:
        return rates, Fit("arrivals", len(times), model)
    # In time that is stretched by the rate, a Poisson process has exponential gaps of mean 1.
    expected = np.concatenate([[0.0], (rates[step_hours] * np.diff(edges) / 3600).cumsum()])
    test = stats.kstest(np.diff(np.interp(times, edges, expected)), "expon")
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
