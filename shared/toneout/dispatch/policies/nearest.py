"""The policy `nearest`: the available unit with the shortest drive, and no diversion."""

from collections.abc import Iterable, Sequence

import numpy as np

from toneout.dispatch.problem import DispatchProblem
from toneout.geo import Floats

DOUBTFUL_S = 7200.0
"""Added to a doubtful drive, to rank it behind every sound one."""

LONGEST_S = 86_400.0


class NearestUnit:
    def assign(self, problem: DispatchProblem) -> list[int | None]:
        chosen = [need.rolling for need in problem.needs]
        if None not in chosen:
            return chosen
        return best_in_turn(problem, range(len(problem.needs)), ranked_drives_s(problem))


def ranked_drives_s(problem: DispatchProblem) -> Floats:
    """By call and unit, with each doubtful drive behind every sound one."""
    return np.asarray(np.minimum(problem.eta_s, LONGEST_S) + DOUBTFUL_S * problem.doubtful)


def best_in_turn(
    problem: DispatchProblem,
    order: Iterable[int],
    rank: Floats,
    given: Sequence[int | None] | None = None,
) -> list[int | None]:
    """Each need in `order` that has no unit takes the free one of lowest `rank[call, unit]`.

    `given` are the units that the needs have to begin with: by default, the rolling ones.
    """
    chosen = [need.rolling for need in problem.needs] if given is None else list(given)
    free = np.array([unit.rolling_to is None for unit in problem.units], bool)
    free[[unit for unit in chosen if unit is not None]] = False
    for at in order:
        if chosen[at] is None and (options := problem.able[at] & free).any():
            unit = int(np.where(options, rank[problem.needs[at].call], np.inf).argmin())
            chosen[at], free[unit] = unit, False
    return chosen
