"""The integer program of Zhao and Dan as they state it, with their constraints' numbers."""

import itertools

from ortools.linear_solver import pywraplp

from toneout.planning import Scenarios


def solve_mip(
    scenarios: Scenarios, units: int, trips: int, limit_s: float
) -> tuple[float | None, float]:
    """The best cost that SCIP finds, if any, and its bound."""
    solver, setup, cost = pywraplp.Solver.CreateSolver("SCIP"), scenarios.setup, []
    sites, travel, service = range(len(scenarios.travel)), scenarios.travel, scenarios.service
    based = [[solver.BoolVar("") for _ in sites] for _ in range(units)]
    for own in based:
        solver.Add(sum(own) == 1)  # 1
    for at, probability in enumerate(scenarios.probability):
        if not (calls := range(scenarios.first[at], scenarios.first[at + 1])):
            continue
        far = travel[:, calls].max()
        end = scenarios.received[calls].max() + trips * (setup + 2 * far + service[calls].max())
        slots = list(itertools.product(range(units), range(trips)))
        sent = {slot: {call: solver.BoolVar("") for call in calls} for slot in slots}
        for call in calls:
            solver.Add(sum(sent[slot][call] for slot in slots) == 1)  # 2
        back = None
        for (unit, trip), taken in sent.items():
            leaves, drive, arrives = (solver.NumVar(0, solver.infinity(), "") for _ in range(3))
            solver.Add(sum(taken.values()) <= 1)  # 3
            solver.Add(leaves >= sum(x * scenarios.received[j] for j, x in taken.items()) + setup)
            solver.Add(arrives >= leaves + drive)  # 6
            if trip:
                solver.Add(leaves >= back + setup)  # 9
            back = arrives + sum(x * service[j] for j, x in taken.items()) + drive  # 7, 8
            for call, x in taken.items():
                for site in sites:
                    solver.Add(drive >= travel[site, call] - (2 - based[unit][site] - x) * far)  # 5
                late = solver.NumVar(0, solver.infinity(), "")
                allowed = scenarios.received[call] + scenarios.threshold[call]
                solver.Add(late >= arrives - allowed - (1 - x) * end)  # 13
                cost.append(probability * late)
    solver.Minimize(solver.Sum(cost))
    solver.SetTimeLimit(int(1000 * limit_s))
    if solver.Solve() not in (solver.OPTIMAL, solver.FEASIBLE):
        return None, 0.0
    return solver.Objective().Value(), max(0.0, solver.Objective().BestBound())
