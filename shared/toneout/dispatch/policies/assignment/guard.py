"""The promise that an urgent call gets nearly the nearest free unit."""

from collections.abc import Sequence

import numpy as np

from toneout.dispatch.policies.nearest import ranked_drives_s
from toneout.dispatch.problem import DispatchProblem
from toneout.geo import Flags


def guard_breaches(problem: DispatchProblem, chosen: Sequence[int | None]) -> Flags | None:
    """By need and unit: the units that are too slow, for each need that was given such a unit.

    The costs cap what coverage can add. They cannot stop the nearest unit from going to a less
    urgent call, or to one that had a unit already, for the sake of the total.
    """
    calls, units = problem.calls, problem.units
    taken = {
        unit: need
        for need, unit in zip(problem.needs, chosen, strict=True)
        if unit is not None and units[unit].rolling_to is None
    }
    breaches = None
    for at, (need, unit) in enumerate(zip(problem.needs, chosen, strict=True)):
        call = calls[need.call]
        if not call.siren or unit is None or units[unit].rolling_to == need.call:
            continue
        misspent = [
            other
            for other, rival in taken.items()
            if problem.able[at, other]
            and rival.call != need.call
            and (calls[rival.call].priority, rival.rolling is not None)
            > (call.priority, need.rolling is not None)
        ]
        if not misspent:
            continue
        drive_s = ranked_drives_s(problem)[need.call]
        too_slow = drive_s > drive_s[misspent].min() + problem.region.config.dispatch.guard_s
        if too_slow[unit]:
            breaches = np.zeros_like(problem.able) if breaches is None else breaches
            breaches[at] = too_slow & [each.rolling_to != need.call for each in units]
    return breaches


def kept_from_routine(
    problem: DispatchProblem, chosen: Sequence[int | None], too_slow: Flags
) -> Flags:
    """By need and unit: the pairs to forbid, for the breaches that a price did not mend.

    A price loses to a routine need that no other unit can meet, which must wait instead.
    """
    calls = [problem.calls[need.call] for need in problem.needs]
    forbidden = np.zeros_like(problem.able)
    for at, unit in enumerate(chosen):
        if unit is None or not too_slow[at, unit]:
            continue
        routine = [not call.siren and call.priority > calls[at].priority for call in calls]
        fast_enough = [
            other
            for other, is_routine in zip(chosen, routine, strict=True)
            if is_routine
            and other is not None
            and problem.units[other].rolling_to is None
            and problem.able[at, other]
            and not too_slow[at, other]
        ]
        if fast_enough:
            drive_s = ranked_drives_s(problem)[problem.needs[at].call]
            forbidden[routine, min(fast_enough, key=drive_s.__getitem__)] = True
    return forbidden
