"""Counts a history's calls by the local week, allowing for the hours that are missing."""

from dataclasses import dataclass
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np

from toneout.geo import Floats, Ints
from toneout.region.gaps import ObservedTime
from toneout.region.week import WEEK_H, hours_of_week

MOST_WEEKS = 312
_LEAST_SEEN = 0.75


@dataclass(frozen=True, slots=True)
class Weeks:
    """An entry for each week that was seen, in order."""

    number: Ints
    """See `monday`."""
    calls: Floats
    """Scaled up to a whole week."""
    seen: Floats
    """The share of a week's calls that come in the hours that were observed."""


def monday(week: int) -> date:
    return date.fromordinal(7 * week + 1)


def count_weeks(times: Floats, observed: ObservedTime, timezone: str) -> Weeks:
    """The last six years' weeks of which three quarters were seen. `times` are in order."""
    zone = ZoneInfo(timezone)
    numbers: set[int] = set()
    for span in observed.spans:
        first, last = ((datetime.fromtimestamp(each, zone).toordinal() - 1) // 7 for each in span)
        numbers.update(range(max(first, last - MOST_WEEKS), last + 1))
    number = np.array(sorted(numbers))
    counts, seen_h = np.zeros((2, len(number), WEEK_H))
    for at, week in enumerate(number.tolist()):
        ends = [
            datetime.combine(monday(each), time(), zone).timestamp() for each in (week, week + 1)
        ]
        hours = hours_of_week(times[slice(*times.searchsorted(ends))], timezone)
        counts[at] = np.bincount(hours, minlength=WEEK_H)
        seen_h[at] = observed.within(*ends).hours_seen(timezone)
    per_hour = counts.sum(axis=0) / seen_h.sum(axis=0).clip(1)
    seen = seen_h @ per_hour / per_hour.sum()
    kept = seen >= _LEAST_SEEN
    kept &= number > number[kept].max(initial=0) - MOST_WEEKS
    return Weeks(number[kept], counts.sum(axis=1)[kept] / seen[kept], seen[kept])
