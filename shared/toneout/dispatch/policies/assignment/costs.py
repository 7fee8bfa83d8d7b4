"""What the default policy minimises, in seconds of an urgent call's response."""

import numpy as np

from toneout.dispatch.policies.nearest import LONGEST_S, ranked_drives_s
from toneout.dispatch.problem import DispatchProblem
from toneout.geo import Flags, Floats

SUBSTITUTE_S = 45.0
"""For using a more capable type than the need asks for."""

CHANGE_S = 10.0
"""For changing advice that a dispatcher may be reading."""

_ROUTINE_GUARD_S = 240.0
_CLAIM_GROWS_S = 30.0
_GREATEST_CLAIM, _CLAIMED_DELAY_S = 40.0, 1800.0
_TIER_S = 1e7


def pair_costs(problem: DispatchProblem, weigh_coverage: bool = True) -> Floats:
    """By need and unit. Infinite where the pair is not allowed."""
    settings, units, calls = problem.region.config.dispatch, problem.units, problem.calls
    call = np.array([need.call for need in problem.needs])
    siren = np.array([each.siren for each in calls])[call, None]
    priority = np.array([each.priority for each in calls])
    left_s = np.array([need.left_s for need in problem.needs])[:, None]
    rolling_to = np.array([-1 if unit.rolling_to is None else unit.rolling_to for unit in units])
    rolling = rolling_to >= 0
    own = rolling_to == call[:, None]
    firm = np.array([unit.firm for unit in units])

    allowed = problem.able.copy()
    if settings.divert:
        # No unit leaves its call for a less urgent one. Nor does it for an equal one, if a
        # dispatcher chose it or its call is late already.
        kept = firm | np.array([each.left_s < 0 for each in calls])[rolling_to]
        allowed &= ~rolling | own | (priority[call, None] + kept <= priority[rolling_to])
    else:
        met = np.array([need.rolling is not None for need in problem.needs])[:, None]
        allowed &= own | (~rolling & ~met)

    drive_s = ranked_drives_s(problem)[call]
    extra_s = _preferences_s(problem, siren, drive_s, allowed & ~rolling, weigh_coverage)
    late = drive_s > left_s
    # A call that no unit can reach in time must not lose its turn for that.
    late &= (allowed & ~late).any(axis=1, keepdims=True)
    cost = np.where(siren, 1.0, settings.routine_weight) * (drive_s + extra_s)
    cost += settings.late_s * late
    cost = np.where(allowed, cost, np.inf)
    if firm.any():
        # A dispatcher's choice counts as the best there is, so that no faster unit replaces it.
        cost = np.where(own & firm & allowed, cost.min(axis=1, keepdims=True), cost)
    # Turning a unit away has its price once, whether it goes to another call or to none.
    return np.asarray(cost - own * settings.diversion_gain_s)


def overdue_claims(problem: DispatchProblem) -> Floats | None:
    """By need and unit. With no target left to miss, a call's hold on its nearest unit grows."""
    overdue_s = np.array([-need.left_s * (need.rolling is None) for need in problem.needs])
    if overdue_s.max() <= 0:
        return None
    calls = [need.call for need in problem.needs]
    routine_weight = problem.region.config.dispatch.routine_weight
    weight = np.clip(overdue_s / _CLAIM_GROWS_S, 0, _GREATEST_CLAIM)
    weight *= [1 if problem.calls[call].siren else routine_weight for call in calls]
    drive_s = ranked_drives_s(problem)[calls]
    free = problem.able & [unit.rolling_to is None for unit in problem.units]
    nearest_s = np.where(free, drive_s, np.inf).min(axis=1, keepdims=True)
    return np.asarray(weight[:, None] * np.clip(drive_s - nearest_s, 0, _CLAIMED_DELAY_S))


def _preferences_s(
    problem: DispatchProblem, siren: Flags, drive_s: Floats, free: Flags, weigh_coverage: bool
) -> Floats:
    """The reasons to pass over the nearest free unit, which together stay within the guard."""
    settings = problem.region.config.dispatch
    guard_s = settings.guard_s
    change_s = min(CHANGE_S, guard_s)
    need_type = np.array([need.type for need in problem.needs])[:, None]
    substitute = need_type != np.array([unit.type for unit in problem.units])
    price_s = SUBSTITUTE_S * substitute.astype(np.float64)
    if weigh_coverage and free.any():
        price_s += settings.coverage_s * problem.coverage_loss()
    price_s = price_s / np.where(siren, 1.0, settings.routine_weight)
    cap_s = np.where(siren, guard_s, max(guard_s, _ROUTINE_GUARD_S)) - change_s
    # Slide the prices down before capping them, to keep their differences from the nearest's.
    nearest = np.where(free, drive_s, np.inf).argmin(axis=1)
    excess_s = np.maximum(0, price_s[np.arange(len(nearest)), nearest, None] - cap_s)
    # Where that levels two prices, the need's own type still wins by a second.
    tie_s = np.minimum(cap_s, 1) * (free & ~substitute).any(axis=1, keepdims=True)
    price_s = np.minimum(np.maximum(price_s - excess_s, 0), cap_s - tie_s) + tie_s * substitute
    advised_to = np.array(
        [-1 if each.advised_to is None else each.advised_to for each in problem.units]
    )
    changed = advised_to != np.array([need.call for need in problem.needs])[:, None]
    return np.asarray((price_s + change_s * changed) * free)


def waiting_costs(problem: DispatchProblem) -> Floats:
    """By need. Tiers that no drive outweighs, and within a tier a claim that grows with waiting.

    The tiers go by priority; then a need that has a unit rolling, so that no call loses its
    unit to its equal; then a call's first unit before another's second.
    """
    levels = sorted({call.priority for call in problem.calls}, reverse=True)
    costs = []
    for need in problem.needs:
        call = problem.calls[need.call]
        standing = 2 if need.rolling is not None else int(need.first)
        tier = 1 + 3 * levels.index(call.priority) + standing
        weight = 1.0 if call.siren else problem.region.config.dispatch.routine_weight
        costs.append(tier * _TIER_S + weight * min(call.waited_s, LONGEST_S))
    return np.array(costs)
