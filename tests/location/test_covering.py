"""The covering models, against enumeration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.dispatch.control_room import town
from tests.location.cases import choices, problems
from toneout import InputError, planning


def covered(problem, sites, busy=0.0):
    in_reach = (problem.cost[:, sites] <= problem.standard).sum(axis=1)
    return problem.weight @ (1 - busy**in_reach)


@given(problems(), st.sampled_from([1, 0.9, 0.6]))
def test_set_covering_matches_enumeration(case, share):
    problem, _ = case
    wanted = share * problem.weight.sum() * (1 - 1e-12)
    plans = (each for count in range(problem.site_count + 1) for each in choices(problem, count))
    best = next((each for each in plans if covered(problem, each) >= wanted), None)
    if best is None:
        with pytest.raises(InputError, match="no candidate is within"):
            planning.set_cover(problem, share=share)
        return
    plan = planning.set_cover(problem, share=share)
    assert plan.sites in choices(problem, len(best))
    assert covered(problem, plan.sites) >= wanted
    assert (plan.value, plan.optimal) == (len(best), True)


@given(problems())
def test_maximal_covering_matches_enumeration(case):
    problem, count = case
    plan = planning.max_cover(problem, count)
    assert plan.sites in (plans := choices(problem, count))
    assert plan.value == pytest.approx(covered(problem, plan.sites))
    assert plan.value == pytest.approx(max(covered(problem, each) for each in plans))
    assert plan.optimal


@given(problems(), st.sampled_from([0, 0.3, 0.8]))
def test_expected_covering_matches_enumeration(case, busy):
    problem, count = case
    plan = planning.expected_cover(problem, count, busy)
    assert plan.sites in (plans := choices(problem, count, repeats=True))
    assert plan.value == pytest.approx(covered(problem, plan.sites, busy))
    assert plan.value == pytest.approx(max(covered(problem, each, busy) for each in plans))
    assert plan.optimal


def test_the_site_that_covers_most_need_not_be_in_the_best_plan():
    cost = 1 - np.array([[1, 1, 0], [1, 1, 0], [0, 1, 0], [1, 0, 1], [1, 0, 1], [0, 0, 1]])
    problem = planning.matrix_problem(cost, standard=0)
    assert planning.set_cover(problem).sites == planning.max_cover(problem, 2).sites == [1, 2]


def test_busy_units_double_up_where_demand_is():
    problem = planning.matrix_problem([[0, 9], [9, 0]], [4, 1], standard=1)
    assert planning.expected_cover(problem, 2, 0.1).sites == [0, 1]
    assert planning.expected_cover(problem, 2, 0.5).sites == [0, 0]


def test_no_station_gets_more_units_than_it_holds():
    problem = planning.region_problem(
        town(stations={"west": (0, 4, 1), "east": (8, 4, 1)} | {"north": (4, 4, 2)})
    )
    assert planning.expected_cover(problem, 3, 0.9).sites.count("north") == 2
    with pytest.raises(InputError, match="cannot place 5 units: the candidates hold 4"):
        planning.expected_cover(problem, 5)


def test_an_impossible_cover_says_what_share_is_possible():
    problem = planning.matrix_problem([[1, 9], [9, 1], [7, 8]], standard=5)
    with pytest.raises(InputError, match=r"point 3 is 7 from its nearest.*at most 0\.666$"):
        planning.set_cover(problem)
    assert planning.set_cover(problem, share=0.666).sites == [0, 1]


def test_out_of_time_there_is_a_plan_and_a_gap():
    problem = planning.matrix_problem(np.random.default_rng(1).random((400, 200)), standard=0.05)
    fewest = planning.set_cover(problem, time_limit_s=1e-9)
    most = planning.max_cover(problem, 20, time_limit_s=1e-9)
    assert fewest.timed_out
    assert most.timed_out
    assert 0 < fewest.bound < fewest.value
    assert covered(problem, fewest.sites) == 400
    assert covered(problem, most.sites) == most.value < most.bound <= 400
