"""The policy `nearest`: the available unit with the shortest drive, and no diversion."""

from collections.abc import Iterable

import numpy as np

from toneout.dispatch.problem import DispatchProblem
from toneout.dispatch.rows import as_answer, need_rows, unit_rows
from toneout.geo import Floats

DOUBTFUL_S = 7200.0
"""Added to a doubtful drive, to rank it behind every sound one."""

LONGEST_S = 86_400.0

CHANGE_S = 10.0
"""The price of changing advice that a dispatcher may be reading."""


class NearestUnit:
    def assign(self, problem: DispatchProblem) -> list[int | None]:
        chosen = [need.rolling for need in problem.needs]
        if None not in chosen:
            return chosen
        return best_in_turn(problem, range(len(problem.needs)), ranked_drives_s(problem))


def ranked_drives_s(problem: DispatchProblem) -> Floats:
    """By call and unit, with each doubtful drive behind every sound one."""
    return np.ascontiguousarray(
        np.minimum(problem.eta_s, LONGEST_S) + DOUBTFUL_S * problem.doubtful
    )


def best_in_turn(problem: DispatchProblem, order: Iterable[int], rank: Floats) -> list[int | None]:
    """Each need in `order` with no unit rolling takes the free one of lowest `rank[call, unit]`."""
    from toneout.dispatch.policies.in_turn import serve_in_turn

    needs, turns = need_rows(problem), np.fromiter(order, np.int64)
    chosen, rank = needs["rolling"].copy(), np.array(rank, np.float64, order="C")
    serve_in_turn(needs, unit_rows(problem), problem.able.copy(), rank, turns, chosen)
    return as_answer(chosen)
