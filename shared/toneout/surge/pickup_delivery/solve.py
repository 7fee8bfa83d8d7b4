"""Pickup-and-delivery to chosen hospitals: anneal, and then bound if asked to."""

import math

from toneout.search.deadline import Deadline
from toneout.surge.pickup_delivery.annealing import anneal
from toneout.surge.pickup_delivery.bound import lower_bound
from toneout.surge.pickup_delivery.route_table import RouteTable
from toneout.surge.plan import SurgePlan
from toneout.surge.problem import RoutingProblem

_EPOCHS_PER_PATIENT = 6


def solve_routes(
    problem: RoutingProblem,
    *,
    bound: bool = False,
    epochs: int | None = None,
    seed: int = 0,
    deadline_s: float = math.inf,
) -> SurgePlan:
    """A good plan, and the same one with or without `bound`.

    `epochs` is the count of work, by default six for each patient.
    """
    deadline = Deadline(deadline_s, "surge pickup-and-delivery")
    table = RouteTable(problem)
    if epochs is None:
        epochs = _EPOCHS_PER_PATIENT * len(problem.patients)
    loads = anneal(table, epochs, seed, deadline)
    least = lower_bound(table, loads, deadline).value if bound else None
    return SurgePlan(table.routes(loads), table.total(loads), least, deadline.hit)
