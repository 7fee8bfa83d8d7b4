"""Pickup-and-delivery to chosen hospitals: anneal, and then bound if asked to."""

import math

from toneout.surge.annealing import anneal
from toneout.surge.bound import lower_bound
from toneout.surge.deadline import Deadline
from toneout.surge.plan import Plan
from toneout.surge.problem import RoutingProblem
from toneout.surge.route_table import RouteTable

_EPOCHS_PER_PATIENT = 6


def solve_routes(
    problem: RoutingProblem,
    *,
    bound: bool = False,
    epochs: int | None = None,
    seed: int = 0,
    deadline_s: float = math.inf,
) -> Plan:
    """A good plan, and the same one with or without `bound`.

    `epochs` is the count of work, by default six for each patient.
    """
    deadline = Deadline("surge pickup-and-delivery", deadline_s)
    table = RouteTable(problem)
    if epochs is None:
        epochs = _EPOCHS_PER_PATIENT * len(problem.patients)
    loads = anneal(table, epochs, seed, deadline)
    least = lower_bound(table, loads, deadline).value if bound else None
    return Plan(table.routes(loads), table.total(loads), least, deadline.struck)
