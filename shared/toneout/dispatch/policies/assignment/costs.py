"""What the default policy minimises, in seconds of an urgent call's response.

`drives_s` is by call and unit, and other tables by need and unit.
"""

import numpy as np

from toneout.compiled import Record, compiled, inner
from toneout.dispatch.policies.nearest import CHANGE_S, LONGEST_S
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Floats

SUBSTITUTE_S = 45.0
"""For using a more capable type than the need asks for."""

_ROUTINE_GUARD_S = 240.0
_CLAIM_GROWS_S = 30.0
_GREATEST_CLAIM, _CLAIMED_DELAY_S = 40.0, 1800.0
_TIER_S = 1e7


@inner
def pair_costs(
    needs: Record, units: Record, drives_s: Floats, able: Flags, losses: Floats, prices: Record
) -> Floats:
    """Infinite where the pair is not allowed. `losses` is by unit, in late calls."""
    costs = np.empty((len(needs), len(units)))
    for at in range(len(needs)):
        need, cost, drive_s = needs[at], costs[at], drives_s[needs[at].call]
        can_be_in_time = False
        for unit in range(len(units)):
            is_allowed = able[at, unit] and _may_go(need, units[unit], prices)
            cost[unit] = 0.0 if is_allowed else np.inf
            can_be_in_time |= is_allowed and drive_s[unit] <= need.left_s
        _add_preferences(need, units, drive_s, losses, prices, cost)
        least = np.inf
        for unit in range(len(units)):
            cost[unit] = _weight(need, prices) * (drive_s[unit] + cost[unit])
            # A call that no unit can reach in time must not lose its turn for that.
            cost[unit] += prices.late_s * (can_be_in_time and drive_s[unit] > need.left_s)
            least = min(least, cost[unit])
        for unit in range(len(units)):
            if units[unit].rolling_to == need.call and cost[unit] < np.inf:
                # A dispatcher's choice counts as the best there is, so no faster unit replaces it.
                # Turning a unit away has its price once, whether it goes to a call or to none.
                cost[unit] = (least if units[unit].firm else cost[unit]) - prices.diversion_gain_s
    return costs


@inner
def _weight(need: Record, prices: Record) -> float:
    return 1.0 if need.siren else float(prices.routine_weight)


@inner
def _may_go(need: Record, unit: Record, prices: Record) -> bool:
    if unit.rolling_to == need.call:
        return True
    if not prices.divert:
        return bool(unit.rolling_to == NONE and need.rolling == NONE)
    # No unit leaves its call for a less urgent one. Nor does it for an equal one, if a
    # dispatcher chose it or its call is late already.
    is_kept = unit.firm or unit.is_overdue
    return bool(unit.rolling_to == NONE or need.priority + is_kept <= unit.priority)


@inner
def _add_preferences(
    need: Record, units: Record, drive_s: Floats, losses: Floats, prices: Record, cost: Floats
) -> None:
    """The reasons to pass over the nearest free unit, which together stay within the guard."""
    nearest, has_own_type = NONE, False
    for unit in range(len(units)):
        if cost[unit] < np.inf and units[unit].rolling_to == NONE:
            price_s = SUBSTITUTE_S * (units[unit].type != need.type)
            cost[unit] = (price_s + prices.coverage_s * losses[unit]) / _weight(need, prices)
            has_own_type |= units[unit].type == need.type
            if nearest == NONE or drive_s[unit] < drive_s[nearest]:
                nearest = unit
    if nearest == NONE:
        return
    change_s = min(CHANGE_S, prices.guard_s)
    cap_s = (prices.guard_s if need.siren else max(prices.guard_s, _ROUTINE_GUARD_S)) - change_s
    # Slide the prices down before capping them, to keep their differences from the nearest's.
    excess_s = max(0.0, cost[nearest] - cap_s)
    # Where that levels two prices, the need's own type still wins by a second.
    tie_s = min(cap_s, 1.0) * has_own_type
    for unit in range(len(units)):
        if cost[unit] < np.inf and units[unit].rolling_to == NONE:
            cost[unit] = min(max(cost[unit] - excess_s, 0.0), cap_s - tie_s)
            cost[unit] += tie_s * (units[unit].type != need.type)
            cost[unit] += change_s * (units[unit].advised_to != need.call)


@inner
def add_overdue_claims(
    needs: Record, units: Record, drives_s: Floats, able: Flags, prices: Record, costs: Floats
) -> float:
    """With no target left to miss, a call's hold on its nearest unit grows. Gives the greatest."""
    greatest = 0.0
    for at in range(len(needs)):
        need, drive_s, nearest_s = needs[at], drives_s[needs[at].call], np.inf
        if need.rolling != NONE or need.left_s >= 0:
            continue
        weight = min(-need.left_s / _CLAIM_GROWS_S, _GREATEST_CLAIM) * _weight(need, prices)
        for unit in range(len(units)):
            if able[at, unit] and units[unit].rolling_to == NONE:
                nearest_s = min(nearest_s, drive_s[unit])
        for unit in range(len(units)):
            claim = weight * min(max(drive_s[unit] - nearest_s, 0.0), _CLAIMED_DELAY_S)
            costs[at, unit] += claim
            greatest = max(greatest, claim)
    return greatest


@compiled
def waiting_costs(needs: Record, prices: Record) -> Floats:
    """By need. Tiers that no drive outweighs, and within a tier a claim that grows with waiting.

    The tiers go by priority; then a need that has a unit rolling, so that no call loses its
    unit to its equal; then a call's first unit before another's second.
    """
    costs, level = np.empty(len(needs)), 0
    for at in range(len(needs) - 1, -1, -1):
        need = needs[at]
        level += at + 1 < len(needs) and need.priority != needs[at + 1].priority
        tier = 1 + 3 * level + (2 if need.rolling != NONE else int(need.first))
        costs[at] = tier * _TIER_S + _weight(need, prices[0]) * min(need.waited_s, LONGEST_S)
    return costs
