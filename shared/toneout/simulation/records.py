"""What a run leaves behind, in flat arrays of some 200 bytes a call, and its figures."""

import math
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from toneout.geo import Flags, Floats, Ints
from toneout.region.gaps import ObservedTime, find_gaps
from toneout.relocation.state import SHIFT_S

Figures = dict[str, float | None]

COUNTS = ("calls", "unserved", "shared_rides")
"""The figures that add up over runs."""

WORST_CASES = ("worst_divert_delay_s",)
"""Those that are the largest of all runs."""

NOT_AVERAGED = (*COUNTS, *WORST_CASES)
"""These have no confidence interval."""


class Activity(IntEnum):
    RESPONDING = 0
    ON_SCENE = 1
    TRANSPORTING = 2
    AT_HOSPITAL = 3
    RESTOCKING = 4
    DRIVING_EMPTY = 5
    STANDING = 6
    OFF_DUTY = 7


class Order(IntEnum):
    DISPATCH = 0
    MOVE = 1
    DIVERSION = 2
    SHARED_RIDE = 3


@dataclass(frozen=True, slots=True)
class UnitLog:
    """An entry for each thing that a unit did or was told, in time order."""

    time: Floats
    unit: Ints
    code: Ints
    post: Ints
    """For activities: the index of the post at which the unit stands, or else -1."""


@dataclass(frozen=True, slots=True)
class Records:
    start: float
    end: float
    units: tuple[str, ...]
    activities: UnitLog
    orders: UnitLog
    # The rest have an entry for each call, in the order received.
    received: Floats
    lat: Floats
    lon: Floats
    priority: Ints
    urgent: Flags
    target_s: Floats
    response_s: Floats
    """To the first unit on scene, or infinite if none came."""
    needs: Ints
    needs_in_time: Ints
    """Those that were met within the target for their type."""
    divert_delay_s: Floats
    """What a siren call lost when its units went to calls that were not more urgent."""
    ids: tuple[str, ...]
    first_unit: Ints
    """The index in `units` of the first on scene, or -1 if none came."""
    # These two have an entry for each of the region's posts.
    posts: tuple[str, ...]
    is_street_post: Flags
    observed: ObservedTime = field(init=False)
    """In a gap in the calls, only the work on those before it counts: no waiting, and no moves."""
    _ends: Floats = field(init=False)
    """When each activity ended."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "observed", find_gaps(self.received))
        log, ends = self.activities, np.full(len(self.activities.time), self.end)
        order = log.unit.argsort(kind="stable")
        goes_on = np.flatnonzero(np.diff(log.unit[order]) == 0)
        ends[order[goes_on]] = log.time[order[goes_on + 1]]
        object.__setattr__(self, "_ends", ends)

    @property
    def late(self) -> Flags:
        return self.response_s > self.target_s

    def calls_in(self, start: float, end: float) -> slice:
        first, last = self.received.searchsorted([start, end])
        return slice(int(first), int(last))

    def seconds_by_activity(self, start: float, end: float) -> Floats:
        """A row for each unit and a column for each `Activity`."""
        log, (entries, began, ended) = self.activities, self._spans(start, end)
        code, observed_s = log.code[entries], self.observed.elapsed_s
        on_call = code < Activity.DRIVING_EMPTY
        spent_s = np.where(on_call, ended - began, observed_s(ended) - observed_s(began))
        cells = log.unit[entries].astype(np.int64) * len(Activity) + code
        seconds = np.bincount(cells, spent_s, len(self.units) * len(Activity))
        return np.asarray(seconds, np.float64).reshape(-1, len(Activity))

    def seconds_by_post(self, start: float, end: float) -> Floats:
        """How long units stood at each post, in all."""
        (entries, began, ended), observed_s = self._spans(start, end), self.observed.elapsed_s
        spent_s, post = observed_s(ended) - observed_s(began), self.activities.post[entries]
        return np.asarray(np.bincount(post + 1, spent_s, len(self.posts) + 1)[1:], np.float64)

    def _spans(self, start: float, end: float) -> tuple[Ints, Floats, Floats]:
        """The activities that went on between two times, and when each began and ended there."""
        time, end = self.activities.time, min(end, self.end)
        entries = np.flatnonzero(self._ends[: time.searchsorted(end)] > start)
        if start >= end:
            entries = entries[:0]
        return entries, np.maximum(time[entries], start), np.minimum(self._ends[entries], end)

    def order_counts(self, start: float, end: float) -> Ints:
        """A row for each unit and a column for each `Order`."""
        log = self.orders
        within = slice(*log.time.searchsorted([start, end]))
        cells = log.unit[within].astype(np.int64) * len(Order) + log.code[within]
        cells = cells[(log.code[within] != Order.MOVE) | ~self.observed.in_gap(log.time[within])]
        return np.bincount(cells, minlength=len(self.units) * len(Order)).reshape(-1, len(Order))


def figures(records: Records, start: float = -math.inf, end: float = math.inf) -> Figures:
    """For the calls received, and the work done, between two times.

    A call that no unit reached is late, and has no response time. A figure with no calls behind
    it is None.
    """
    calls = records.calls_in(start, end)
    response_s, urgent = records.response_s[calls], records.urgent[calls]
    served, late_pct = np.isfinite(response_s), np.where(records.late[calls], 100.0, 0.0)
    needs, in_time = int(records.needs[calls].sum()), int(records.needs_in_time[calls].sum())
    spent_s = records.seconds_by_activity(start, end).sum(axis=0)
    orders = records.order_counts(start, end).sum(axis=0).tolist()
    on_duty_s = max(float(spent_s[: Activity.OFF_DUTY].sum()), 1.0)
    street_s = float(records.seconds_by_post(start, end)[records.is_street_post].sum())
    shifts, count = on_duty_s / SHIFT_S, len(response_s)
    return {
        "calls": count,
        "late_pct": _mean(late_pct),
        "urgent_late_pct": _mean(late_pct[urgent]),
        "routine_late_pct": _mean(late_pct[~urgent]),
        "mean_s": _mean(response_s[served]),
        "p90_s": _percentile(response_s[served], 90),
        "urgent_mean_s": _mean(response_s[served & urgent]),
        "urgent_p90_s": _percentile(response_s[served & urgent], 90),
        "urgent_p95_s": _percentile(response_s[served & urgent], 95),
        "urgent_p99_s": _percentile(response_s[served & urgent], 99),
        "moves_per_shift": round(orders[Order.MOVE] / shifts, 2),
        "diversions_per_shift": round(orders[Order.DIVERSION] / shifts, 2),
        "empty_min_per_shift": round(float(spent_s[Activity.DRIVING_EMPTY]) / 60 / shifts, 2),
        "street_min_per_shift": round(street_s / 60 / shifts, 2),
        "diversions_per_call": round(orders[Order.DIVERSION] / count, 4) if count else None,
        "worst_divert_delay_s": round(float(records.divert_delay_s[calls].max(initial=0.0)), 1),
        "need_late_pct": round(100 - 100 * in_time / needs, 2) if needs else None,
        "busy_pct": round(100 * float(spent_s[: Activity.DRIVING_EMPTY].sum()) / on_duty_s, 2),
        "shared_rides": orders[Order.SHARED_RIDE],
        "unserved": count - int(served.sum()),
    }


def _mean(values: Floats) -> float | None:
    return round(float(values.mean()), 2) if len(values) else None


def _percentile(values: Floats, rank: float) -> float | None:
    return round(float(np.percentile(values, rank)), 2) if len(values) else None
