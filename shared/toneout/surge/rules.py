"""The hard rules, checked on finished routes. The solvers build them in by other means."""

from collections import Counter
from collections.abc import Iterator, Sequence

from toneout.surge.commitments import bed_limits, current_route
from toneout.surge.plan import Dropoff, Pickup, Route, Stand
from toneout.surge.problem import RoutingProblem, SharingProblem


def is_reroute(problem: SharingProblem | RoutingProblem, vehicle: int, route: Route) -> bool:
    """The vehicle has a job, and the route changes its next stop."""
    current = current_route(problem, vehicle)
    return bool(current) and route[:1] != current[:1]


def breaches(problem: SharingProblem | RoutingProblem, routes: Sequence[Route]) -> Iterator[str]:
    """Every broken rule but the time windows."""
    pickups: Counter[int] = Counter()
    admitted: Counter[int] = Counter()
    for index, (vehicle, route) in enumerate(zip(problem.vehicles, routes, strict=True)):
        causes = list(_vehicle_breaches(problem, index, route))
        if isinstance(problem, RoutingProblem):
            causes += _routing_breaches(problem, index, route)
        else:
            causes += _sharing_breaches(problem, index, route)
        yield from (f"vehicle {index}: {cause}" for cause in causes)
        pickups.update(stop.patient for stop in route if isinstance(stop, Pickup))
        admitted.update(stop.hospital for stop in route if isinstance(stop, Dropoff))
        if vehicle.aboard:
            admitted[vehicle.aboard.hospital] -= 1
    for patient, times in pickups.items():
        if times > 1:
            yield f"patient {patient}: picked up {times} times"
    for hospital, beds in enumerate(bed_limits(problem)):
        if admitted[hospital] > beds:
            yield f"hospital {hospital}: {admitted[hospital]} patients for {beds:g} beds"


def _vehicle_breaches(
    problem: SharingProblem | RoutingProblem, index: int, route: Route
) -> Iterator[str]:
    vehicle, current = problem.vehicles[index], current_route(problem, index)
    if vehicle.aboard and vehicle.aboard.high_priority and route[:1] != current:
        yield "delays the high-priority patient aboard"
    if vehicle.aboard and vehicle.heading_to is not None:
        if route[:1] != current[:1] or set(route) != set(current):
            yield "changes a shared ride under way"
    elif vehicle.rerouted and route[: len(current)] != current:
        yield "is rerouted a second time"
    for at, stop in enumerate(route):
        if isinstance(stop, Pickup):
            if not problem.able[index, stop.patient] and stop.patient != vehicle.heading_to:
                yield f"is not able to take patient {stop.patient}"
            if problem.patients[stop.patient].high_priority and any(
                not isinstance(following, Dropoff) or following.patient != stop.patient
                for following in route[at + 1 : at + 2]
            ):
                yield f"delays high-priority patient {stop.patient}"


def _sharing_breaches(problem: SharingProblem, index: int, route: Route) -> Iterator[str]:
    aboard = problem.vehicles[index].aboard
    match route:
        case (Pickup(),) | (Stand(),) if not aboard:
            return
        case () if not aboard and not problem.stations:
            return
        case (Dropoff(None, hospital),) if aboard:
            pass
        case (Pickup(patient), Dropoff(same, hospital), Dropoff(None, other)) if (
            aboard and same == patient and other == hospital
        ):
            chosen = problem.patients[patient].hospital
            if chosen not in (None, hospital) and route != current_route(problem, index):
                yield f"takes patient {patient} to the wrong hospital"
        case _:
            yield "has a route that models A and C do not know"
            return
    if aboard.keeps_hospital and hospital != aboard.hospital:
        yield "takes the patient aboard to the wrong hospital"


def _routing_breaches(problem: RoutingProblem, index: int, route: Route) -> Iterator[str]:
    vehicle = problem.vehicles[index]
    owed = [Dropoff(None, vehicle.aboard.hospital)] if vehicle.aboard else []
    if len(owed) + sum(isinstance(stop, Pickup) for stop in route) > 2:
        yield "serves more than two patients"
    for stop in route:
        if isinstance(stop, Pickup):
            owed.append(Dropoff(stop.patient, problem.hospital_of(stop.patient)))
        elif isinstance(stop, Dropoff) and stop in owed:
            owed.remove(stop)
        else:
            yield f"has no reason for {stop}"
    if owed:
        yield "leaves a patient short of their hospital"
    urgent = vehicle.heading_to is not None and problem.patients[vehicle.heading_to].high_priority
    if urgent and is_reroute(problem, index, route):
        yield "turns away from a high-priority patient"
