"""Finds the days of a history that have far fewer calls than usual, though they are no gap.

An export may have lost some of their rows. But a holiday looks the same, so they are only named.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from statistics import median_high
from zoneinfo import ZoneInfo

import numpy as np
from scipy.special import pdtr

from toneout.formats.text import Warn
from toneout.geo import Floats
from toneout.region.gaps import find_gaps

_WEEKS_EACH_WAY, _FEWEST_OTHERS = 8, 2
_BY_CHANCE = 1e-6
_YEAR_3000 = 32_503_680_000


@dataclass(frozen=True, slots=True)
class ThinDay:
    """A local day, with its calls and those that its weekday usually has."""

    day: date
    calls: int
    usual: int


def find_thin_days(times: Floats | list[float], timezone: str) -> list[ThinDay]:
    """Those with under half the calls of the same weekday, both in the weeks before and after.

    So a weekend is not thin, nor is a quiet season, nor a day that chance could explain.
    """
    calls_on = _whole_days(np.sort(np.asarray(times, np.float64)), ZoneInfo(timezone))
    thin = []
    for day, calls in calls_on.items():
        sides = [
            [calls_on[e] for n in range(_WEEKS_EACH_WAY) if (e := day + step * (n + 1)) in calls_on]
            for step in (-7, 7)
        ]
        if sum(map(len, sides)) >= _FEWEST_OTHERS:
            usual = min(median_high(side) for side in sides if side)
            if calls < usual / 2 and pdtr(calls, usual) < _BY_CHANCE:
                thin.append(ThinDay(date.fromordinal(day), calls, usual))
    return thin


def thin_days_warning(thin: Sequence[ThinDay]) -> str | None:
    """What to tell the user, after the file's name, if there are such days."""
    if not thin:
        return None
    named = [f"{each.day} ({each.calls:,} for about {each.usual:,})" for each in thin[:5]]
    return (
        f"{'1 day has' if len(thin) == 1 else f'{len(thin):,} days have'} under half the usual "
        f"calls: {', '.join(named)}{', ...' * (len(thin) > len(named))}. If rows are missing, "
        "rates are too low; delete the rest of each such day, and it is left out as a gap"
    )


def warn_of_thin_days(path: Path, times: Floats | list[float], timezone: str, warn: Warn) -> None:
    if thin := thin_days_warning(find_thin_days(times, timezone)):
        warn(f"{path}: {thin}")


def _whole_days(times: Floats, zone: ZoneInfo) -> dict[int, int]:
    """The calls on each day that no gap or end of the history cuts, by its ordinal."""
    observed, calls_on = find_gaps(times), dict[int, int]()
    if not 0 < observed.start < observed.end < _YEAR_3000 or observed.days > len(times):
        return calls_on
    for span in observed.spans:
        first, last = (datetime.fromtimestamp(each, zone).toordinal() for each in span)
        days = range(first + 1, last + 1)
        starts = [datetime.combine(date.fromordinal(e), time(), zone).timestamp() for e in days]
        calls_on.update(zip(days, np.diff(times.searchsorted(starts)).tolist(), strict=False))
    return calls_on
