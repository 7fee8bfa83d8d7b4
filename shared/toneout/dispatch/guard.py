"""The promise that an urgent call gets nearly the nearest free unit."""

from collections.abc import Sequence

import numpy as np

from toneout.dispatch.costs import ranked_drives_s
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
