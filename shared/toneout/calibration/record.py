"""The recorded intervals of some calls, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from scipy.stats import rankdata

from toneout.evaluation.recorded import LONGEST_S, recorded_response_s
from toneout.geo import Flags, Floats, Ints
from toneout.region.calls import RECORDED_TIMES, Call
from toneout.region.settings.config import RegionConfig

FEWEST_CALLS = 50
"""Nothing is fitted from fewer recorded times."""

MOST_DRIVES = 30_000

_FEWEST_DAYS, _MOST_SLOW_SHARE, _SLOW_DEVIATIONS = 14, 0.1, 4.0
_MEDIAN_DEVIATION = 0.6745
"""Of a standard normal."""


@dataclass(frozen=True, slots=True)
class Record:
    """An entry for each call. An interval is NaN where it is unknown or over `LONGEST_S`."""

    calls: Sequence[Call]
    time: Floats
    priority: Ints
    siren: Flags
    handling_s: Floats
    turnout_s: Floats
    travel_s: Floats
    response_s: Floats

    def drives(self, siren: bool, most: int = MOST_DRIVES) -> Flags:
        """The latest calls of one way of driving whose drive is known, and above zero.

        One of zero is of a unit that was there already, or that gave both statuses at once.
        """
        usable = (self.siren == siren) & (self.travel_s > 0)
        return np.asarray(usable & (usable[::-1].cumsum()[::-1] <= most))

    def without(self, dropped: Flags) -> "Record":
        """The same calls, of which these have no times."""
        times = {name: np.where(dropped, np.nan, getattr(self, name)) for name in RECORDED_TIMES}
        return Record(self.calls, self.time, self.priority, self.siren, **times)


def record_of(calls: Sequence[Call], config: RegionConfig) -> Record:
    """One missing interval is worked out from the others. A booking has none."""
    parts = np.array([(c.handling_s, c.turnout_s, c.travel_s) for c in calls], np.float64)
    parts = parts.reshape(-1, 3)
    response_s = np.array([recorded_response_s(call) for call in calls])
    only = np.isnan(parts) & (np.isnan(parts).sum(axis=1, keepdims=True) == 1)
    parts = np.where(only, (response_s - np.nansum(parts, axis=1))[:, None], parts)
    is_booked = np.array([call.due_at is not None for call in calls], bool)
    parts[(parts < 0) | (parts > LONGEST_S) | is_booked[:, None]] = np.nan
    known = config.priorities
    levels = [call.priority if call.priority in known else config.most_urgent for call in calls]
    sirens = np.array([known[level].siren for level in levels], bool)
    times = np.array([call.time for call in calls])
    handling_s, turnout_s, travel_s = parts.T
    return Record(
        calls, times, np.array(levels), sirens, handling_s, turnout_s, travel_s, response_s
    )


def slow_days(record: Record, timezone: str) -> tuple[list[str], Flags]:
    """The local dates that were far slower than the rest, as in a snowstorm, and their calls.

    There are none in a short record, nor if many days are so, as that is how the service runs.
    """
    zone, known = ZoneInfo(timezone), np.isfinite(record.response_s)
    dates = np.array([datetime.fromtimestamp(t, zone).date().isoformat() for t in record.time])
    names, day, counts = np.unique(dates[known], return_inverse=True, return_counts=True)
    if len(names) < _FEWEST_DAYS:
        return [], np.zeros(len(dates), bool)
    # Ranks within each priority, so that neither one long wait nor the day's mix makes a day slow.
    rank = np.zeros(len(day))
    for level in np.unique(record.priority[known]):
        own = record.priority[known] == level
        rank[own] = (rankdata(record.response_s[known][own]) - 0.5) / own.sum() - 0.5
    score = np.bincount(day, rank) / np.sqrt(counts / 12)
    score -= np.median(score)
    slow = score > _SLOW_DEVIATIONS * max(np.median(np.abs(score)) / _MEDIAN_DEVIATION, 1)
    slow &= slow.mean() <= _MOST_SLOW_SHARE
    return names[slow].tolist(), np.isin(dates, names[slow])


def is_enough(seconds: Floats) -> bool:
    return bool(np.isfinite(seconds).sum() >= FEWEST_CALLS)
