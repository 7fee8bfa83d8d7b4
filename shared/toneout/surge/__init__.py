"""Surge mode: more patients than ambulances, so two may ride together.

The models follow Farshad Majzoubi, "A Mathematical Programming Approach for Dispatching and
Relocating EMS Vehicles" (University of Louisville, 2014). Travel times go in and a plan comes out.
"""

from toneout.surge.evaluation import Evaluation, evaluate_routes, evaluate_sharing
from toneout.surge.hospitals import with_hospitals
from toneout.surge.pickup_delivery import solve_routes
from toneout.surge.plan import Dropoff, Pickup, Plan, Route, Stand, Stop
from toneout.surge.problem import (
    Aboard,
    Coverage,
    Patient,
    RoutingProblem,
    SharingProblem,
    Vehicle,
)
from toneout.surge.sharing import solve_sharing
from toneout.surge.weights import ByPriority, RoutingWeights, SharingWeights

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
    "Stop",
    "Vehicle",
    "evaluate_routes",
    "evaluate_sharing",
    "solve_routes",
    "solve_sharing",
    "with_hospitals",
]
