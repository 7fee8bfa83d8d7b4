"""The baseline: the available unit with the shortest drive, and no diversion."""

import numpy as np

from toneout.dispatch.problem import DispatchProblem

DOUBTFUL_S = 7200.0
"""Added to a doubtful drive, to rank it behind every sound one."""


class NearestUnit:
    def assign(self, problem: DispatchProblem) -> list[int | None]:
        free = np.array([unit.rolling_to is None for unit in problem.units], bool)
        rank_s = problem.eta_s + DOUBTFUL_S * problem.doubtful
        chosen = []
        for need, able in zip(problem.needs, problem.able, strict=True):
            unit = need.rolling
            if unit is None and (options := able & free).any():
                unit = int(np.where(options, rank_s[need.call], np.inf).argmin())
                free[unit] = False
            chosen.append(unit)
        return chosen
