"""Finds the days of a record on which responses were far slower than on the rest."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from scipy.stats import rankdata

from toneout.geo import Flags, Floats, Ints

_FEWEST_DAYS, _MOST_SLOW_SHARE, _SLOW_DEVIATIONS = 14, 0.1, 4.0
_MEDIAN_DEVIATION = 0.6745
"""Of a standard normal."""


def find_slow_days(
    time: Floats, priority: Ints, response_s: Floats, timezone: str
) -> tuple[list[str], Flags]:
    """The local dates that were far slower than the rest, as in a snowstorm, and their calls.

    There are none in a short record, nor if many days are so, as that is how the service runs.
    """
    zone, known = ZoneInfo(timezone), np.isfinite(response_s)
    dates = np.array([datetime.fromtimestamp(t, zone).date().isoformat() for t in time])
    names, day, counts = np.unique(dates[known], return_inverse=True, return_counts=True)
    if len(names) < _FEWEST_DAYS:
        return [], np.zeros(len(dates), bool)
    # Ranks within each priority, so that neither one long wait nor the day's mix makes a day slow.
    rank = np.zeros(len(day))
    for level in np.unique(priority[known]):
        own = priority[known] == level
        rank[own] = (rankdata(response_s[known][own]) - 0.5) / own.sum() - 0.5
    score = np.bincount(day, rank) / np.sqrt(counts / 12)
    score -= np.median(score)
    slow = score > _SLOW_DEVIATIONS * max(np.median(np.abs(score)) / _MEDIAN_DEVIATION, 1)
    slow &= slow.mean() <= _MOST_SLOW_SHARE
    return names[slow].tolist(), np.isin(dates, names[slow])
