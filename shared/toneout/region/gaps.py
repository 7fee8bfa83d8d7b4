"""Finds the gaps in a history of calls: silences that are missing data, and not quiet spells.

Every rate is over the time that was observed, which is the history's span less its gaps.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from toneout.formats.dates import DAY_S
from toneout.geo import Flags, Floats, Ints
from toneout.region.week import WEEK_H, hours_seen

_SHORTEST_S = 6 * 3600
_MISSING_CALLS = 25
"""Poisson arrivals leave a silence in which so many were expected once in 70 billion calls."""
_NEIGHBOURS = 50
_MEAN_QUANTILE = 0.63
"""Where an exponential distribution has its mean. Gaps do not move it, as they would the mean."""


@dataclass(frozen=True, slots=True)
class ObservedTime:
    """The time that a history covers, from its first call to its last."""

    start: float
    end: float
    gaps: tuple[tuple[float, float], ...] = ()
    """In order, each from the last call before it to the first after it."""

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The stretches between the gaps."""
        edges = [self.start, *(edge for gap in self.gaps for edge in gap), self.end]
        return list(zip(edges[::2], edges[1::2], strict=True))

    @property
    def days(self) -> float:
        return sum(end - start for start, end in self.spans) / DAY_S

    @property
    def gap_days(self) -> float:
        return sum(end - start for start, end in self.gaps) / DAY_S

    def elapsed_s(self, times: Floats) -> Floats:
        """Seconds from the start to each of these times, by a clock that stops in a gap."""
        if not self.gaps:
            return times - self.start
        edges = np.ravel(self.gaps)
        lengths_s = np.diff(edges, prepend=edges[0])
        lengths_s[::2] = 0
        return np.asarray(times - self.start - np.interp(times, edges, lengths_s.cumsum()))

    def in_gap(self, times: Floats) -> Flags:
        edges = np.ravel(self.gaps)
        return np.asarray(edges.searchsorted(times) % 2 & edges.searchsorted(times, "right"), bool)

    def hours_seen(self, timezone: str) -> Floats:
        """How much of each hour of the week was observed, in hours."""
        return np.asarray(np.sum([hours_seen(*span, timezone) for span in self.spans], axis=0))

    def within(self, start: float, end: float) -> "ObservedTime":
        """The part between two times, which has no length if none of it was observed."""
        spans = [(max(a, start), min(b, end)) for a, b in self.spans if a < end and b >= start]
        if not spans:
            return ObservedTime(self.start, self.start)
        gaps = tuple((before[1], after[0]) for before, after in pairwise(spans))
        return ObservedTime(spans[0][0], spans[-1][1], gaps)

    def warning(self) -> str | None:
        """What to tell the user, after the file's name, if there are gaps."""
        if not self.gaps:
            return None
        start, end = max(self.gaps, key=lambda gap: gap[1] - gap[0])
        length = f"{self.gap_days:,.{int(self.gap_days < 10)}f} days"
        several = len(self.gaps) > 1
        first, last = (
            np.datetime64(int(each), "s").astype("datetime64[m]") for each in (start, end)
        )
        return (
            f"{length} in {len(self.gaps)} gap{'s' * several} have no calls, and are not counted"
            f"{'; the longest is' if several else ':'} from {first}Z to {last}Z"
        )


def find_gaps(times: Floats | list[float]) -> ObservedTime:
    """From the times of the calls, in any order.

    A gap is a silence of 6 hours or more in which 25 calls were to be expected, both at the pace
    of the calls around it and at that time of the week. So a quiet season is no gap, nor are the
    nights and weekends of a service that is closed then.
    """
    times = np.unique(np.asarray(times, np.float64))
    if len(times) < 2:
        return ObservedTime(float(times.sum()), float(times.sum()))
    silences_s = np.diff(times)
    least_s = max(_SHORTEST_S, _MISSING_CALLS * float(np.quantile(silences_s, _MEAN_QUANTILE)))
    gaps = []
    if len(long := np.flatnonzero(silences_s >= least_s)):
        counts = np.bincount((times // 3600 % WEEK_H).astype(np.int64), minlength=WEEK_H)
        whole_h = _utc_hours(times[0], times[-1])
        for at in long.tolist():
            around_s = silences_s[max(0, at - _NEIGHBOURS) : at + _NEIGHBOURS + 1]
            usual_s = np.quantile(around_s, _MEAN_QUANTILE, method="lower")
            start, end = times[at : at + 2].tolist()
            expected = min(silences_s[at] / usual_s, _expected(start, end, counts, whole_h))
            if expected >= _MISSING_CALLS:
                gaps.append((start, end))
    return ObservedTime(float(times[0]), float(times[-1]), tuple(gaps))


def _expected(start: float, end: float, counts: Ints, whole_h: Floats) -> float:
    """Calls in a silence, by the same hours of other weeks, or failing that of other days."""
    others_h = whole_h - _utc_hours(start, end)
    daily = counts.reshape(7, 24).sum(axis=0) / others_h.reshape(7, 24).sum(axis=0).clip(0.5)
    if end - start >= DAY_S:
        # Of an hour that no other day shows, the history can only say that it is like the rest.
        unseen = others_h.reshape(7, 24).sum(axis=0) < 0.5
        daily[unseen] = counts.sum() / max(others_h.sum(), 0.5)
    rates = np.where(others_h >= 0.5, counts / others_h.clip(0.5), np.tile(daily, 7))
    # The hour at each end may be open in summer time and closed in winter.
    return float(rates @ _utc_hours(start + 3600, end - 3600))


def _utc_hours(start: float, end: float) -> Floats:
    """How much of each of a week's hours lies between two times, however far apart they are."""
    weeks, hours = np.divmod(np.array([[start], [end]]) / 3600, WEEK_H)
    before = weeks + (hours - np.arange(WEEK_H)).clip(0, 1)
    return np.asarray(before[1] - before[0])
