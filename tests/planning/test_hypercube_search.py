"""Sites and lists by each optimiser, against enumeration."""

import itertools
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.queues import TOY_TABLE, county, scattered, toy_case
from toneout import planning
from toneout.errors import InputError
from toneout.planning import Queue
from toneout.planning.hypercube import bound
from toneout.planning.hypercube.queue.performance import MAXIMISED, evaluate_lists
from toneout.planning.hypercube.request import queue_problem

pytestmark = pytest.mark.slow

SMALL, QUEUE = scattered(3, 4, 7), Queue(units=3, capacity=2, utilisation=0.4)
UNHURRIED = {"time_limit_s": None}


@cache
def every_plan(exact=True):
    """The measures of each placing and lists of the small case, listed apart from the product."""
    system, plans = queue_problem(SMALL, QUEUE).space.system, []
    for homes in itertools.combinations_with_replacement(range(4), 3):
        stations, units = np.unique(homes, return_counts=True)
        if units.max() <= 2:
            for lists in itertools.product(itertools.permutations(range(len(units))), repeat=3):
                queue = evaluate_lists(system, stations, units, np.array(lists).T.copy(), exact)
                plans.append(queue.measures())
    return plans


@pytest.mark.parametrize(
    ("row", "method"),
    [*itertools.product(TOY_TABLE, ["tabu", "genetic"]), (TOY_TABLE[2], "all")],
    ids=lambda each: str(getattr(each, "utilisation", each)),
)
def test_the_toy_case_gets_the_published_optimum(row, method):
    queue = Queue(units=3, utilisation=row.utilisation)
    plan = planning.hypercube_plan(toy_case(), queue, method=method, evaluations=2000, **UNHURRIED)
    assert plan.sites == [int(site) - 1 for site in row.sites]
    assert plan.value == pytest.approx(row.mean_response, abs=0.001)
    assert plan.measures["expected_coverage"] == pytest.approx(row.expected_coverage, abs=0.001)
    assert plan.optimal == (method == "all")


@pytest.mark.parametrize("method", ["all", "tabu", "genetic"])
@pytest.mark.parametrize(
    ("objective", "model"),
    [
        ("mean_response", "approximate"),
        ("expected_coverage", "exact"),
        ("zone_scv", "exact"),
        ("crew_gini", "approximate"),
    ],
)
def test_each_optimiser_matches_enumeration(method, objective, model):
    values = [plan[objective] for plan in every_plan(model == "exact")]
    plan = planning.hypercube_plan(
        SMALL, QUEUE, objective=objective, model=model, method=method, evaluations=2000, **UNHURRIED
    )
    assert plan.value == pytest.approx((max if objective in MAXIMISED else min)(values), abs=1e-6)


@pytest.mark.parametrize("method", ["all", "tabu", "genetic"])
def test_a_limit_is_kept_at_the_least_cost(method):
    limit = np.quantile([plan["crew_scv"] for plan in every_plan()], 0.02) + 1e-7
    best = min(plan["mean_response"] for plan in every_plan() if plan["crew_scv"] <= limit)
    assert best > min(plan["mean_response"] for plan in every_plan())
    plan = planning.hypercube_plan(
        SMALL, QUEUE, limits={"crew_scv": limit}, method=method, evaluations=2000, **UNHURRIED
    )
    assert plan.value == pytest.approx(best)


@pytest.mark.parametrize("method", ["all", "tabu", "genetic"])
def test_the_trade_off_runs_along_the_true_front(method):
    curve = planning.trade_off(SMALL, QUEUE, points=5, method=method, evaluations=5000, **UNHURRIED)
    every = np.array([(plan["mean_response"], plan["zone_scv"]) for plan in every_plan()])
    points = np.array([(plan.value, plan.measures["zone_scv"]) for plan in curve.plans])
    assert len(points) >= 3
    assert (points[0, 0], points[-1, 1]) == pytest.approx(every.min(axis=0), abs=1e-6)
    for value, limit in points:
        assert value == pytest.approx(every[every[:, 1] <= limit + 1e-8, 0].min())
    assert curve.proven == (method == "all")


@settings(max_examples=12)
@given(st.integers(0, 99), st.floats(0.05, 1.5), st.integers(1, 3))
def test_no_plan_beats_the_bounds(seed, utilisation, units):
    problem, queue = scattered(3, 3, seed), Queue(units=units, capacity=2, utilisation=utilisation)
    space = queue_problem(problem, queue).space
    quickest, surest = (
        planning.hypercube_plan(problem, queue, objective=name, **UNHURRIED)
        for name in ("mean_response", "in_time")
    )
    least = bound.least_mean_response(space, 1 - quickest.measures["lost"], 60)
    assert 0.5 * quickest.value < least <= quickest.value + 1e-6
    assert bound.most_in_time(space, 60) >= surest.value - 1e-6


def test_a_seed_gives_the_same_plan_and_kept_sites_stay():
    problem = scattered(20, 12, 1)
    problem = planning.matrix_problem(problem.cost, problem.weight, keep=[0, 5])
    queue, shares = Queue(units=6, capacity=2, utilisation=0.5, backup=3), []
    first, second = (
        planning.hypercube_plan(problem, queue, evaluations=300, progress=told, **UNHURRIED)
        for told in (shares.append, lambda _: None)
    )
    assert first.to_json() == second.to_json()
    assert {0, 5} <= set(first.sites)
    assert all(len(set(card)) == 3 and set(card) <= set(first.sites) for card in first.lists)
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


@pytest.mark.parametrize("method", ["tabu", "genetic"])
def test_with_no_time_there_is_still_a_plan(method):
    queue = Queue(units=18, utilisation=0.55)
    plan = planning.hypercube_plan(county(1), queue, method=method, time_limit_s=1e-9)
    assert (len(set(plan.sites)), plan.timed_out, plan.optimal) == (18, True, False)
    assert planning.trade_off(county(1), queue, method=method, time_limit_s=1e-9).plans[0].timed_out


@pytest.mark.parametrize(
    ("queue", "options", "cause"),
    [
        (Queue(units=5, utilisation=0.5), {}, "cannot place 5 units: the 4 sites hold 4"),
        (Queue(units=0, utilisation=0.5), {}, "1 unit or more"),
        (Queue(utilisation=0.5), {}, "needs the number of units"),
        (Queue(units=2), {}, "give --utilisation"),
        (Queue(units=2, utilisation=float("nan")), {}, "from 0.001 to 10"),
        (Queue(units=2, utilisation=0.5, backup=0), {}, "backup must be 1 or more"),
        (Queue(units=301, utilisation=0.5, capacity=99), {}, "over the limit of 300"),
        (Queue(units=200, utilisation=0.5, capacity=99), {"model": "exact"}, "approximate model"),
        (Queue(units=99, utilisation=0.5, capacity=99), {"method": "all"}, "too many to try"),
        (QUEUE, {"objective": "speed"}, "'speed' is not one of the measures"),
        (QUEUE, {"limits": {"mean_response": 1}}, "no plan has mean_response of 1 or better"),
    ],
)
def test_an_impossible_request_says_why(queue, options, cause):
    with pytest.raises(InputError, match=cause):
        planning.hypercube_plan(SMALL, queue, **options, **UNHURRIED)


def test_the_exact_model_takes_a_large_fleet_at_few_stations():
    queue = Queue(units=20, capacity=10, utilisation=0.5, reorder=1)
    plan = planning.hypercube_plan(scattered(3, 2, 1), queue, model="exact", **UNHURRIED)
    assert plan.measures["lost"] == pytest.approx(bound.erlang_loss(10, 20), abs=1e-6)
