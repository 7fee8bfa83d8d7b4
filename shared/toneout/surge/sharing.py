"""Majzoubi's RTEMSVD-A and RTEMSVD-C, as one integer program over the vehicles' options."""

import math
from typing import Any

import numpy as np
from ortools.linear_solver import pywraplp

from toneout.surge.commitments import bed_limits, current_route
from toneout.surge.deadline import Deadline
from toneout.surge.evaluation import evaluate_sharing
from toneout.surge.plan import Dropoff, Pickup, Plan, Stand
from toneout.surge.problem import SharingProblem
from toneout.surge.sharing_options import Option, options


def solve_sharing(
    problem: SharingProblem, *, share: bool = True, nodes: int = 1_000, deadline_s: float = math.inf
) -> Plan:
    """The cheapest plan, proved so (`gap` is 0) unless `nodes` of branching are too few.

    With `share` off, no new shared ride is planned.
    """
    deadline = Deadline(f"surge model {problem.weights.model}", deadline_s)
    offered = [options(problem, index, share) for index in range(len(problem.vehicles))]
    solver = pywraplp.Solver.CreateSolver("SCIP")
    taken = _build(solver, problem, offered)
    # The relaxation is nearly an assignment, so presolving takes longer than it saves.
    solver.SetSolverSpecificParametersAsString(
        f"limits/totalnodes = {nodes}\nmisc/catchctrlc = FALSE\npresolving/maxrounds = 0\n"
    )
    if math.isfinite(deadline_s):
        solver.SetTimeLimit(math.ceil(deadline.left_s() * 1000) + 1)
    exactly = pywraplp.MPSolverParameters()
    exactly.SetDoubleParam(exactly.RELATIVE_MIP_GAP, 0)
    status = solver.NOT_SOLVED if deadline.stops_work() else solver.Solve(exactly)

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
        return Plan(routes, cost, cost, timed_out=False)
    return Plan(routes, cost, min(bound, cost), deadline.stops_work())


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
