"""Solves the joint model: a heuristic start, a bound, then the exact search."""

import logging

import numpy as np

from toneout.geo import Ints
from toneout.joint.budget import Budget
from toneout.joint.evaluate import evaluate
from toneout.joint.methods.arcs import Arcs, build_arcs
from toneout.joint.methods.greedy import greedy_start, reduce_sites
from toneout.joint.methods.improve import improve
from toneout.joint.methods.local_search import improve_by_tabu
from toneout.joint.methods.matching import Matching
from toneout.joint.plan import InfeasibleError, JointPlan, Solution
from toneout.joint.problem import JointProblem, Model, validate
from toneout.search.deadline import Deadline

log = logging.getLogger(__name__)

_DEFAULT_BUDGET = Budget()


def solve(
    problem: JointProblem, model: Model = Model.M3, budget: Budget = _DEFAULT_BUDGET
) -> Solution:
    """The best plan found within the budget, which is always feasible.

    Raises `InputError` for a malformed problem, and `InfeasibleError` where M0 has no plan.
    """
    deadline = Deadline(budget.deadline_s)
    validate(problem)
    arcs = build_arcs(problem, model)
    choice = start = _start(arcs, problem, model, budget, deadline)
    bound = np.inf
    if arcs.covers:
        choice, bound = improve(arcs, start, budget, deadline)
    plan = arcs.plan(choice)
    objective = evaluate(problem, plan, model).objective
    start_objective = objective if choice is start else max(objective, arcs.objective(start))
    solution = Solution(
        plan, objective, min(max(float(bound), 0.0), objective), start_objective, deadline.hit
    )
    if deadline.hit:
        log.warning(
            "the joint solve stopped at its deadline of %g s, with a gap of %.1f%%",
            budget.deadline_s,
            100 * solution.gap,
        )
    return solution


def heuristic_plan(
    problem: JointProblem, model: Model = Model.M3, budget: Budget = _DEFAULT_BUDGET
) -> JointPlan:
    """The start of `solve` alone, with no bound."""
    deadline = Deadline(budget.deadline_s, "the joint heuristic")
    validate(problem)
    arcs = build_arcs(problem, model)
    return arcs.plan(_start(arcs, problem, model, budget, deadline))


def _start(
    arcs: Arcs, problem: JointProblem, model: Model, budget: Budget, deadline: Deadline
) -> Ints:
    if arcs.covers:
        near = reduce_sites(arcs, problem, budget.site_radius_s)
        return improve_by_tabu(near, greedy_start(near), budget.tabu_moves, deadline)
    # With nothing to cover the model is an assignment, and this is its optimum.
    choice = Matching(arcs).cheapest(arcs.cost)
    wanted = len(arcs.shortage)
    if model is Model.M0 and (met := np.count_nonzero(choice < wanted)) < wanted:
        raise InfeasibleError(
            f"M0 is infeasible: at most {met} of {wanted} needs can be met within their limits; "
            "M1 prices lateness and shortage instead"
        )
    return choice
