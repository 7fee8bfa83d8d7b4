"""When a vehicle reaches each stop of a route."""

from toneout.surge.plan import Dropoff, Pickup, Route, Stand, Stop
from toneout.surge.problem import RoutingProblem, SharingProblem


def drive_s(
    problem: SharingProblem | RoutingProblem, vehicle: int, origin: Stop | None, target: Stop
) -> float:
    """From where the vehicle is now, if `origin` is None."""
    match origin, target, problem:
        case None, Pickup(patient), _:
            return float(problem.vehicle_to_patient_s[vehicle, patient])
        case None, Dropoff(_, hospital), _:
            return float(problem.vehicle_to_hospital_s[vehicle, hospital])
        case None, Stand(station), SharingProblem() if problem.vehicle_to_station_s is not None:
            return float(problem.vehicle_to_station_s[vehicle, station])
        case Pickup(patient), Dropoff(_, hospital), _:
            return float(problem.patient_to_hospital_s[patient, hospital])
        case Dropoff(_, start), Dropoff(_, end), _ if start == end:
            return 0.0
        case Pickup(start), Pickup(end), RoutingProblem():
            return float(problem.patient_to_patient_s[start, end])
        case Dropoff(_, start), Pickup(end), RoutingProblem():
            return float(problem.hospital_to_patient_s[start, end])
        case Dropoff(_, start), Dropoff(_, end), RoutingProblem():
            return float(problem.hospital_to_hospital_s[start, end])
    raise ValueError(f"vehicle {vehicle}: the problem has no drive from {origin} to {target}")


def arrivals_s(
    problem: SharingProblem | RoutingProblem, vehicle: int, route: Route
) -> tuple[float, ...]:
    clock_s = 0.0
    times_s = []
    for origin, target in zip((None, *route), route, strict=False):
        if isinstance(origin, Pickup):
            clock_s += problem.patients[origin.patient].scene_s
        elif isinstance(origin, Dropoff) and isinstance(problem, RoutingProblem):
            together = isinstance(target, Dropoff) and target.hospital == origin.hospital
            clock_s += 0 if together else problem.handover_s
        clock_s += drive_s(problem, vehicle, origin, target)
        times_s.append(clock_s)
    return tuple(times_s)
