"""Checks a request, and builds its queue and the space of layouts to search."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from toneout.errors import InputError
from toneout.evaluation.generation.model import Assumptions
from toneout.formats.dates import DAY_S
from toneout.geo import Floats, Ints
from toneout.planning.hypercube.queue.performance import QueueSystem
from toneout.planning.hypercube.searches import LayoutSpace
from toneout.planning.placements import PlacementSpace
from toneout.planning.problem import RegionContext, SiteProblem
from toneout.planning.roster import Roster
from toneout.region.calls import Call
from toneout.region.cells import gather_demand
from toneout.region.model import AMBULANCE, Demand

ZONES = 168
MOST_ZONES, MOST_SITES, MOST_UNITS = 2000, 2000, 300


@dataclass(frozen=True, kw_only=True)
class Queue:
    """The fleet's size, workload and rules of dispatch, for `hypercube_plan` and `trade_off`."""

    units: int | None = None
    """On a region, by default as many as it has."""
    utilisation: float | None = None
    """Offered work for each unit, with every job equally long. A matrix needs it."""
    calls: Sequence[Call] = ()
    """Or, on a region, a history for the time on scene and at hospital."""
    backup: int | None = None
    """How many stations a zone may call on. By default all."""
    reorder: int = 4
    """How many of a zone's nearest stations may be put in any order. 1 is nearest first."""
    capacity: int = 1
    """Of each site of a matrix."""
    zones: int = ZONES
    """A region's demand is gathered into so many."""
    unit_type: str | None = None
    lists_only: bool = False
    """A region's units stay where they are."""


class QueueProblem(NamedTuple):
    """A checked request, ready to search."""

    problem: SiteProblem
    """With a demand point for each zone."""
    space: LayoutSpace
    present: Ints | None
    """The region's own placing, if its stations are all among the sites."""


def queue_problem(problem: SiteProblem, queue: Queue) -> QueueProblem:
    _check(problem, queue)
    present, least = None, np.zeros(problem.site_count, np.int64)
    least[problem.kept] = 1
    if ground := problem.ground:
        roster = Roster(ground.region, ground.sites, queue.unit_type)
        count = len(roster.moving) if queue.units is None else queue.units
        most, present = roster.room, roster.present
        if queue.lists_only:
            least = most = roster.present_or_refuse()
    elif queue.units is None:
        raise InputError("a matrix needs the number of units, as with -p 3")
    else:
        count, most = queue.units, np.full(problem.site_count, queue.capacity)
    if count > MOST_UNITS:
        raise InputError(f"{count} units is over the limit of {MOST_UNITS}")

    standard = math.inf if problem.standard is None else problem.standard
    in_time = (problem.cost <= standard).astype(np.float64)
    if ground:
        problem, in_time = _zoned(problem, ground, in_time, queue.zones)
    placements = PlacementSpace(least, most, problem.cost)
    placements.check(count)
    rate = problem.weight / DAY_S
    if queue.utilisation is not None:
        service = np.full(problem.cost.shape, queue.utilisation * count / rate.sum())
    else:
        assert problem.ground
        rate, service = workload(problem.ground, rate, queue)
    system = QueueSystem(rate, problem.cost, service, in_time, queue.backup)
    shuffled = min(queue.reorder, count, int(np.count_nonzero(most)))
    return QueueProblem(problem, LayoutSpace(system, placements, count, shuffled), present)


def _check(problem: SiteProblem, queue: Queue) -> None:
    for name in ("backup", "reorder", "capacity", "zones"):
        if (value := getattr(queue, name)) is not None and value < 1:
            raise InputError(f"{name} must be 1 or more, not {value}")
    if queue.reorder > 8:
        raise InputError("at most the nearest 8 stations can be reordered")
    if queue.utilisation is not None and not 0.001 <= queue.utilisation <= 10:
        raise InputError("the utilisation must be from 0.001 to 10, such as 0.5")
    zones = min(queue.zones, len(problem.weight)) if problem.ground else len(problem.weight)
    if zones > MOST_ZONES or problem.site_count > MOST_SITES:
        raise InputError(f"the limit is {MOST_ZONES:,} zones and {MOST_SITES:,} sites")
    if queue.lists_only and (problem.ground is None or queue.units is not None):
        raise InputError("--lists-only keeps a region's units, so it takes no matrix and no -p")
    if problem.ground is None and queue.utilisation is None:
        raise InputError(
            "a matrix does not say how busy units are; give --utilisation, such as 0.5"
        )
    for point, site in np.argwhere(~np.isfinite(problem.cost))[:1].tolist():
        raise InputError(
            f"{problem.point_name(point)} has no time from site {problem.site_id(site)}; "
            "any unit may have to answer any call, so give every pair a time"
        )


def _zoned(
    problem: SiteProblem, ground: RegionContext, in_time: Floats, most: int
) -> tuple[SiteProblem, Floats]:
    """A point is in the zone of the nearest centre, as on the run cards. A zone has their means."""
    network, weight = ground.region.network, problem.weight
    centres = np.unique(gather_demand(network, ground.demand, most).node)
    nearest = KDTree(network.points_m[centres]).query(network.points_m[ground.demand.node])[1]
    used, zone = np.unique(nearest, return_inverse=True)
    calls = np.bincount(zone, weight).astype(np.float64)

    def means(values: Floats) -> Floats:
        return np.array([np.bincount(zone, weight * column) / calls for column in values.T]).T

    off_road_m = means(ground.demand.off_road_m[:, None])[:, 0]
    places = list(map(network.place_at, centres[used].tolist(), off_road_m.tolist()))
    zoned = replace(ground, demand=Demand(places, calls))
    return replace(problem, cost=means(problem.cost), weight=calls, ground=zoned), means(in_time)


def workload(ground: RegionContext, rate: Floats, queue: Queue) -> tuple[Floats, Floats]:
    """The rate of jobs for the units, and their length: to the scene, there, and at hospital."""
    region, demand, config = ground.region, ground.demand, ground.region.config
    roster, assumed = Roster(region, ground.sites, queue.unit_type), Assumptions()
    shares = {level: priority.share for level, priority in config.priorities.items()}
    scene_s, carried = assumed.scene_s, assumed.transport_share
    handover_s = carried * assumed.handover_s
    if queue.calls:
        jobs = [call for call in queue.calls for _ in range(roster.units_needed(call))]
        if not jobs:
            raise InputError(f"no call of the history needs a unit of the role {roster.role}")
        rate = rate * len(jobs) / len(queue.calls)
        shares = dict(Counter(call.priority for call in jobs))
        scene_s = fmean(call.scene_s for call in jobs)
        firsts = [call for call in queue.calls if call.transport and roster.units_needed(call)]
        carried = len(firsts) / len(jobs)
        handover_s = sum(call.handover_s for call in firsts) / len(jobs)
    weighted_s = sum(share * ground.response_s(level) for level, share in shares.items() if share)
    service_s = np.asarray(weighted_s) / sum(shares.values()) - config.call_handling_s + scene_s
    if roster.role == AMBULANCE and region.hospitals:
        places = [hospital.place for hospital in region.hospitals.values()]
        onward_s = region.router().matrix_s(demand.places, places, False).min(axis=1)
        service_s = service_s + carried * onward_s[:, None] + handover_s
    return rate, np.maximum(service_s + roster.restock_s, 1.0)
