"""What the vehicles are doing now. Carrying on is always allowed, so there is always a plan."""

from typing import NamedTuple

import numpy as np

from toneout.geo import Floats
from toneout.surge.plan import Dropoff, Pickup, Route
from toneout.surge.problem import RoutingProblem, SharingProblem
from toneout.surge.timing import arrivals_s

ROUNDING_S = 1e-6
"""An arrival this little past a hard window keeps it."""


class Windows(NamedTuple):
    """The latest times to reach and to deliver each patient, and to deliver those aboard."""

    reach_by_s: Floats
    """By patient."""
    deliver_by_s: Floats
    """By patient."""
    aboard_by_s: Floats
    """By vehicle."""


def current_route(problem: SharingProblem | RoutingProblem, vehicle: int) -> Route:
    aboard, patient = problem.vehicles[vehicle].aboard, problem.vehicles[vehicle].heading_to
    last = (Dropoff(None, aboard.hospital),) if aboard else ()
    if patient is None:
        return last
    if isinstance(problem, RoutingProblem):
        return (Pickup(patient), Dropoff(patient, problem.hospital_of(patient)), *last)
    if aboard:
        return (Pickup(patient), Dropoff(patient, aboard.hospital), *last)
    return (Pickup(patient),)


def bed_limits(problem: SharingProblem | RoutingProblem) -> Floats:
    """By hospital: its free beds, or the patients already being fetched for it if they are more."""
    promised = np.zeros(len(problem.free_beds))
    for vehicle in range(len(problem.vehicles)):
        for stop in current_route(problem, vehicle):
            if isinstance(stop, Dropoff) and stop.patient is not None:
                promised[stop.hospital] += 1
    return np.maximum(np.floor(problem.free_beds), promised)


def windows(problem: RoutingProblem) -> Windows:
    """Hard ones stretch to fit the jobs under way. Soft ones count lateness from now on."""
    found = Windows(
        np.array([patient.reach_by_s for patient in problem.patients], np.float64),
        np.array([patient.deliver_by_s for patient in problem.patients], np.float64),
        np.array([v.aboard.deliver_by_s if v.aboard else np.inf for v in problem.vehicles], float),
    )
    if not problem.weights.hard_windows:
        return Windows(*(np.maximum(by_s, 0) for by_s in found))
    for vehicle in range(len(problem.vehicles)):
        route = current_route(problem, vehicle)
        for stop, at_s in zip(route, arrivals_s(problem, vehicle, route), strict=True):
            if isinstance(stop, Pickup):
                found.reach_by_s[stop.patient] = max(found.reach_by_s[stop.patient], at_s)
            elif isinstance(stop, Dropoff) and stop.patient is not None:
                found.deliver_by_s[stop.patient] = max(found.deliver_by_s[stop.patient], at_s)
            else:
                found.aboard_by_s[vehicle] = max(found.aboard_by_s[vehicle], at_s)
    return found
