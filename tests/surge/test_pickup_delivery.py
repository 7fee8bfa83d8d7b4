"""The pickup-and-delivery solver and its lower bound."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.surge.cases import brute_force, on_a_line, routing_problem
from toneout.surge import (
    Aboard,
    Dropoff,
    Patient,
    Pickup,
    RoutingProblem,
    RoutingWeights,
    Vehicle,
    evaluate_routes,
    solve_routes,
    with_hospitals,
)
from toneout.surge.pickup_delivery import bound

HARD = RoutingWeights(hard_windows=True)


def low(**fields):
    return Patient(**{"high_priority": False, "hospital": 0, "scene_s": 100} | fields)


@pytest.mark.parametrize("seed", range(42))
def test_annealing_finds_the_optimum_and_the_bound_is_below_it(seed, monkeypatch):
    problem = routing_problem(seed, patients=3 + seed % 3)
    plan, optimum = solve_routes(problem, bound=True), brute_force(problem)
    checked = evaluate_routes(problem, plan.routes)
    assert checked.breaches == ()
    assert plan.cost == pytest.approx(checked.cost) == optimum
    assert 0.95 * optimum <= plan.bound <= optimum + 1e-6
    for rounds in (1, 2):
        monkeypatch.setattr(bound, "_ROUNDS", rounds)
        assert solve_routes(problem, bound=True, epochs=0).bound <= optimum + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_larger_plan_is_feasible_and_near_its_bound(seed):
    problem = routing_problem(seed, patients=24, vehicles=20)
    plan = solve_routes(problem, bound=True)
    checked = evaluate_routes(problem, plan.routes)
    assert checked.breaches == ()
    assert plan.cost == pytest.approx(checked.cost)
    assert plan.bound <= plan.cost + 1e-6 and plan.gap < 0.02


def test_the_bound_knows_that_three_patients_need_two_vehicles():
    problem = on_a_line(RoutingProblem, [(900, Vehicle())] * 3, [(900, low())] * 3, [0])
    plan = solve_routes(problem, bound=True)
    assert plan.bound == pytest.approx(plan.cost) == 1800


@pytest.mark.parametrize(("patients", "vehicles"), [(0, 0), (0, 3), (3, 0)])
def test_with_nothing_to_choose_the_bound_is_the_cost(patients, vehicles):
    problem = routing_problem(1, patients, vehicles)
    plan = solve_routes(problem, bound=True)
    assert plan.bound == pytest.approx(plan.cost) == evaluate_routes(problem, plan.routes).cost


def test_two_patients_on_the_way_ride_together():
    problem = on_a_line(RoutingProblem, [(900, Vehicle())] * 2, [(600, low()), (400, low())], [0])
    plan = solve_routes(problem)
    checked = evaluate_routes(problem, plan.routes)
    assert sorted(checked.arrivals_s) == [(), (300, 600, 1100, 1100)]
    assert (plan.cost, plan.bound, plan.gap) == (900, None, None)


@pytest.mark.parametrize(
    ("first", "second", "cost"),
    [
        (low(deliver_by_s=1100), low(reach_by_s=600), 900),
        (low(deliver_by_s=1099), low(), 1700),
        (low(reach_by_s=300), low(reach_by_s=599), 1800),
    ],
)
def test_a_hard_window_ends_the_sharing(first, second, cost):
    patients = [(600, first), (400, second)]
    problem = on_a_line(RoutingProblem, [(900, Vehicle())] * 2, patients, [0], weights=HARD)
    assert solve_routes(problem).cost == cost


def test_a_late_patient_is_served_unless_windows_are_hard_and_nobody_is_coming():
    problem = on_a_line(RoutingProblem, [(300, Vehicle())], [(100, low(reach_by_s=-1e6))], [0])
    served = ((Pickup(0), Dropoff(0, 0)),)
    assert solve_routes(problem).routes == served
    assert solve_routes(problem).cost == 300 + 2 * 200
    hard = replace(problem, weights=HARD)
    assert solve_routes(hard).routes == ((),)
    assert solve_routes(replace(hard, vehicles=(Vehicle(heading_to=0),))).routes == served


def test_the_last_bed_goes_to_the_high_priority_patient():
    patients = [(100, low()), (900, low(high_priority=True)), (200, low())]
    problem = on_a_line(RoutingProblem, [(0, Vehicle())] * 3, patients, [0], free_beds=np.ones(1))
    plan = solve_routes(problem, bound=True)
    assert evaluate_routes(problem, plan.routes).waiting == (0, 2)
    assert plan.bound == pytest.approx(plan.cost)


def test_the_last_seat_goes_to_the_greater_claim():
    carrying = Vehicle(aboard=Aboard(high_priority=False, hospital=0))
    problem = on_a_line(RoutingProblem, [(0, carrying)], [(100, low()), (900, low(claim=2))], [0])
    assert evaluate_routes(problem, solve_routes(problem).routes).waiting == (0,)


def test_hospitals_are_filled_in_by_priority_while_beds_last():
    patients = [low(hospital=None), low(hospital=None, high_priority=True), low()]
    problem = on_a_line(
        RoutingProblem, [], [(0, each) for each in patients], [0, 500], free_beds=np.full(2, 2)
    )
    with pytest.raises(ValueError, match="patient 0 has none"):
        solve_routes(problem)
    assert [each.hospital for each in with_hospitals(problem).patients] == [1, 0, 0]


def test_the_plan_depends_on_the_seed_and_not_on_the_run_or_the_bound():
    problem = routing_problem(1, patients=24, vehicles=20)
    routes = solve_routes(problem, epochs=3).routes
    assert solve_routes(problem, epochs=3, bound=True, deadline_s=3600).routes == routes
    assert solve_routes(problem, epochs=3, seed=1).routes != routes


def test_a_passed_deadline_still_gives_a_plan_and_says_so(caplog):
    problem = routing_problem(1, patients=24, vehicles=20)
    plan = solve_routes(problem, bound=True, deadline_s=0)
    assert plan.timed_out and caplog.text.count("deadline of 0 s") == 1
    assert evaluate_routes(problem, plan.routes).feasible
    assert any(isinstance(stop, Pickup) for route in plan.routes for stop in route)
    assert not solve_routes(problem, epochs=1, deadline_s=math.inf).timed_out
