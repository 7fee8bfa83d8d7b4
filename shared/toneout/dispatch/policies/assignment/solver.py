"""The compiled part of the default dispatch policy."""

import numpy as np

from toneout.compiled import Record, compiled, inner
from toneout.dispatch.policies.assignment.costs import add_overdue_claims, pair_costs, waiting_costs
from toneout.dispatch.policies.assignment.guard import find_breaches, keep_from_routine
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Floats, Ints

_STEPS_PER_SECOND = 100
_NEVER = 2**60
_BREACH_S = 1e5
"""More than any drive, and less than leaving a call to wait."""


@compiled
def assign(
    needs: Record, units: Record, drives_s: Floats, able: Flags, losses: Floats, prices: Record
) -> Ints:
    """Minimise the costs of `costs.py`, then solve again for as long as `guard.py` objects."""
    costs = pair_costs(needs, units, drives_s, able, losses, prices[0])
    waiting = waiting_costs(needs, prices)
    chosen = cheapest_assignment(costs, waiting)
    greatest = add_overdue_claims(needs, units, drives_s, able, prices[0], costs)
    if greatest > 0:
        # Claims choose between units. They must not make their own call the one that waits.
        for at in range(len(needs)):
            waiting[at] += greatest * (chosen[at] != NONE)
        chosen = cheapest_assignment(costs, waiting)
    too_slow, priced = np.zeros(able.shape, np.bool_), np.zeros(able.shape, np.bool_)
    unmended = np.zeros(able.shape, np.bool_)
    # One round prices a breach, and nearly always mends it. Later ones raise the price.
    for _ in range(2 * len(needs)):
        if not find_breaches(needs, units, drives_s, able, prices[0].guard_s, chosen, too_slow):
            break
        for at in range(len(needs)):
            for unit in range(len(units)):
                unmended[at, unit] = too_slow[at, unit] and priced[at, unit]
                priced[at, unit] |= too_slow[at, unit]
                costs[at, unit] += _BREACH_S * too_slow[at, unit]
        keep_from_routine(needs, units, drives_s, able, chosen, unmended, costs)
        chosen = cheapest_assignment(costs, waiting)
    return chosen


@compiled
def keeps_rolling_units(
    needs: Record, units: Record, drives_s: Floats, able: Flags, prices: Record, chosen: Ints
) -> bool:
    """Whether each need has a unit, and none would take a free one even at no loss of coverage.

    If so `chosen` is the answer, and the losses, which are most of the work, are not wanted.
    """
    for need in needs:
        if need.rolling == NONE:
            return False
    for at, unit in enumerate(assign(needs, units, drives_s, able, np.zeros(len(units)), prices)):
        if unit == NONE or units[unit].rolling_to == NONE:
            return False
        chosen[at] = unit
    return True


@inner
def cheapest_assignment(costs: Floats, waiting: Floats) -> Ints:
    """Give each row a column of its own, or let it wait, at least total cost.

    An infinite cost forbids the pair. It adds each row by a shortest augmenting path (Jonker and
    Volgenant, 1987), in whole steps, so it is exact and its answer depends only on its input.
    """
    rows, columns = costs.shape
    chosen, row_at = np.full(rows, NONE), np.full(columns, NONE)
    price, came_from = np.zeros(columns, np.int64), np.full(columns, NONE)
    reach, is_done = np.zeros(columns, np.int64), np.zeros(columns, np.bool_)
    for new in range(rows):
        for column in range(columns):
            reach[column], is_done[column] = _NEVER, False
        # The path ends at a column that is free, or else at a row that gives up and waits.
        row, base, waits, total, end = new, 0, new, _NEVER, NONE
        while True:
            if base + _steps(waiting[row]) < total:
                waits, total = row, base + _steps(waiting[row])
            end = NONE
            for column in range(columns):
                if is_done[column]:
                    continue
                if costs[row, column] < np.inf:
                    length = base + _steps(costs[row, column]) + price[column]
                    if length < reach[column]:
                        reach[column], came_from[column] = length, row
                if reach[column] < total and (
                    end == NONE or _goes_first(reach, row_at, column, end)
                ):
                    end = column
            if end == NONE or row_at[end] == NONE:
                break
            row, is_done[end] = row_at[end], True
            base = reach[end] - _steps(costs[row, end]) - price[end]
        if end == NONE:
            end = chosen[waits]
            chosen[waits] = NONE
        else:
            total = reach[end]
        for column in range(columns):
            price[column] += (total - reach[column]) * is_done[column]
        while end != NONE:
            row = row_at[end] = came_from[end]
            freed = chosen[row]
            chosen[row] = end
            end = freed
    return chosen


@inner
def _goes_first(reach: Ints, row_at: Ints, column: int, other: int) -> bool:
    """Of two that are equally near, a free one, so that a tie takes no unit from an earlier row."""
    if reach[column] != reach[other]:
        return bool(reach[column] < reach[other])
    return bool(row_at[column] == NONE and row_at[other] != NONE)


@inner
def _steps(cost: float) -> int:
    return round(cost * _STEPS_PER_SECOND)
