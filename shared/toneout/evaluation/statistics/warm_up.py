"""Finds the hours to leave out because a run starts with every unit idle: Welch's method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from toneout.geo import Floats
from toneout.simulation.records import Records

_HALF_WINDOW_H = 12
"""A whole day's window cancels the daily cycle."""
_BAND_DEVIATIONS = 3


@dataclass(frozen=True, slots=True)
class WarmUp:
    """The hours to leave out, whether responses then level off, and the smoothed curve."""

    hours: int
    settled: bool
    """False if the curve is not level by half way, which is then taken as the warm-up."""
    curve_s: Floats
    """The smoothed mean response in each hour."""


def find_warm_up(
    runs: Mapping[str, Sequence[Records]], asked_h: float | Literal["auto"]
) -> tuple[float, dict[str, WarmUp]]:
    """The hours to leave out of all the runs, and with `auto` each one's own warm-up."""
    if asked_h != "auto":
        return asked_h, {}
    found = {name: welch(hourly_response_s(own)) for name, own in runs.items()}
    # The longest for all, so that all are judged on the same calls.
    return max(each.hours for each in found.values()), found


def moving_average(series: Floats, half_window: int) -> Floats:
    """Centred, with a window that narrows towards the start. The last `half_window` are lost."""
    at = np.arange(len(series) - half_window)
    reach = np.minimum(half_window, at)
    sums = np.concatenate([[0.0], series.cumsum()])
    return np.asarray((sums[at + reach + 1] - sums[at - reach]) / (2 * reach + 1))


def welch(hourly_s: Floats) -> WarmUp:
    """The first hour from which the curve keeps, for a window, to the band of its second half."""
    half_window = min(_HALF_WINDOW_H, len(hourly_s) // 4)
    curve_s = moving_average(hourly_s, half_window)
    if not half_window:
        return WarmUp(0, True, curve_s)
    middle = len(curve_s) // 2
    level_s = curve_s[middle:].mean()
    # A short curve is too smooth to show its own spread, so the hours' scatter sets a floor.
    scatter_s = np.diff(hourly_s[middle:]).std() / np.sqrt(2 * (2 * half_window + 1))
    band_s = _BAND_DEVIATIONS * max(_spread_about_trend(curve_s[middle:]), scatter_s)
    inside = abs(curve_s - level_s) <= band_s + 1e-6
    for hour in range(middle):
        if inside[hour : hour + 2 * half_window].all():
            return WarmUp(hour, True, curve_s)
    return WarmUp(middle, False, curve_s)


def _spread_about_trend(values: Floats) -> float:
    """A queue that keeps growing must not widen the band that it is judged by."""
    hours = np.arange(len(values))
    return float((values - np.polyval(np.polyfit(hours, values, 1), hours)).std())


def hourly_response_s(runs: Sequence[Records]) -> Floats:
    """The mean over all runs, by hour since the start. An hour with no call is interpolated."""
    since_s = [
        run.observed.elapsed_s(run.received) + run.observed.start - run.start for run in runs
    ]
    hours = (np.concatenate(since_s) // 3600).astype(np.int64)
    response_s = np.concatenate([run.response_s for run in runs])
    served = np.isfinite(response_s)
    counts = np.bincount(hours[served])
    if not len(busy := np.flatnonzero(counts)):
        return np.zeros(0)
    sums_s = np.bincount(hours[served], response_s[served])
    return np.asarray(np.interp(np.arange(len(counts)), busy, sums_s[busy] / counts[busy]))
