"""What each vehicle may do under models A and C, and at what cost.

Pricing each (patient, hospital) pair as one option makes model A's products linear.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from toneout.surge.commitments import current_route
from toneout.surge.plan import Dropoff, Pickup, Route, Stand
from toneout.surge.problem import Aboard, SharingProblem


class Option(NamedTuple):
    route: Route
    cost: float


def options(problem: SharingProblem, index: int, share: bool) -> list[Option]:
    vehicle = problem.vehicles[index]
    if vehicle.aboard is None:
        found, settled = _empty_options(problem, index), vehicle.rerouted
    else:
        found = _carrying_options(problem, index, vehicle.aboard, share)
        settled = vehicle.rerouted or vehicle.aboard.high_priority or vehicle.heading_to is not None
    current = current_route(problem, index)
    return [option for option in found if not (settled and current) or option.route == current]


def _pickups(problem: SharingProblem, index: int) -> Iterator[tuple[int, float]]:
    weights = problem.weights
    for at, patient in enumerate(problem.patients):
        if problem.able[index, at] or at == problem.vehicles[index].heading_to:
            eta_s = float(problem.vehicle_to_patient_s[index, at])
            late = weights.late.of(patient.high_priority) if eta_s > patient.reach_by_s else 0
            yield at, late + weights.reach_per_min.of(patient.high_priority) * eta_s / 60


def _empty_options(problem: SharingProblem, index: int) -> Iterator[Option]:
    weights, heading_to = problem.weights, problem.vehicles[index].heading_to
    turning = 0.0
    if heading_to is not None:
        per_min = weights.reach_per_min.of(problem.patients[heading_to].high_priority)
        turning = per_min * weights.reroute_threshold_s / 60
    if problem.vehicle_to_station_s is None or not problem.stations:
        yield Option((), turning)
    else:
        drives_s = problem.vehicle_to_station_s[index]
        for station in range(len(drives_s)) if problem.coverage else [int(np.argmin(drives_s))]:
            yield Option((Stand(station),), turning + weights.idle_per_min * drives_s[station] / 60)
    for patient, cost in _pickups(problem, index):
        yield Option((Pickup(patient),), cost + (0 if patient == heading_to else turning))


def _carrying_options(
    problem: SharingProblem, index: int, aboard: Aboard, share: bool
) -> Iterator[Option]:
    weights, direct_s = problem.weights, problem.vehicle_to_hospital_s[index]
    per_s = weights.ride_per_min.of(aboard.high_priority) / 60
    hospitals = [aboard.hospital] if aboard.keeps_hospital else range(len(direct_s))
    for hospital in hospitals:
        turning_s = 0 if hospital == aboard.hospital else weights.reroute_threshold_s
        yield Option((Dropoff(None, hospital),), per_s * (direct_s[hospital] + turning_s))
    for at, reach_cost in _pickups(problem, index):
        patient, under_way = problem.patients[at], at == problem.vehicles[index].heading_to
        for hospital in hospitals:
            if not under_way and not (share and patient.hospital in (None, hospital)):
                continue
            onward_s = problem.patient_to_hospital_s[at, hospital]
            if weights.model == "A":
                cost = per_s * (
                    problem.vehicle_to_patient_s[index, at] + patient.scene_s + onward_s
                )
            else:
                cost = per_s * direct_s[hospital] + weights.shared_ride
                if onward_s - direct_s[aboard.hospital] > weights.detour_allowance_s:
                    cost += weights.long_detour
            route = (Pickup(at), Dropoff(at, hospital), Dropoff(None, hospital))
            yield Option(route, reach_cost + cost)
