"""The calls of a run in batches, and how far chance could move each figure that they give.

Calls that come close together share their luck, so whole batches are the units of chance. A mean
or a share is a ratio of the batches' totals. A percentile is not the mean of the batches' own,
which are too alike where a batch has few calls above it, so the batches are resampled instead.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from toneout.geo import Flags, Floats, Ints

CONFIDENCE = 0.95
FEWEST_BATCHES = 4
_RESAMPLES, _LEVELS = 1000, 400
_BY_CALL = ("received", "response_s", "late", "urgent", "lat", "lon", "batch")
_UNSEEN_CALLS = 3
"""The rule of three: of an outcome that no call had, so many could be expected all the same."""


class CallFigure(NamedTuple):
    """Which calls a figure is of, and what it says of them."""

    urgent: bool | None
    """None for all calls."""
    statistic: Literal["late", "mean"] | int
    """A number is that percentile of the response."""


CALL_FIGURES = {
    "late_pct": CallFigure(None, "late"),
    "urgent_late_pct": CallFigure(True, "late"),
    "routine_late_pct": CallFigure(False, "late"),
    "mean_s": CallFigure(None, "mean"),
    "p90_s": CallFigure(None, 90),
    "urgent_mean_s": CallFigure(True, "mean"),
    "urgent_p90_s": CallFigure(True, 90),
    "urgent_p95_s": CallFigure(True, 95),
    "urgent_p99_s": CallFigure(True, 99),
}


class _Scatter(NamedTuple):
    """How a figure varies by chance."""

    deviations: Floats
    """By batch or by resample, so that two runs' pair up. Their norm is the standard error."""
    batches: int
    """Those that have calls."""
    widening: float = 1.0
    unseen: float = 0.0
    """A margin for outcomes that are too rare to have shown their scatter."""


@dataclass(frozen=True, eq=False)
class CallSample:
    """An entry for each call that is counted, in one run or in several."""

    batches: int
    received: Floats
    response_s: Floats
    late: Flags
    urgent: Flags
    lat: Floats
    lon: Floats
    batch: Ints
    _scatters: dict[str, _Scatter | None] = field(default_factory=dict, init=False, repr=False)

    def where(self, chosen: Flags) -> "CallSample":
        return replace(self, **{name: getattr(self, name)[chosen] for name in _BY_CALL})

    def figure(self, name: str) -> float | None:
        """One of `CALL_FIGURES`, or None with no calls behind it."""
        (values, _), statistic = self._values(name), CALL_FIGURES[name].statistic
        if not len(values):
            return None
        value = np.percentile(values, statistic) if isinstance(statistic, int) else values.mean()
        return round(float(value), 2)

    def half_width(self, name: str) -> float | None:
        """Of the figure's 95% interval, or None if too few batches have calls."""
        if (own := self._scatter(name)) is None:
            return None
        return _half_width(own)

    def paired_half_width(
        self, other: "CallSample", name: str, confidence: float = CONFIDENCE
    ) -> float | None:
        """Of the interval of this figure less the other's, whose batches cover the same times."""
        ours, theirs = self._scatter(name), other._scatter(name)
        if ours is None or theirs is None or self.batches != other.batches:
            return None
        if all(np.array_equal(getattr(self, e), getattr(other, e)) for e in ("response_s", "late")):
            return 0.0
        return _half_width(
            _Scatter(
                ours.deviations - theirs.deviations,
                min(ours.batches, theirs.batches),
                max(ours.widening, theirs.widening),
                max(ours.unseen, theirs.unseen),
            ),
            confidence,
        )

    def _values(self, name: str) -> tuple[Floats, Ints]:
        """What each of the figure's calls adds to it, and the call's batch."""
        urgent, statistic = CALL_FIGURES[name]
        own = np.ones(len(self.late), np.bool_) if urgent is None else self.urgent == urgent
        if statistic == "late":
            return np.where(self.late[own], 100.0, 0.0), self.batch[own]
        own &= np.isfinite(self.response_s)
        return self.response_s[own], self.batch[own]

    def _scatter(self, name: str) -> _Scatter | None:
        if name not in self._scatters:
            (values, batch), statistic = self._values(name), CALL_FIGURES[name].statistic
            counts = np.bincount(batch, minlength=self.batches)
            if (used := int(np.count_nonzero(counts))) < FEWEST_BATCHES:
                self._scatters[name] = None
            elif isinstance(statistic, int):
                self._scatters[name] = _of_percentile(values, batch, counts, statistic / 100)
            else:
                deviations = _of_ratio(np.bincount(batch, values, self.batches), counts)
                unseen = 100 * _UNSEEN_CALLS / len(values) * (statistic == "late")
                self._scatters[name] = _Scatter(deviations, used, unseen=unseen)
        return self._scatters[name]


@cache
def t_value(samples: int, confidence: float = CONFIDENCE) -> float:
    """Student's, for a two-sided interval of the mean of so many samples."""
    return float(stats.t.ppf((1 + confidence) / 2, samples - 1))


def _half_width(scatter: _Scatter, confidence: float = CONFIDENCE) -> float:
    error = scatter.widening * float(np.linalg.norm(scatter.deviations))
    return math.hypot(t_value(scatter.batches, confidence) * error, scatter.unseen)


def _of_ratio(totals: Floats | Ints, counts: Ints) -> Floats:
    """The deviations of the mean, with the batches along the last axis of `totals`."""
    used, mean = np.count_nonzero(counts), totals.sum(axis=-1, keepdims=True) / counts.sum()
    return np.asarray((totals - mean * counts) / counts.sum() * math.sqrt(used / (used - 1)))


def _of_percentile(values: Floats, batch: Ints, counts: Ints, share: float) -> _Scatter:
    """A block bootstrap, widened to take in every time that the percentile could well be.

    A run seldom meets its share of the worst days, and resamples cannot show what it did not meet.
    So the interval also reaches as far up as the share of calls above a time could be `1 - share`,
    which is Woodruff's interval, here on the square root of that share, as for a count.
    """
    used, tail = int(np.count_nonzero(counts)), 1 - share
    levels = np.quantile(values, np.linspace(max(0.0, 1 - 8 * tail), 1, _LEVELS))
    cells = levels.searchsorted(values) * len(counts) + batch
    within = np.bincount(cells, minlength=_LEVELS * len(counts)).reshape(_LEVELS, -1).cumsum(axis=0)
    weights = _resamples(len(counts))
    drawn = weights @ counts
    found = levels[(weights @ within.T >= share * drawn[:, None]).argmax(axis=1)]
    # A resample of a small district may have no calls.
    found[drawn == 0] = found[drawn > 0].mean()
    deviations = (found - found.mean()) * math.sqrt(used / (used - 1) / _RESAMPLES)

    above = 1 - within.sum(axis=1) / len(values)
    margins = t_value(used) * np.linalg.norm(_of_ratio(within, counts), axis=1)
    plausible = np.flatnonzero((above + margins / 2) ** 2 > tail * above)
    highest = levels[min(plausible.max(initial=0) + 1, _LEVELS - 1)]
    reach = highest - float(np.quantile(values, share))
    plain = _half_width(_Scatter(deviations, used))
    return _Scatter(deviations, used, max(1.0, reach / plain) if plain > 1e-9 else 1.0)


@cache
def _resamples(batches: int) -> Floats:
    """How often each batch is drawn in each resample. All runs share it, to stay paired."""
    shares = np.full(batches, 1 / batches)
    return np.random.default_rng(batches).multinomial(batches, shares, _RESAMPLES).astype(float)
