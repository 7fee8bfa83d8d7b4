"""The compiled part of `guards.py`. `drives_s` is by call and unit, and `able` by need and unit."""

import numpy as np

from toneout.compiled import Record, compiled, inner
from toneout.dispatch.policies.in_turn import serve_in_turn
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Floats, Ints


@compiled
def forbid_pairs(
    guards: Record, needs: Record, units: Record, drives_s: Floats, able: Flags
) -> None:
    """Take out of `able` what is plainly forbidden, so that one solve will do."""
    for at in range(len(needs)):
        own, call = guards[at].unit, needs[at].call
        if own == NONE:
            continue
        may_be_taken, near_enough = False, 0
        for other in range(len(needs)):
            may_be_taken |= needs[other].priority < needs[at].priority and able[other, own]
        for unit in range(len(units)):
            if drives_s[call, unit] <= drives_s[call, own] + guards[at].allowance_s:
                near_enough += able[at, unit]
            elif not may_be_taken:
                able[at, unit] = False
        if near_enough <= 1:
            _keep_for(needs, at, own, able)
    for at in range(len(needs)):
        guard, need = guards[at], needs[at]
        for unit in range(len(units)):
            if guard.beat_s < np.inf:
                is_free = units[unit].rolling_to == NONE
                able[at, unit] &= is_free and drives_s[need.call, unit] < guard.beat_s
            if guard.stale and unit != need.rolling:
                able[at, unit] = False


@compiled
def undo_breaches(
    guards: Record, needs: Record, drives_s: Floats, able: Flags, chosen: Ints
) -> bool:
    """Give a siren call back a unit that it should not have lost.

    If that unit went to another need, the pair is forbidden in `able` instead, and the result is
    true: the policy must answer again.
    """
    again, at = False, -1
    while at + 1 < len(needs):
        at += 1
        own, instead, call = guards[at].unit, chosen[at], needs[at].call
        if own in (NONE, instead):
            continue
        latest_s = drives_s[call, own] + guards[at].allowance_s
        if instead != NONE and drives_s[call, instead] <= latest_s:
            continue
        taker = NONE
        for other in range(len(needs)):
            taker = other if chosen[other] == own else taker
        if taker == NONE:
            # The unit that this frees may be owed to a need that has been looked at.
            chosen[at] = own
            at = -1
        elif needs[taker].priority >= needs[at].priority:
            _keep_for(needs, at, own, able)
            again = True
    return again


@compiled
def serve_stale(
    guards: Record, needs: Record, units: Record, drives_s: Floats, able: Flags, chosen: Ints
) -> None:
    """Give the nearest units that are left to the needs of stale incidents."""
    order, count = np.empty(len(needs), np.int64), 0
    for at in range(len(needs)):
        if guards[at].stale and guards[at].beat_s == np.inf:
            order[count] = at
            count += 1
    if count:
        serve_in_turn(needs, units, able, drives_s, order[:count], chosen)


@inner
def _keep_for(needs: Record, need: int, unit: int, able: Flags) -> None:
    """Leave a unit open only to this need and to more urgent calls."""
    for other in range(len(needs)):
        if other != need and needs[other].priority >= needs[need].priority:
            able[other, unit] = False
