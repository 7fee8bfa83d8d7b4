"""Mends a joint plan's dispatches, for the guards that depend on where other units go."""

import numpy as np

from toneout.dispatch.policies.joint.needs import indexes
from toneout.dispatch.problem import DispatchProblem
from toneout.geo import Flags, Ints
from toneout.joint.problem import NONE, Needs


def mend(problem: DispatchProblem, needs: Needs, chosen: Ints) -> Ints:
    """`chosen` has a unit or `NONE` for each need, and so has the answer.

    Each change speeds a need up, and slows only one of lower rank, so the changes come to an end.
    """
    mender = _GuardRepair(problem, needs, chosen)
    while any(mender.improve(need) for need in range(len(chosen))):
        pass
    return mender.chosen


class _GuardRepair:
    def __init__(self, problem: DispatchProblem, needs: Needs, chosen: Ints) -> None:
        self.chosen = chosen.copy()
        self._problem, self._needs = problem, needs
        settings = problem.region.config.dispatch
        rolling_to = indexes([unit.rolling_to for unit in problem.units])
        self._own, self._free = rolling_to == needs.call[:, None], rolling_to == NONE
        self._guard_s = settings.guard_s
        self._late = needs.eta_s > needs.left_s[:, None]
        # A unit that is on its way has a head start of the diversion threshold.
        drive_s = needs.eta_s - settings.diversion_gain_s * self._own
        self._drive_s = np.where(needs.able, drive_s, np.inf)

    def improve(self, need: int) -> bool:
        """True if it gave the need a better unit."""
        unit, unused = self.chosen[need], self._unused()
        if unit == NONE:
            return self._take(need, unused, np.inf)
        drive_s, own, late = self._drive_s[need, unit], self._own[need], self._late[need]
        # A replacement stands if it gains the threshold, or is in time where the other is not.
        if not own[unit] and self._take(need, unused & own & (late <= late[unit]), drive_s):
            return True
        if not self._problem.calls[self._needs.call[need]].siren:
            return False
        # A call that keeps its unit has not lost it to another call.
        at_hand = unused if own[unit] else unused | self._misspent(need)
        return self._take(need, at_hand & self._free, drive_s - self._guard_s)

    def _take(self, need: int, among: Flags, within_s: float) -> bool:
        drive_s = np.where(among, self._drive_s[need], np.inf)
        if drive_s.min(initial=np.inf) >= within_s:
            return False
        unit = drive_s.argmin()
        robbed = np.flatnonzero(self.chosen == unit)
        self.chosen[robbed], self.chosen[need] = NONE, unit
        for rival in robbed.tolist():
            self._take(rival, self._unused(), np.inf)
        return True

    def _unused(self) -> Flags:
        unused = np.ones(len(self._free), bool)
        unused[self.chosen[self.chosen != NONE]] = False
        return unused

    def _misspent(self, need: int) -> Flags:
        """The units of less urgent calls, and of equals that had a unit and would still get one."""
        calls, ours = self._problem.calls, self._problem.needs[need]
        misspent, spare = np.zeros(len(self._free), bool), self._unused()
        spare[self.chosen[need]] = True
        for at, rival in enumerate(self._problem.needs):
            if rival.call == ours.call or self.chosen[at] == NONE:
                continue
            below = calls[rival.call].priority - calls[ours.call].priority
            yields = ours.rolling is None and rival.rolling is not None
            misspent[self.chosen[at]] = below > 0 or (
                below == 0 and yields and (self._needs.able[at] & spare).any()
            )
        return misspent
