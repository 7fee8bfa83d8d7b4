"""What a region has learned of its travel times by time of week."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from toneout.geo import Floats, Ints
from toneout.routing.spread import Spread

SLOT_S = 1800
SLOTS_A_DAY = 86_400 // SLOT_S
SLOTS = 7 * SLOTS_A_DAY
PEAKS = 3
"""Weekdays before noon, weekdays after it, and the weekend."""

_LOG_RANGE = (np.log(0.25), np.log(20.0))
_OFFSET_HOLDS_S = 900


@dataclass(frozen=True, eq=False)
class Pattern:
    """One way of driving, as logarithms of factors on the map's times.

    A link has its class's profile over the week, a level of its own, and its own share of each
    peak. Profiles and peaks have a value for the middle of each half hour from Monday 00:00.
    """

    profile: Floats
    """By slot and class."""
    peaks: Floats
    """By slot and peak."""
    level: Floats
    """By link."""
    peak_share: Floats
    """By peak and link."""
    spread: Spread


@dataclass(frozen=True, eq=False)
class History:
    """Learned factors on the map's travel times, by link and time of week."""

    timezone: str
    link_class: Ints
    patterns: dict[bool, Pattern]
    """Without and with a siren."""

    def log_factors(self, siren: bool, times: Floats) -> Floats:
        """By time and link."""
        pattern, between = self.patterns[siren], _slots_around(week_s(times, self.timezone))
        logs = _blend(pattern.profile, *between)[:, self.link_class] + pattern.level
        for peak, share in zip(_blend(pattern.peaks, *between).T, pattern.peak_share, strict=True):
            logs += peak[:, None] * share
        return np.asarray(logs.clip(*_LOG_RANGE, out=logs))

    def factors(self, siren: bool, links: Ints, times: Floats) -> Floats:
        """For each link at its own time."""
        pattern = self.patterns[siren]
        before, after, share = _slots_around(week_s(times, self.timezone))
        kind = self.link_class[links]
        logs = (1 - share) * pattern.profile[before, kind] + share * pattern.profile[after, kind]
        peaks = _blend(pattern.peaks, before, after, share)
        logs += pattern.level[links] + (peaks * pattern.peak_share[:, links].T).sum(axis=1)
        return np.asarray(np.exp(logs.clip(*_LOG_RANGE)))


def week_s(times: Floats, timezone: str) -> Floats:
    """Seconds from Monday 00:00 on the local clock, which is the one that rush hours keep."""
    zone = ZoneInfo(timezone)
    spells, which = np.unique(times // _OFFSET_HOLDS_S, return_inverse=True)
    offsets = [datetime.fromtimestamp(each * _OFFSET_HOLDS_S, zone).utcoffset() for each in spells]
    offset_s = np.array([each.total_seconds() if each else 0.0 for each in offsets])
    # The epoch began on a Thursday.
    return np.asarray((times + offset_s[which] + 3 * 86_400) % (SLOTS * SLOT_S))


def _slots_around(in_week_s: Floats) -> tuple[Ints, Ints, Floats]:
    before, share = np.divmod(in_week_s / SLOT_S - 0.5, 1)
    slot = before.astype(np.int64)
    return slot % SLOTS, (slot + 1) % SLOTS, share


def _blend(by_slot: Floats, before: Ints, after: Ints, share: Floats) -> Floats:
    return np.asarray((1 - share[:, None]) * by_slot[before] + share[:, None] * by_slot[after])
