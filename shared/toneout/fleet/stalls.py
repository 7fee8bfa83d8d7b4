"""Tells when a unit that has been sent is not on its way."""

from toneout.events.internal import Fix
from toneout.fleet.attendance import is_at
from toneout.fleet.unit import Progress, Unit
from toneout.geo import Place, distance_m

_MOVED_M = 100.0
_LONGEST_GAP_S = 1800.0
"""A longer leap in a tracker's stamps is more likely its error than time that has passed."""


def note_progress(unit: Unit, fix: Fix, now: float) -> None:
    """Take a fix of a sent unit as a sign that it is moving, or that it still stands."""
    progress = unit.progress
    if progress is None:
        return
    if fix.moving or distance_m(progress.place, fix.place) > _MOVED_M:
        since = fix.time if 0 < fix.time - now <= _LONGEST_GAP_S else now
        unit.progress = progress = Progress(fix.place, since, moving=fix.moving)
    else:
        progress.moving = False
    if fix.moving:
        return
    # Only the gaps between its stamps count, so it does not matter if its clock is set wrong.
    gap_s = 0.0 if progress.last_stamp is None else fix.time - progress.last_stamp
    if 0 <= gap_s <= _LONGEST_GAP_S:
        progress.stood_s += gap_s
    if not -_LONGEST_GAP_S <= gap_s < 0:
        progress.last_stamp = fix.time


def is_stalled(unit: Unit, goal: Place, now: float, stall_s: float) -> bool:
    """Its tracker has shown it standing for `stall_s`, or it has given no sign for that long.

    A unit that has gone `en_route` and has no tracker is taken at its word.
    """
    progress = unit.progress
    if progress is None or progress.moving:
        return False
    if unit.status == "assigned" and now - progress.since > stall_s:
        return not (progress.last_stamp and is_at(unit, goal))
    stood_s = max(progress.stood_s, (unit.last_fix_time or 0) - progress.since)
    return stood_s > stall_s and not is_at(unit, goal)
