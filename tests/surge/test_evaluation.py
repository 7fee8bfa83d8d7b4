"""The cost, stop times and broken rules of routes that are written out."""

from dataclasses import replace

import numpy as np
import pytest

from tests.surge.cases import on_a_line
from toneout.surge import (
    Aboard,
    Dropoff,
    Patient,
    Pickup,
    RoutingProblem,
    RoutingWeights,
    Vehicle,
    evaluate_routes,
)

PROBLEM = on_a_line(
    RoutingProblem,
    [(900, Vehicle())],
    [
        (600, Patient(high_priority=False, hospital=0, scene_s=100)),
        (400, Patient(high_priority=True, hospital=1, scene_s=50, reach_by_s=550)),
    ],
    [0, 200],
    handover_s=30,
)
IN_0, OUT_0, IN_1, OUT_1 = Pickup(0), Dropoff(0, 0), Pickup(1), Dropoff(1, 1)
BOTH = (IN_0, IN_1, OUT_1, OUT_0)


def test_times_and_cost_of_a_route():
    found = evaluate_routes(PROBLEM, [BOTH])
    assert found.arrivals_s == ((300, 600, 850, 1080),)
    assert (found.cost, found.feasible) == (900 + 10 * 50, True)


def test_a_changed_next_stop_is_a_reroute():
    problem = replace(PROBLEM, vehicles=(Vehicle(heading_to=0),))
    assert evaluate_routes(problem, [BOTH]).rerouted == ()
    found = evaluate_routes(problem, [(IN_1, OUT_1)])
    assert (found.rerouted, found.waiting, found.cost) == ((0,), (0,), 700 + 60 + 20_000)


@pytest.mark.parametrize(
    ("changes", "route", "breach"),
    [
        ({}, (IN_0, IN_1, OUT_0, OUT_1), "delays high-priority patient 1"),
        ({}, (IN_0,), "short of their hospital"),
        ({}, (IN_0, Dropoff(0, 1), OUT_0), "no reason for"),
        ({}, (IN_0, OUT_0, IN_0, OUT_0), "picked up 2 times"),
        ({"able": np.array([[True, False]])}, BOTH, "not able to take patient 1"),
        ({"free_beds": np.array([1, 0])}, BOTH, "hospital 1: 1 patients for 0 beds"),
        ({"weights": RoutingWeights(hard_windows=True)}, BOTH, "50 s late"),
        ({"vehicles": (Vehicle(heading_to=0, rerouted=True),)}, BOTH, "second time"),
        ({"vehicles": (Vehicle(heading_to=1),)}, BOTH, "turns away"),
        (
            {"vehicles": (Vehicle(aboard=Aboard(high_priority=True, hospital=0)),)},
            (IN_0, Dropoff(None, 0), OUT_0),
            "delays the high-priority patient aboard",
        ),
    ],
)
def test_each_broken_rule_is_named(changes, route, breach):
    (found,) = evaluate_routes(replace(PROBLEM, **changes), [route]).breaches
    assert breach in found


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"able": np.ones((2, 1), bool)}, "able"),
        ({"free_beds": np.array([1, -1])}, "free_beds"),
        ({"vehicle_to_patient_s": np.ones((2, 1))}, "vehicle_to_patient_s"),
        ({"patient_to_patient_s": np.full((2, 2), np.nan)}, "patient_to_patient_s"),
        ({"vehicles": (Vehicle(heading_to=2),)}, "heading_to"),
        ({"vehicles": (Vehicle(aboard=Aboard(high_priority=False, hospital=2)),)}, "hospital"),
    ],
)
def test_a_field_that_does_not_fit_is_named(changes, field):
    with pytest.raises(ValueError, match=f"^{field}: "):
        replace(PROBLEM, **changes)
