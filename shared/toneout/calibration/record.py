"""The recorded intervals of some calls, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from toneout.evaluation.recorded import LONGEST_S, recorded_response_s
from toneout.evaluation.statistics.slow_days import find_slow_days
from toneout.geo import Flags, Floats, Ints
from toneout.region.calls import RECORDED_TIMES, Call
from toneout.region.settings.config import RegionConfig

FEWEST_CALLS = 50
"""Nothing is fitted from fewer recorded times."""

MOST_DRIVES = 30_000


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
    return find_slow_days(record.time, record.priority, record.response_s, timezone)


def is_enough(seconds: Floats) -> bool:
    return bool(np.isfinite(seconds).sum() >= FEWEST_CALLS)
