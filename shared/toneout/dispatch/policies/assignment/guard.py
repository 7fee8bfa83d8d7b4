"""The promise that an urgent call gets nearly the nearest free unit."""

import numpy as np

from toneout.compiled import Record, inner
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Floats, Ints


@inner
def find_breaches(
    needs: Record,
    units: Record,
    drives_s: Floats,
    able: Flags,
    guard_s: float,
    chosen: Ints,
    too_slow: Flags,
) -> bool:
    """For each need that was given a unit that is too slow, mark all such units. True if any was.

    The costs cap what coverage can add. They cannot stop the nearest unit from going to a less
    urgent call, or to one that had a unit already, for the sake of the total.
    """
    found = False
    for at in range(len(needs)):
        need, drive_s, misspent_s = needs[at], drives_s[needs[at].call], np.inf
        if need.siren and chosen[at] != NONE and units[chosen[at]].rolling_to != need.call:
            for other in range(len(needs)):
                rival, unit = needs[other], chosen[other]
                is_free = unit != NONE and units[unit].rolling_to == NONE and able[at, unit]
                if is_free and rival.call != need.call and _claim(rival) > _claim(need):
                    misspent_s = min(misspent_s, drive_s[unit])
        is_breach = misspent_s < np.inf and drive_s[chosen[at]] > misspent_s + guard_s
        found |= is_breach
        for unit in range(len(units)):
            is_slow = is_breach and drive_s[unit] > misspent_s + guard_s
            too_slow[at, unit] = is_slow and units[unit].rolling_to != need.call
    return found


@inner
def _claim(need: Record) -> int:
    """The lowest is the strongest."""
    return int(2 * need.priority + (need.rolling != NONE))


@inner
def keep_from_routine(
    needs: Record,
    units: Record,
    drives_s: Floats,
    able: Flags,
    chosen: Ints,
    unmended: Flags,
    costs: Floats,
) -> None:
    """Forbid pairs in `costs`, for the breaches that a price did not mend.

    A price loses to a routine need that no other unit can meet, which must wait instead.
    """
    for at in range(len(needs)):
        if chosen[at] == NONE or not unmended[at, chosen[at]]:
            continue
        drive_s, best = drives_s[needs[at].call], NONE
        for other in range(len(needs)):
            unit = chosen[other]
            if unit == NONE or not _is_routine_beside(needs[other], needs[at]):
                continue
            will_do = units[unit].rolling_to == NONE and able[at, unit] and not unmended[at, unit]
            if will_do and (best == NONE or drive_s[unit] < drive_s[best]):
                best = unit
        for other in range(len(needs)):
            if best != NONE and _is_routine_beside(needs[other], needs[at]):
                costs[other, best] = np.inf


@inner
def _is_routine_beside(need: Record, urgent: Record) -> bool:
    return bool(not need.siren and need.priority > urgent.priority)
