"""Where stations and posts belong, how many units, and who is first due.

The names here are the public API; the rest is not.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from toneout.planning.candidates import region_problem as region_problem
    from toneout.planning.covering_models import expected_cover as expected_cover
    from toneout.planning.covering_models import max_cover as max_cover
    from toneout.planning.covering_models import set_cover as set_cover
    from toneout.planning.destinations import read_destinations as read_destinations
    from toneout.planning.distance_models import centre as centre
    from toneout.planning.distance_models import median as median
    from toneout.planning.fleet.closing import close_station as close_station
    from toneout.planning.fleet.costs import Costs as Costs
    from toneout.planning.fleet.next_station import next_station as next_station
    from toneout.planning.fleet.sizing import fleet_for as fleet_for
    from toneout.planning.fleet.stations import plan_stations as plan_stations
    from toneout.planning.fleet.study import fleet_study as fleet_study
    from toneout.planning.folder import write_region as write_region
    from toneout.planning.hypercube.request import Queue as Queue
    from toneout.planning.hypercube.solve import hypercube_plan as hypercube_plan
    from toneout.planning.hypercube.trade_off import trade_off as trade_off
    from toneout.planning.problem import SiteProblem as SiteProblem
    from toneout.planning.problem import matrix_problem as matrix_problem
    from toneout.planning.result import SitePlan as SitePlan
    from toneout.planning.scenarios.days import day_scenarios as day_scenarios
    from toneout.planning.scenarios.generated import matrix_scenarios as matrix_scenarios
    from toneout.planning.scenarios.generated import paper_scenarios as paper_scenarios
    from toneout.planning.scenarios.model import Scenarios as Scenarios
    from toneout.planning.scenarios.solve import scenario_plan as scenario_plan
    from toneout.planning.street_posts.search import plan_street_posts as plan_street_posts
    from toneout.reporting.pages.plan import write_map as write_map

_HOMES = {
    "SitePlan": "result",
    "SiteProblem": "problem",
    "centre": "distance_models",
    "median": "distance_models",
    "set_cover": "covering_models",
    "max_cover": "covering_models",
    "expected_cover": "covering_models",
    "matrix_problem": "problem",
    "read_destinations": "destinations",
    "region_problem": "candidates",
    "Scenarios": "scenarios.model",
    "scenario_plan": "scenarios.solve",
    "paper_scenarios": "scenarios.generated",
    "matrix_scenarios": "scenarios.generated",
    "day_scenarios": "scenarios.days",
    "write_map": ".reporting.pages.plan",
    "write_region": "folder",
    "Queue": "hypercube.request",
    "hypercube_plan": "hypercube.solve",
    "trade_off": "hypercube.trade_off",
    "Costs": "fleet.costs",
    "fleet_study": "fleet.study",
    "plan_stations": "fleet.stations",
    "next_station": "fleet.next_station",
    "close_station": "fleet.closing",
    "fleet_for": "fleet.sizing",
    "plan_street_posts": "street_posts.search",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    # On first use, so that one model does not load the solvers of the others.
    if name not in _HOMES:
        raise AttributeError(f"module 'toneout.planning' has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
