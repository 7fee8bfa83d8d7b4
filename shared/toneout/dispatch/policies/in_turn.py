"""The compiled part of `nearest`, and of the other policies that serve needs one by one."""

import numpy as np

from toneout.compiled import Record, compiled
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Floats, Ints


@compiled
def serve_in_turn(
    needs: Record, units: Record, able: Flags, rank: Floats, order: Ints, chosen: Ints
) -> None:
    """Each need in `order` that has no unit in `chosen` gets the free one of lowest rank."""
    is_taken = np.zeros(len(units), np.bool_)
    for unit in chosen:
        if unit != NONE:
            is_taken[unit] = True
    for at in order:
        if chosen[at] != NONE:
            continue
        best, call = NONE, needs[at].call
        for unit in range(len(units)):
            is_free = able[at, unit] and units[unit].rolling_to == NONE and not is_taken[unit]
            if is_free and (best == NONE or rank[call, unit] < rank[call, best]):
                best = unit
        if best != NONE:
            chosen[at], is_taken[best] = best, True
