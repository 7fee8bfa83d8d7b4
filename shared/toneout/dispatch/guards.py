"""The limits that hold under every dispatch policy, a user's own included.

- A siren call gives up a unit only to a more urgent call, or if another is there within
  `divert_delay_s` of it. That allowance is for the whole call, over all its diversions.
- A unit that the CAD has queued on a call is replaced only by a free one that is clearly quicker.
- A stale incident gets only the units that no other call is given.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from toneout.dispatch.planner import DispatchSolution
from toneout.dispatch.policies.nearest import best_in_turn, ranked_drives_s
from toneout.dispatch.situation import Situation, Stage
from toneout.geo import Flags, Ints


def solve_within_guards(
    situation: Situation, solve: Callable[[Situation], DispatchSolution]
) -> DispatchSolution:
    """Call `solve` with the pairs that the guards forbid taken out, until its answer keeps them."""
    guards = _Guards(situation)
    if not (guards.protected or guards.stale or guards.queued):
        return solve(situation)
    able = guards.allowed_pairs()
    while True:
        solution = solve(situation.limited_to(able))
        chosen = list(solution.chosen)
        # Each round keeps one more unit from other calls, so the rounds come to an end.
        if not guards.undo_breaches(chosen, able):
            return solution._replace(chosen=guards.serve_stale(chosen))


class _Guards:
    """Finds the forbidden pairs of need and unit, and repairs an answer that breaks a guard."""

    def __init__(self, situation: Situation) -> None:
        self._situation, self._problem = situation, situation.problem
        board, problem = situation.board, situation.problem
        self.protected: dict[int, tuple[int, float]] = {}
        """By need of a siren call: the unit that it has, and how much later another may be."""
        self.queued: dict[int, float] = {}
        """By need: the time that a unit must beat, to replace the one queued for it."""
        self.stale: list[int] = []
        settings = board.region.config.dispatch
        for at, need in enumerate(problem.needs):
            incident, responder = situation.incidents[need.call], situation.responder_for[at]
            if incident.is_stale(board.now, board.region):
                self.stale.append(at)
            if responder is None:
                continue
            lost_s = situation.state.standing[incident.id].lost_s
            # The unit that replaces a diverted one is kept for the call even before it is sent.
            is_owed = lost_s is not None and at not in self.stale
            if responder.index is None:
                eta_s = situation.eta_of(need.call, responder).seconds
                self.queued[at] = eta_s - settings.diversion_gain_s
            elif (
                problem.calls[need.call].siren
                and problem.able[at, responder.index]
                and (responder.stage is Stage.ROLLING or is_owed)
            ):
                allowance_s = max(0.0, settings.divert_delay_s - (lost_s or 0.0))
                self.protected[at] = responder.index, allowance_s

    def allowed_pairs(self) -> Flags:
        """By need and unit. What is plainly forbidden is taken out, so that one solve will do."""
        problem, able = self._problem, self._problem.able.copy()
        drives_s, priority = ranked_drives_s(problem), self._priority
        for at, (unit, allowance_s) in self.protected.items():
            drive_s = drives_s[problem.needs[at].call]
            near_enough = able[at] & (drive_s <= drive_s[unit] + allowance_s)
            if not able[priority < priority[at], unit].any():
                able[at] = near_enough
            if near_enough.sum() <= 1:
                self._keep_for(at, unit, able)
        free = [unit.rolling_to is None for unit in problem.units] if self.queued else []
        for at, within_s in self.queued.items():
            able[at] &= (drives_s[problem.needs[at].call] < within_s) & np.array(free, bool)
        for at in self.stale:
            able[at] &= np.arange(len(problem.units)) == problem.needs[at].rolling
        return able

    def undo_breaches(self, chosen: list[int | None], able: Flags) -> bool:
        """Give a siren call back a unit that it should not have lost.

        If that unit went to another need, the pair is forbidden in `able` instead, and the result
        is true: the policy must answer again.
        """
        problem, again = self._problem, False
        for at, (unit, allowance_s) in self.protected.items():
            if (instead := chosen[at]) == unit:
                continue
            drive_s, priority = ranked_drives_s(problem)[problem.needs[at].call], self._priority
            taker = chosen.index(unit) if unit in chosen else None
            if instead is not None and drive_s[instead] <= drive_s[unit] + allowance_s:
                continue
            if taker is None:
                chosen[at] = unit
                # The unit that this frees may be owed to a need that has been looked at.
                return self.undo_breaches(chosen, able) or again
            if priority[taker] >= priority[at]:
                self._keep_for(at, unit, able)
                again = True
        return again

    def serve_stale(self, chosen: list[int | None]) -> list[int | None]:
        """Give the nearest units that are left to the needs of stale incidents."""
        waiting = [at for at in self.stale if chosen[at] is None and at not in self.queued]
        if not waiting:
            return chosen
        return best_in_turn(self._problem, waiting, ranked_drives_s(self._problem), chosen)

    def _keep_for(self, need: int, unit: int, able: Flags) -> None:
        """Leave a unit open only to this need and to more urgent calls."""
        priority = self._priority
        able[(priority >= priority[need]) & (np.arange(len(priority)) != need), unit] = False

    @cached_property
    def _priority(self) -> Ints:
        """By need."""
        return np.array([self._problem.calls[need.call].priority for need in self._problem.needs])
