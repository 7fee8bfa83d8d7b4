"""The p-median and the p-centre."""

import itertools

import numpy as np
import pytest
from hypothesis import given

from benchmarks.orlib import generated_costs, read_optima, read_problem
from tests.location.cases import choices, problems
from toneout import InputError, planning
from toneout.location.genetic import repeated_median
from toneout.location.median import solve_median


def total(problem, sites):
    return problem.weight @ problem.cost[:, sites].min(axis=1)


def worst(problem, sites):
    return problem.cost[problem.weight > 0][:, sites].min(axis=1).max()


MODELS = pytest.mark.parametrize(
    ("model", "value"), [(planning.median, total), (planning.centre, worst)]
)


@MODELS
@given(problems())
def test_the_default_method_proves_what_enumeration_finds(model, value, case):
    problem, count = case
    plan = model(problem, count, time_limit_s=None)
    assert plan.sites in (plans := choices(problem, count))
    assert plan.value == pytest.approx(value(problem, plan.sites))
    assert plan.value == pytest.approx(min(value(problem, each) for each in plans))
    assert plan.optimal


@MODELS
@pytest.mark.parametrize("seed", [0, 1])
def test_the_genetic_algorithm_matches_enumeration_and_claims_no_proof(model, value, seed):
    problem = planning.matrix_problem(generated_costs(16, seed), keep=[5] * seed)
    plan = model(problem, 4, method="genetic", time_limit_s=None)
    assert plan.value == min(value(problem, each) for each in choices(problem, 4))
    assert plan.value < model(problem, 4, method="greedy").value
    assert (plan.gap, plan.optimal) == (None, False)


def test_the_papers_start_strikes_out_only_the_chosen_point():
    places = np.array([0.0, 1, 2, 3, 100])
    cost = np.abs(places - places[:, None])
    # Greedy adding would take the outlier second.
    assert repeated_median(cost, np.ones(5), 2).tolist() == [1, 2]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("decimals", [0, 12])
def test_branching_closes_the_wide_gap_of_costs_with_no_geometry(seed, decimals):
    cost = (np.random.default_rng(seed).random((60, 24)) * 1000).round(decimals)
    best = (
        cost.T[np.array(list(itertools.combinations(range(24), 4)))].min(axis=1).sum(axis=1).min()
    )
    problem = planning.matrix_problem(cost)
    root, plan = (planning.median(problem, 4, method=each) for each in ("swap", "exact"))
    assert root.bound < best * 0.9999 < root.value
    assert plan.optimal
    assert plan.value == pytest.approx(best)


def test_the_or_librarys_optima_are_proven(test_data):
    folder = test_data / "samples" / "pmed"
    for name in ("pmed1", "pmed5", "pmed9", "pmed11", "pmed15"):
        cost, count = read_problem(folder / f"{name}.txt")
        plan = planning.median(planning.matrix_problem(cost), count, time_limit_s=None)
        assert (plan.value, plan.optimal) == (read_optima(folder)[name], True)


@MODELS
def test_out_of_time_there_is_a_plan_and_a_true_bound(model, value):
    problem = planning.matrix_problem(np.random.default_rng(1).random((80, 20)))
    plan = model(problem, 3, time_limit_s=1e-9)
    assert (plan.timed_out, plan.optimal, len(plan.sites)) == (True, False, 3)
    best = min(value(problem, each) for each in choices(problem, 3))
    assert plan.bound <= best <= plan.value + 1e-9


def test_a_limit_on_work_gives_the_same_plan_each_time():
    cost = np.random.default_rng(1).random((200, 200))
    first, second = (solve_median(cost, np.ones(200), 10, work=2e7) for _ in range(2))
    assert first.bound == second.bound < first.value
    assert first.sites.tolist() == second.sites.tolist()


def test_of_the_best_centres_the_one_with_the_least_mean_is_taken():
    cost = [[9, 9, 9, 9], [5, 1, 5, 5], [5, 5, 5, 1]]
    assert planning.centre(planning.matrix_problem(cost), 2).sites == [1, 3]


@pytest.mark.parametrize("model", [planning.median, planning.centre])
class TestSitesThatCannotServeAPoint:
    COST = ((0, np.inf, 1), (np.inf, 50, np.inf), (9, np.inf, 0))

    def test_every_point_is_served_however_light(self, model):
        assert model(planning.matrix_problem(self.COST, [1e3, 1e-3, 1e3]), 2).sites == [1, 2]

    def test_too_few_sites_are_refused(self, model):
        with pytest.raises(InputError, match=r"no plan of 1 sites can serve every point.*point 2"):
            model(planning.matrix_problem(self.COST), 1)

    def test_a_point_that_none_serves_is_named(self, model):
        with pytest.raises(InputError, match="no site can serve demand point 2"):
            model(planning.matrix_problem([[1, 2], [np.inf, np.inf]]), 1)
