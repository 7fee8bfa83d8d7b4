"""The solver of shared rides, under models A and C."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from tests.surge.cases import brute_force, on_a_line, sharing_problem
from toneout.surge import (
    Aboard,
    Dropoff,
    Patient,
    Pickup,
    SharingProblem,
    SharingWeights,
    Stand,
    StationCoverage,
    Vehicle,
    evaluate_sharing,
    solve_sharing,
)

LOW = Patient(high_priority=False)


def example_1(model):
    """Majzoubi's, in kilometres at one a minute."""
    vehicles = [(14, 3), (12, 14), (16, 16), (9, 3), (2, 10)]
    patients = [(17, 17), (4, 12), (14, 12), (8, 4)]
    hospitals, stations = [(14, 14), (7, 5)], [(1, 1), (7, 16), (14, 3)]
    return SharingProblem(
        vehicles=(
            Vehicle(),
            Vehicle(heading_to=2),
            Vehicle(heading_to=0),
            Vehicle(aboard=Aboard(high_priority=False, hospital=1)),
            Vehicle(heading_to=1),
        ),
        patients=tuple(
            Patient(high_priority=high, reach_by_s=60 * minutes)
            for high, minutes in [(False, 7), (True, 3), (False, 12), (True, 8)]
        ),
        able=np.ones((5, 4), bool),
        free_beds=np.full(2, np.inf),
        vehicle_to_patient_s=60 * cdist(vehicles, patients),
        vehicle_to_hospital_s=60 * cdist(vehicles, hospitals),
        patient_to_hospital_s=60 * cdist(patients, hospitals),
        vehicle_to_station_s=60 * cdist(vehicles, stations),
        weights=SharingWeights(model=model),
    )


@pytest.mark.parametrize("model", "AC")
def test_example_1_shares_a_ride(model):
    plan = solve_sharing(example_1(model))
    shared = (Pickup(3), Dropoff(3, 1), Dropoff(None, 1))
    assert plan.routes == ((Stand(2),), (Pickup(2),), (Pickup(0),), shared, (Pickup(1),))
    assert plan.cost == pytest.approx(765.685, abs=1e-3)


@pytest.mark.parametrize("model", "AC")
def test_example_1_without_sharing_sends_the_idle_vehicle(model):
    plan = solve_sharing(example_1(model), share=False)
    assert (plan.routes[0], plan.routes[3]) == ((Pickup(3),), (Dropoff(None, 1),))
    assert plan.cost == pytest.approx(1032.540, abs=1e-3)


@pytest.mark.parametrize("model", "AC")
@pytest.mark.parametrize("seed", range(45))
def test_the_plan_is_the_best_of_all(model, seed):
    problem = sharing_problem(seed, model, patients=2 + seed % 2)
    plan = solve_sharing(problem)
    checked = evaluate_sharing(problem, plan.routes)
    assert checked.breaches == ()
    assert plan.cost == pytest.approx(checked.cost) == brute_force(problem)
    assert plan.gap == 0


def test_a_full_hospital_takes_no_shared_ride():
    elsewhere = solve_sharing(replace(example_1("A"), free_beds=np.array([2, 0])))
    assert elsewhere.routes[3] == (Pickup(3), Dropoff(3, 0), Dropoff(None, 0))
    apart = solve_sharing(replace(example_1("A"), free_beds=np.array([1, 0])))
    assert apart.routes[0] == (Pickup(3),)


@pytest.mark.parametrize(("saving_s", "taker"), [(59, 0), (61, 1)])
def test_a_reroute_must_save_more_than_the_threshold(saving_s, taker):
    vehicles = [(300, Vehicle(heading_to=0)), (300 - saving_s, Vehicle())]
    plan = solve_sharing(on_a_line(SharingProblem, vehicles, [(0, LOW)], [0]))
    assert plan.routes[taker] == (Pickup(0),)


@pytest.mark.parametrize(("scene_at", "charge"), [(179, 200), (181, 600)])
def test_model_c_charges_for_a_long_detour(scene_at, charge):
    carrying = Vehicle(aboard=Aboard(high_priority=False, hospital=0))
    problem = on_a_line(
        SharingProblem, [(60, carrying)], [(scene_at, LOW)], [0], weights=SharingWeights(model="C")
    )
    assert solve_sharing(problem).cost == pytest.approx(20 * scene_at / 60 + charge)


def test_coverage_keeps_the_only_vehicle_of_an_area_at_home():
    problem = on_a_line(
        SharingProblem,
        [(100, Vehicle()), (-130, Vehicle())],
        [(0, LOW)],
        [0],
        vehicle_to_station_s=np.array([[0.0, 230], [230, 0]]),
    )
    assert solve_sharing(problem).routes == ((Pickup(0),), (Stand(1),))
    covered = replace(
        problem, coverage=StationCoverage(np.array([[True], [False]]), np.array([50.0]))
    )
    assert solve_sharing(covered).routes == ((Stand(0),), (Pickup(0),))


def test_the_same_problem_gets_the_same_plan_among_ties():
    problem = on_a_line(SharingProblem, [(100, Vehicle())] * 8, [(0, LOW)] * 5, [0])
    assert len({solve_sharing(problem) for _ in range(4)}) == 1


def test_a_passed_deadline_leaves_the_vehicles_as_they_are_and_says_so(caplog):
    problem = example_1("A")
    plan = solve_sharing(problem, deadline_s=0)
    checked = evaluate_sharing(problem, plan.routes)
    assert plan.timed_out and "deadline" in caplog.text
    assert (checked.breaches, checked.rerouted, checked.waiting) == ((), (), (3,))
    assert not solve_sharing(problem, deadline_s=3600).timed_out
