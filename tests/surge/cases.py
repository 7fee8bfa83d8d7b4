"""Generated problems, and their optima by trying every plan on the evaluator."""

import math
from dataclasses import replace
from itertools import combinations, permutations, product

import numpy as np

from toneout.surge import (
    Aboard,
    ByPriority,
    Dropoff,
    Patient,
    Pickup,
    RoutingProblem,
    RoutingWeights,
    SharingProblem,
    SharingWeights,
    Stand,
    StationCoverage,
    Vehicle,
    evaluate_routes,
    evaluate_sharing,
)

HOSPITALS = 2


def _common(rng, patients, vehicles):
    """Drives are asymmetric and break the triangle inequality, so nothing can lean on either."""
    unclaimed = rng.permutation(patients).tolist()
    fleet = []
    for _ in range(vehicles):
        aboard = heading_to = None
        if rng.random() < 0.45:
            aboard = Aboard(
                high_priority=rng.random() < 0.3,
                hospital=int(rng.integers(HOSPITALS)),
                keeps_hospital=rng.random() < 0.3,
                deliver_by_s=rng.uniform(0, 3000),
            )
        if unclaimed and rng.random() < (0.5 if not aboard else 0.2 * (not aboard.high_priority)):
            heading_to = unclaimed.pop()
        fleet.append(Vehicle(aboard=aboard, heading_to=heading_to, rerouted=rng.random() < 0.3))
    return {
        "vehicles": tuple(fleet),
        "patients": tuple(
            Patient(
                high_priority=rng.random() < 0.3,
                reach_by_s=rng.uniform(-100, 2000),
                scene_s=rng.uniform(60, 400),
                hospital=int(rng.integers(HOSPITALS)),
                deliver_by_s=rng.uniform(1000, 4000),
                claim=rng.uniform(1, 2),
            )
            for _ in range(patients)
        ),
        "able": rng.random((vehicles, patients)) < 0.85,
        "free_beds": rng.choice([0, 1, 2, patients // 2, np.inf, np.inf], HOSPITALS),
        "vehicle_to_patient_s": rng.uniform(30, 900, (vehicles, patients)),
        "vehicle_to_hospital_s": rng.uniform(30, 900, (vehicles, HOSPITALS)),
        "patient_to_hospital_s": rng.uniform(30, 900, (patients, HOSPITALS)),
    }


def sharing_problem(seed, model="A", patients=3, vehicles=3):
    rng = np.random.default_rng(seed)
    common = _common(rng, patients, vehicles)
    common["patients"] = tuple(
        replace(each, hospital=None) if rng.random() < 0.7 else each for each in common["patients"]
    )
    if seed % 3:
        common["vehicle_to_station_s"] = rng.uniform(0, 900, (vehicles, 2))
    if seed % 3 == 2:
        common["coverage"] = StationCoverage(rng.random((2, 4)) < 0.5, rng.uniform(8, 500, 4))
    return SharingProblem(**common, weights=SharingWeights(model=model))


def routing_problem(seed, patients=4, vehicles=3):
    rng = np.random.default_rng(seed)
    return RoutingProblem(
        **_common(rng, patients, vehicles),
        patient_to_patient_s=rng.uniform(30, 600, (patients, patients)),
        hospital_to_patient_s=rng.uniform(30, 900, (HOSPITALS, patients)),
        hospital_to_hospital_s=rng.uniform(30, 600, (HOSPITALS, HOSPITALS)),
        handover_s=rng.uniform(0, 300),
        weights=RoutingWeights(hard_windows=seed % 2 == 0, reach_per_s=ByPriority(seed % 3, 0.1)),
    )


def on_a_line(kind, vehicles, patients, hospitals, **changes):
    """Vehicles and patients are (position, record), and a position is in seconds."""
    places = {
        "vehicle": [at for at, _ in vehicles],
        "patient": [at for at, _ in patients],
        "hospital": hospitals,
    }
    drives = {
        f"{start}_to_{end}_s": np.abs(np.subtract.outer(places[start], places[end]), dtype=float)
        for start, end in product(places, repeat=2)
        if f"{start}_to_{end}_s" in kind.__dataclass_fields__
    }
    defaults = {
        "vehicles": tuple(each for _, each in vehicles),
        "patients": tuple(each for _, each in patients),
        "able": np.ones((len(vehicles), len(patients)), bool),
        "free_beds": np.full(len(hospitals), np.inf),
    }
    return kind(**defaults | drives | changes)


def _sharing_routes(problem, vehicle):
    patients = range(len(problem.patients))
    if not vehicle.aboard:
        return [(), *((Stand(s),) for s in range(problem.stations))] + [
            (Pickup(p),) for p in patients
        ]
    return [(Dropoff(None, h),) for h in range(HOSPITALS)] + [
        (Pickup(p), Dropoff(p, h), Dropoff(None, h)) for p in patients for h in range(HOSPITALS)
    ]


def every_route(problem, vehicle):
    """Every order of the stops of up to two patients, legal or not."""
    owed = [Dropoff(None, vehicle.aboard.hospital)] if vehicle.aboard else []
    for count in range(3 - len(owed)):
        for group in combinations(range(len(problem.patients)), count):
            stops = [s for p in group for s in (Pickup(p), Dropoff(p, problem.hospital_of(p)))]
            yield from permutations(owed + stops)


def alone(problem, index, route):
    """The cost of a plan in which only this vehicle moves, or infinity if it breaks a rule."""
    routes = [route if at == index else () for at in range(len(problem.vehicles))]
    found = evaluate_routes(problem, routes)
    broken = any(breach.startswith(f"vehicle {index}:") for breach in found.breaches)
    return math.inf if broken else found.cost


def _best_orders(problem, index):
    best = {}
    for route in every_route(problem, problem.vehicles[index]):
        cost = alone(problem, index, route)
        if cost < best.get(frozenset(route), (math.inf,))[0]:
            best[frozenset(route)] = cost, route
    return [route for _, route in best.values()]


def brute_force(problem):
    if isinstance(problem, SharingProblem):
        evaluate = evaluate_sharing
        choices = [_sharing_routes(problem, vehicle) for vehicle in problem.vehicles]
    else:
        evaluate = evaluate_routes
        choices = [_best_orders(problem, at) for at in range(len(problem.vehicles))]
    plans = (evaluate(problem, routes) for routes in product(*choices))
    return min(plan.cost for plan in plans if plan.feasible)
