"""The joint solver's plans and bounds, against enumeration."""

import math
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from ortools.linear_solver import pywraplp

from tests.joint.cases import enumerated_optimum, generated
from toneout.joint.budget import Budget
from toneout.joint.evaluate import evaluate
from toneout.joint.methods.arcs import build_arcs
from toneout.joint.methods.greedy import greedy_start
from toneout.joint.methods.local_search import Neighbourhood
from toneout.joint.methods.matching import Matching
from toneout.joint.plan import InfeasibleError
from toneout.joint.problem import Model
from toneout.joint.solve import heuristic_plan, solve

pytestmark = pytest.mark.slow

SEEDS = range(45)
EXACT = Budget(tolerance=0, exact_work=5, deadline_s=None)
GREEDY = Budget(0, 0, 0, 0, tolerance=0, deadline_s=None)
SEARCH_ALONE = replace(GREEDY, exact_work=5)


@cache
def optimum(seed, model):
    return enumerated_optimum(generated(seed), model)


def medium(seed):
    return generated(seed, fleet=12, needs=4, sites=24, points=70, density=0.15)


@pytest.mark.parametrize("model", Model)
@pytest.mark.parametrize("budget", [EXACT, SEARCH_ALONE], ids=["all stages", "search alone"])
def test_the_solver_agrees_with_enumeration(model, budget):
    infeasible = 0
    for seed in SEEDS:
        problem, best = generated(seed), optimum(seed, model)
        if best == math.inf:
            infeasible += 1
            with pytest.raises(InfeasibleError):
                solve(problem, model, budget)
            continue
        solution = solve(problem, model, budget)
        assert evaluate(problem, solution.plan, model).objective == pytest.approx(best), seed
        assert solution.objective == pytest.approx(best), seed
        assert solution.bound == pytest.approx(best, abs=1e-3), seed
        assert evaluate(problem, heuristic_plan(problem, model, budget), model).feasible, seed
    assert 0 < infeasible < len(SEEDS) - 15 if model is Model.M0 else not infeasible


@pytest.mark.parametrize("model", [Model.M2, Model.M3])
def test_the_bound_holds_with_a_tiny_budget_and_the_fewest_sites(model):
    beaten = 0
    for seed in SEEDS:
        for steps in (0, 2, 20):
            solution = solve(generated(seed), model, replace(GREEDY, bound_steps=steps))
            assert solution.bound <= optimum(seed, model) + 1e-6 <= solution.objective + 2e-6, seed
            beaten += solution.objective > optimum(seed, model) + 1
    # The bound is capped at the objective, so only a plan that is not the best can expose it.
    assert beaten >= 5


def test_no_budget_gives_a_bound_above_the_optimum_of_a_larger_case():
    budgets = [
        replace(GREEDY, bound_steps=10),
        replace(GREEDY, bound_steps=100),
        replace(GREEDY, exact_work=0.01),
        replace(GREEDY, exact_work=5, tolerance=0.2),
        Budget(),
    ]
    for seed in range(10):
        problem = medium(seed)
        best = solve(problem, budget=SEARCH_ALONE)
        assert best.bound == pytest.approx(best.objective, abs=1e-3)
        assert solve(problem, budget=EXACT).objective == pytest.approx(best.objective)
        for budget in budgets:
            solution = solve(problem, budget=budget)
            assert solution.bound <= best.objective + 1e-6, seed
            assert best.bound <= solution.objective <= solution.start_objective < math.inf, seed


def linear_relaxation(arcs):
    solver = pywraplp.Solver.CreateSolver("GLOP")
    goes = {tuple(pair): solver.NumVar(0, 1, "") for pair in np.argwhere(np.isfinite(arcs.cost))}
    cost = sum(arcs.cost[pair] * share for pair, share in goes.items())
    for axis, limits in enumerate([np.ones(len(arcs.cost)), arcs.capacity]):
        for index, limit in enumerate(limits):
            total = solver.Sum(share for pair, share in goes.items() if pair[axis] == index)
            solver.Add(total <= limit if axis else total == limit)
    for cover in arcs.covers:
        for sites, share in zip(cover.reach.covers.T, cover.reach.share, strict=True):
            bare = solver.NumVar(0, 1, "")
            pairs = product(cover.vehicles, np.flatnonzero(sites) + arcs.sites.start)
            solver.Add(bare + sum(goes.get(pair, 0) for pair in pairs) >= 1)
            cost += cover.reward * share * bare
    solver.Minimize(cost)
    assert solver.Solve() == solver.OPTIMAL
    return solver.Objective().Value() + arcs.shortage.sum()


def test_prices_alone_reach_the_linear_relaxation():
    for problem in map(medium, range(8)):
        roles = [replace(role, reward=1000, required_rate=0) for role in problem.roles]
        problem = replace(problem, roles=roles)
        relaxed = linear_relaxation(build_arcs(problem, Model.M3))
        assert 0.99 * relaxed < solve(problem, budget=Budget(exact_work=0)).bound <= relaxed + 1e-6


def test_tabu_search_improves_on_the_greedy_start():
    savings = []
    for problem in map(medium, range(10)):
        greedy = evaluate(problem, heuristic_plan(problem, budget=Budget(tabu_moves=0)))
        savings.append(greedy.objective - evaluate(problem, heuristic_plan(problem)).objective)
    assert min(savings) >= 0
    assert np.count_nonzero(savings) >= 5


def test_each_move_changes_the_cost_by_what_it_claims():
    for problem in map(medium, range(10)):
        arcs = build_arcs(problem, Model.M3)
        search, random = Neighbourhood(arcs, greedy_start(arcs)), np.random.default_rng(0)
        for _ in range(25):
            before = evaluate(problem, arcs.plan(search.choice)).objective
            move = search.best_move(random.random(arcs.cost.shape) < 0.7)
            search.apply(move)
            after = evaluate(problem, arcs.plan(search.choice)).objective
            assert after - before == pytest.approx(move.change, abs=1e-6)


def test_a_regret_is_the_cost_of_forcing_the_pair():
    for seed in range(8):
        arcs = build_arcs(generated(seed, fleet=7, needs=3), Model.M1)
        matching = Matching(arcs)
        regrets, least = matching.regrets(arcs.cost), arcs.objective(matching.cheapest(arcs.cost))
        for vehicle, destination in np.argwhere(np.isfinite(arcs.cost)):
            forced = arcs.cost.copy()
            forced[vehicle] = np.inf
            forced[vehicle, destination] = 0
            extra = arcs.objective(matching.cheapest(forced)) - least
            assert regrets[vehicle, destination] == pytest.approx(extra, abs=1e-4)


@pytest.mark.parametrize("budget", [Budget(), replace(GREEDY, exact_work=0.04)])
def test_the_same_input_gives_the_same_answer(budget):
    def answer():
        problem = generated(3, fleet=24, needs=6, sites=40, points=150, density=0.12)
        solution = solve(problem, budget=replace(budget, deadline_s=None))
        plan = solution.plan
        return plan.need.tolist(), plan.site.tolist(), solution.objective, solution.bound

    assert answer() == answer()


def test_a_missed_deadline_is_reported_and_logged_and_leaves_a_feasible_plan(caplog):
    problem = medium(0)
    best = solve(problem, budget=EXACT)
    assert not best.deadline_hit and not caplog.records
    hurried = solve(problem, budget=Budget(deadline_s=0))
    assert hurried.deadline_hit
    assert "deadline" in caplog.text
    assert evaluate(problem, hurried.plan).feasible
    assert hurried.bound <= best.objective
