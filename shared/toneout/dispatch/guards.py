"""The limits that hold under every dispatch policy, a user's own included.

- A siren call gives up a unit only to a more urgent call, or if another is there within
  `divert_delay_s` of it. That allowance is for the whole call, over all its diversions.
- A unit that the CAD has queued on a call is replaced only by a free one that is clearly quicker.
- A stale incident gets only the units that no other call is given.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from toneout.dispatch.planner import DispatchSolution
from toneout.dispatch.policies.nearest import ranked_drives_s
from toneout.dispatch.rows import GUARD, NONE, as_answer, as_indexes, need_rows, unit_rows
from toneout.dispatch.situation import Situation, Stage

_UNGUARDED = (NONE, 0.0, np.inf, False)


def solve_within_guards(
    situation: Situation, solve: Callable[[Situation], DispatchSolution]
) -> DispatchSolution:
    """Call `solve` with the pairs that the guards forbid taken out, until its answer keeps them."""
    problem = situation.problem
    rows = [_guard(situation, at) for at in range(len(problem.needs))]
    if all(row == _UNGUARDED for row in rows):
        return solve(situation)
    from toneout.dispatch.guard_checks import forbid_pairs, serve_stale, undo_breaches

    guards, needs, units = np.array(rows, GUARD), need_rows(problem), unit_rows(problem)
    drives_s, able = ranked_drives_s(problem), problem.able.copy()
    forbid_pairs(guards, needs, units, drives_s, able)
    while True:
        solution = solve(situation.limited_to(able))
        chosen = as_indexes(solution.chosen)
        # Each round keeps one more unit from other calls, so the rounds come to an end.
        if not undo_breaches(guards, needs, drives_s, able, chosen):
            serve_stale(guards, needs, units, drives_s, problem.able.copy(), chosen)
            return solution._replace(chosen=as_answer(chosen))


def _guard(situation: Situation, at: int) -> tuple[Any, ...]:
    """A need's row of `GUARD`."""
    board, problem = situation.board, situation.problem
    call, responder = problem.needs[at].call, situation.responder_for[at]
    incident, settings = situation.incidents[call], board.region.config.dispatch
    is_stale = incident.is_stale(board.now, board.region)
    if responder and responder.index is None:
        beat_s = situation.eta_of(call, responder).seconds - settings.diversion_gain_s
        return NONE, 0.0, beat_s, is_stale
    if responder and problem.calls[call].siren and problem.able[at, responder.index]:
        lost_s = situation.state.standing[incident.id].lost_s
        # The unit that replaces a diverted one is kept for the call even before it is sent.
        if responder.stage is Stage.ROLLING or (lost_s is not None and not is_stale):
            allowance_s = max(0.0, settings.divert_delay_s - (lost_s or 0.0))
            return responder.index, allowance_s, np.inf, is_stale
    return NONE, 0.0, np.inf, is_stale
