"""The baseline: the available unit with the shortest drive, and no diversion."""

from collections.abc import Iterable

import numpy as np

from toneout.dispatch.problem import DispatchProblem
from toneout.geo import Floats

DOUBTFUL_S = 7200.0
"""Added to a doubtful drive, to rank it behind every sound one."""


class NearestUnit:
    def assign(self, problem: DispatchProblem) -> list[int | None]:
        chosen = [need.rolling for need in problem.needs]
        if None not in chosen:
            return chosen
        rank_s = problem.eta_s + DOUBTFUL_S * problem.doubtful
        return best_in_turn(problem, range(len(problem.needs)), rank_s)


def best_in_turn(problem: DispatchProblem, order: Iterable[int], rank: Floats) -> list[int | None]:
    """Each need keeps its rolling unit, or takes the free one of lowest `rank[call, unit]`."""
    free = np.array([unit.rolling_to is None for unit in problem.units], bool)
    chosen = [need.rolling for need in problem.needs]
    for at in order:
        if chosen[at] is None and (options := problem.able[at] & free).any():
            unit = int(np.where(options, rank[problem.needs[at].call], np.inf).argmin())
            chosen[at], free[unit] = unit, False
    return chosen
