"""The policy `fcfs`: calls in the order received, each to the unit that has idled longest."""

import numpy as np

from toneout.dispatch.policies.nearest import best_in_turn
from toneout.dispatch.problem import DispatchProblem

_DOUBTFUL_S = 1e10
"""Later than any time, to rank a doubtful unit behind every sound one."""


class FirstComeFirstServed:
    why_not_nearest = "has not been idle longer"

    def assign(self, problem: DispatchProblem) -> list[int | None]:
        waited_s = [problem.calls[need.call].waited_s for need in problem.needs]
        order = sorted(range(len(waited_s)), key=lambda at: -waited_s[at])
        since = np.array([unit.since for unit in problem.units])
        return best_in_turn(problem, order, since + _DOUBTFUL_S * problem.doubtful)
