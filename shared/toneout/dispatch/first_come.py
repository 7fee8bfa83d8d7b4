"""The simplest strategy: calls in the order received, each to the unit that has idled longest."""

import numpy as np

from toneout.dispatch.nearest import best_in_turn
from toneout.dispatch.problem import DispatchProblem


class FirstComeFirstServed:
    def assign(self, problem: DispatchProblem) -> list[int | None]:
        waited_s = [problem.calls[need.call].waited_s for need in problem.needs]
        order = sorted(range(len(waited_s)), key=lambda at: -waited_s[at])
        since = np.array([unit.since for unit in problem.units])
        return best_in_turn(problem, order, np.broadcast_to(since, problem.eta_s.shape))
