"""The default dispatch policy: all units to all needs at once, at least cost."""

from dataclasses import dataclass

import numpy as np

from toneout.dispatch.policies.nearest import ranked_drives_s
from toneout.dispatch.problem import DispatchProblem
from toneout.dispatch.rows import NONE, as_answer, need_rows, price_row, unit_rows
from toneout.geo import Floats


@dataclass(frozen=True)
class OptimalAssignment:
    """Gives the problem to the compiled `solver.assign`, which the simulator calls too."""

    weigh_coverage: bool = True
    keeps_capable_types = True

    @property
    def why_not_nearest(self) -> str | None:
        return "is kept for cover" if self.weigh_coverage else None

    def assign(self, problem: DispatchProblem) -> list[int | None]:
        from toneout.dispatch.policies.assignment.solver import assign, keeps_rolling_units

        units, prices = unit_rows(problem), price_row(problem.region.config.dispatch)
        given = need_rows(problem), units, ranked_drives_s(problem), problem.able.copy()
        losses, chosen = np.zeros(len(units)), np.empty(len(problem.needs), np.int64)
        if keeps_rolling_units(*given, prices, chosen):
            return as_answer(chosen)
        if self.weigh_coverage and problem.able[:, units["rolling_to"] == NONE].any():
            losses += problem.coverage_loss()
        return as_answer(assign(*given, losses, prices))


def costs_of_waiting(problem: DispatchProblem) -> Floats:
    """By need, as this policy has them."""
    from toneout.dispatch.policies.assignment.costs import waiting_costs

    return waiting_costs(need_rows(problem), price_row(problem.region.config.dispatch))
