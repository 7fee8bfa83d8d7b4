"""Every surge plan keeps the hard rules, checked on its routes and not by the evaluator."""

from dataclasses import replace
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.surge.cases import routing_problem, sharing_problem
from toneout.surge import Dropoff, Pickup, RoutingProblem, solve_routes, solve_sharing

repeatable = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@st.composite
def problems(draw):
    seed, kind = draw(st.integers(0, 10**6)), draw(st.sampled_from(["A", "C", "routes"]))
    sizes = draw(st.integers(0, 7)), draw(st.integers(0, 6))
    return (
        routing_problem(seed, *sizes) if kind == "routes" else sharing_problem(seed, kind, *sizes)
    )


def solve(problem):
    solver = solve_routes if isinstance(problem, RoutingProblem) else solve_sharing
    return zip(problem.vehicles, solver(problem).routes, strict=True)


@repeatable
@given(problems())
def test_a_high_priority_patient_aboard_is_never_delayed(problem):
    for vehicle, route in solve(problem):
        if vehicle.aboard and vehicle.aboard.high_priority:
            assert route[0] == Dropoff(None, vehicle.aboard.hospital)
        for stop, following in pairwise(route):
            if isinstance(stop, Pickup) and problem.patients[stop.patient].high_priority:
                assert isinstance(following, Dropoff) and following.patient == stop.patient


@repeatable
@given(problems())
def test_a_rerouted_vehicle_is_not_rerouted_again(problem):
    fleet = tuple(replace(v, rerouted=at % 2 == 0) for at, v in enumerate(problem.vehicles))
    for vehicle, route in solve(replace(problem, vehicles=fleet)):
        if vehicle.rerouted and vehicle.heading_to is not None:
            assert route[0] == Pickup(vehicle.heading_to)
            assert not any(isinstance(stop, Pickup) for stop in route[1:2])
        elif vehicle.rerouted and vehicle.aboard:
            assert route[0] == Dropoff(None, vehicle.aboard.hospital)


@repeatable
@given(problems())
def test_only_able_vehicles_are_sent_and_each_patient_gets_one(problem):
    served = []
    for index, (vehicle, route) in enumerate(solve(problem)):
        for patient in (stop.patient for stop in route if isinstance(stop, Pickup)):
            assert problem.able[index, patient] or patient == vehicle.heading_to
            served.append(patient)
    assert len(served) == len(set(served))
