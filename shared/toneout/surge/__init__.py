"""Surge mode: more patients than ambulances, so two may ride together.

The models follow Farshad Majzoubi, "A Mathematical Programming Approach for Dispatching and
Relocating EMS Vehicles" (University of Louisville, 2014). Travel times go in and a plan comes out.
"""

from toneout.surge.evaluation import Evaluation, evaluate_routes, evaluate_sharing
from toneout.surge.pickup_delivery.solve import solve_routes
from toneout.surge.plan import Dropoff, Pickup, Route, Stand, Stop, SurgePlan
from toneout.surge.problem import (
    Aboard,
    ByPriority,
    Patient,
    RoutingProblem,
    RoutingWeights,
    SharingProblem,
    SharingWeights,
    StationCoverage,
    Vehicle,
    with_hospitals,
)
from toneout.surge.sharing import solve_sharing

# Earlier names, which programs may still use.
Coverage = StationCoverage
Plan = SurgePlan

__all__ = [
    "Aboard",
    "ByPriority",
    "Coverage",
    "Dropoff",
    "Evaluation",
    "Patient",
    "Pickup",
    "Plan",
    "Route",
    "RoutingProblem",
    "RoutingWeights",
    "SharingProblem",
    "SharingWeights",
    "Stand",
    "StationCoverage",
    "Stop",
    "SurgePlan",
    "Vehicle",
    "evaluate_routes",
    "evaluate_sharing",
    "solve_routes",
    "solve_sharing",
    "with_hospitals",
]
