"""Majzoubi's RTEMSVD-A and RTEMSVD-C, as one integer program over the vehicles' options.

Pricing each (patient, hospital) pair as one option makes model A's products linear.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from toneout.search.deadline import Deadline
from toneout.surge.commitments import bed_limits, current_route
from toneout.surge.evaluation import evaluate_sharing
from toneout.surge.plan import Dropoff, Pickup, Route, Stand, SurgePlan
from toneout.surge.problem import Aboard, SharingProblem


class Option(NamedTuple):
    """A route that one vehicle may take."""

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


def solve_sharing(
    problem: SharingProblem, *, share: bool = True, nodes: int = 1_000, deadline_s: float = math.inf
) -> SurgePlan:
    """The cheapest plan, proved so (`gap` is 0) unless `nodes` of branching are too few.

    With `share` off, no new shared ride is planned.
    """
    deadline = Deadline(deadline_s, f"surge model {problem.weights.model}")
    offered = [options(problem, index, share) for index in range(len(problem.vehicles))]
    solver = pywraplp.Solver.CreateSolver("SCIP")
    taken = _build(solver, problem, offered)
    # The relaxation is nearly an assignment, so presolving takes longer than it saves.
    solver.SetSolverSpecificParametersAsString(
        f"limits/totalnodes = {nodes}\nmisc/catchctrlc = FALSE\npresolving/maxrounds = 0\n"
    )
    if math.isfinite(deadline_s):
        solver.SetTimeLimit(math.ceil(max(deadline.left_s(), 0) * 1000) + 1)
    exactly = pywraplp.MPSolverParameters()
    exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
    status = solver.NOT_SOLVED if deadline.passed() else solver.Solve(exactly)

    # An idle vehicle has no current route, and its first option is to stay idle.
    routes = tuple(current_route(problem, at) or each[0].route for at, each in enumerate(offered))
    cost, bound = evaluate_sharing(problem, routes).cost, 0.0
    if status in (solver.OPTIMAL, solver.FEASIBLE):
        bound = max(0.0, solver.Objective().BestBound())
        if solver.Objective().Value() < cost:
            cost = solver.Objective().Value()
            routes = tuple(
                each[int(np.argmax([choice.solution_value() for choice in choices]))].route
                for each, choices in zip(offered, taken, strict=True)
            )
    if status == solver.OPTIMAL:
        return SurgePlan(routes, cost, cost, timed_out=False)
    return SurgePlan(routes, cost, min(bound, cost), deadline.passed())


def _build(solver: Any, problem: SharingProblem, offered: list[list[Option]]) -> list[list[Any]]:
    """Fill in the model, and return a binary variable for each option."""
    objective = solver.Objective()

    def row_with_penalty(penalty: float, most: float) -> Any:
        row, unmet = solver.Constraint(1, most), solver.NumVar(0, 1, "")
        row.SetCoefficient(unmet, 1)
        objective.SetCoefficient(unmet, penalty)
        return row

    patient_rows = [
        row_with_penalty(problem.weights.left_waiting.of(each.high_priority) * each.claim, 1)
        for each in problem.patients
    ]
    # Every patient aboard is dropped off in every option, so their beds are added back.
    beds = bed_limits(problem)
    for vehicle in problem.vehicles:
        if vehicle.aboard:
            beds[vehicle.aboard.hospital] += 1
    bed_rows = [solver.Constraint(0, float(limit)) for limit in beds]
    station_rows = [solver.Constraint(0, math.inf) for _ in range(problem.stations)]
    if problem.coverage:
        area_rows = [row_with_penalty(float(c), math.inf) for c in problem.coverage.uncovered_cost]
        for row, covered in zip(station_rows, problem.coverage.covers, strict=True):
            manned = solver.BoolVar("")
            row.SetCoefficient(manned, -1)
            for area in np.flatnonzero(covered):
                area_rows[area].SetCoefficient(manned, 1)

    taken = [[solver.BoolVar("") for _ in each] for each in offered]
    for each, choices in zip(offered, taken, strict=True):
        one_route = solver.Constraint(1, 1)
        for (route, cost), choice in zip(each, choices, strict=True):
            one_route.SetCoefficient(choice, 1)
            objective.SetCoefficient(choice, float(cost))
            for stop in route:
                match stop:
                    case Pickup(patient):
                        row = patient_rows[patient]
                    case Dropoff(_, hospital):
                        row = bed_rows[hospital]
                    case Stand(station):
                        row = station_rows[station]
                row.SetCoefficient(choice, row.GetCoefficient(choice) + 1)
    objective.SetMinimization()
    return taken
