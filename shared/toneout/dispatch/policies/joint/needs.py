"""The calls' side of the joint model: who may go to each need, and at what price."""

import numpy as np

from toneout.dispatch.policies.assignment.policy import costs_of_waiting
from toneout.dispatch.policies.nearest import CHANGE_S, ranked_drives_s
from toneout.dispatch.problem import DispatchProblem
from toneout.geo import Flags, Floats, Ints
from toneout.joint.problem import NONE, Needs
from toneout.joint.weights import Weights


def indexes(values: list[int | None]) -> Ints:
    return np.array([NONE if value is None else value for value in values], np.int64)


def joint_needs(problem: DispatchProblem) -> Needs:
    config, units = problem.region.config, problem.units
    call = indexes([need.call for need in problem.needs])
    rolling_to = indexes([unit.rolling_to for unit in units])
    own, free = rolling_to == call[:, None], rolling_to == NONE
    left_s = np.array([need.left_s for need in problem.needs])

    drive_s = ranked_drives_s(problem)[call]
    able = problem.able & (own | _may_switch(problem, call, rolling_to))
    siren = np.array([problem.calls[at].siren for at in call], bool)
    slowest_s = _sure_of_s(drive_s, able & free) + config.dispatch.guard_s
    able &= own | ~siren[:, None] | (drive_s <= slowest_s[:, None])
    # A dispatcher's choice counts as the best there is, so that no faster unit replaces it.
    best_s = drive_s.min(axis=1, where=able, initial=np.inf)
    firm = np.array([unit.firm for unit in units], bool)
    drive_s = np.where(own & firm & able, best_s[:, None], drive_s)

    levels = [problem.calls[at].priority - config.most_urgent + 1 for at in call]
    weight = np.array([Weights().of_priority(level).travel for level in levels])
    advised = indexes([unit.advised_to for unit in units]) == call[:, None]
    changes_advice = free & ~advised & advised.any(axis=1, keepdims=True)
    return Needs(
        call=call,
        type=[need.type for need in problem.needs],
        left_s=left_s,
        travel_weight=weight,
        # A need that no unit can reach in time must not lose its turn for that.
        lateness_penalty=config.joint.late_s * weight * (best_s <= left_s),
        shortage_penalty=costs_of_waiting(problem),
        eta_s=drive_s,
        able=able,
        surcharge=CHANGE_S * weight[:, None] * changes_advice
        + config.joint.substitute_s * _substitutes(problem),
    )


def _substitutes(problem: DispatchProblem) -> Flags:
    """By need and unit: another type than the one asked for, where that is to be had."""
    types = np.array([unit.type for unit in problem.units], str)
    other = np.array([need.type for need in problem.needs], str)[:, None] != types
    # Once a substitute is rolling, its type is no reason to replace it.
    counts = [
        not row.all() and (need.rolling is None or not row[need.rolling])
        for need, row in zip(problem.needs, other, strict=True)
    ]
    return np.asarray(other & np.array(counts, bool)[:, None])


def _may_switch(problem: DispatchProblem, call: Ints, rolling_to: Ints) -> Flags:
    """By need and unit: the diversion rules let the unit take up a call that is not its own."""
    free = rolling_to == NONE
    if not problem.region.config.dispatch.divert:
        unmet = np.array([need.rolling is None for need in problem.needs], bool)
        return np.asarray(free & unmet[:, None])
    # A dispatcher's choice, and a late call's unit, give way only to a more urgent call.
    kept = np.array([unit.firm for unit in problem.units], bool)
    kept |= np.isin(rolling_to, [need.call for need in problem.needs if need.left_s < 0])
    priority = np.array([each.priority for each in problem.calls], np.int64)
    may_switch = np.tile(free, (len(call), 1))
    may_switch[:, ~free] = priority[call, None] + kept[~free] <= priority[rolling_to[~free]]
    return may_switch


def _sure_of_s(drive_s: Floats, free: Flags) -> Floats:
    """By need: a drive within which a free unit is left, whichever the other needs take."""
    rivals = (free @ free.T).sum(axis=1) - free.any(axis=1)
    in_order_s = np.sort(np.where(free, drive_s, np.inf), axis=1)
    in_order_s = np.column_stack([in_order_s, np.full(len(free), np.inf)])
    return np.asarray(in_order_s[np.arange(len(free)), np.minimum(rivals, free.shape[1])])
