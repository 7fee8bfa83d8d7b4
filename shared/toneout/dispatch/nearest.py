"""The baseline: the available unit with the shortest drive, and no diversion."""

import numpy as np

from toneout.dispatch.problem import DispatchProblem

DOUBTFUL_S = 7200.0
"""Added to a doubtful drive, to rank it behind every sound one."""


class NearestUnit:
    def assign(self, problem: DispatchProblem) -> list[int | None]:
        chosen = [need.rolling for need in problem.needs]
        if None not in chosen:
            return chosen
        free = np.array([unit.rolling_to is None for unit in problem.units], bool)
        rank_s = problem.eta_s + DOUBTFUL_S * problem.doubtful
        for at, need in enumerate(problem.needs):
            if need.rolling is None and (options := problem.able[at] & free).any():
                chosen[at] = unit = int(np.where(options, rank_s[need.call], np.inf).argmin())
                free[unit] = False
        return chosen
