"""`plan close-station`: what closing a station costs, and where its units should go."""

from collections import Counter
from dataclasses import replace

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.statistics.extra_units import extra_units
from toneout.geo import Ints, distance_m
from toneout.planning.fleet.closing_effects import ClosingEffects
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.plan import FleetPlan, Row
from toneout.planning.fleet.planner import FleetPlanner
from toneout.planning.fleet.simulated import SimulatedSearch
from toneout.planning.fleet.study import CandidateFleet, FleetStudy
from toneout.planning.placements import PlacementSpace
from toneout.planning.roster import Roster
from toneout.region.model import Post, Region
from toneout.region.settings.config import type_key
from toneout.search.deadline import Progress, no_progress

_MOVES = 4
_MOST_TO_MAKE_UP = 8


def close_station(
    study: FleetStudy,
    station: str | None = None,
    *,
    with_units: bool = False,
    objective: str = "late_pct",
    seed: int = 1,
    time_limit_s: float | None = 300,
    progress: Progress = no_progress,
) -> FleetPlan:
    """Its units go to the best other sites, or with `with_units` leave the fleet. No others move.

    With no `station`, each that has units is tried, and the plan closes the one missed least.
    """
    planner = FleetPlanner(study, Objective(objective), seed, time_limit_s, progress)
    present, sites, region = planner.present, study.ground.sites, study.ground.region
    if station is not None and station not in region.posts:
        station = _id_of(station, region)
    staffed = [at for at in present.nonzero()[0].tolist() if at not in study.problem.kept]
    tried = staffed if station is None else [at for at, s in enumerate(sites) if s.id == station]
    closings, refusal = [], InputError("there is no station that may be closed")
    for done, site in enumerate(tried):
        try:
            closings.append(_closing(planner, site, with_units))
        except InputError as error:
            refusal = error
        planner.searched(0.7 * (done + 1) / len(tried))
    if not closings:
        raise refusal
    closings.sort(key=lambda each: each[0].cost(each[1]))
    searcher, units = closings[0]
    closings[0] = searcher, units = searcher, searcher.improved([units])
    today = planner.searcher(study.placements()).score(present)

    def moved_to(units: Ints) -> list[str]:
        return [sites[at].id for at in np.arange(len(sites)).repeat((units - present).clip(0))]

    def row(searcher: SimulatedSearch, units: Ints) -> Row:
        (name,), left = searcher.fleet(units).closed, np.minimum(units, present)
        lost = searcher.score(left).changes_from(today) if left.sum() >= study.most_needed else {}
        return {
            "site": name,
            "name": region.posts[name].name,
            "losing_late_pct_change": lost.get("late_pct_change"),
            "units_go_to": " ".join(moved_to(units)),
            **searcher.score(units).changes_from(today),
        }

    make_up = _units_to_make_up(searcher, units, today.late_pct)
    options = [row(*closing) for closing in closings]
    plan, candidate = planner.plan(searcher, units, "placing its units anew"), searcher.fleet(units)
    effects = ClosingEffects.of(planner, plan.verdict, candidate)
    answer = effects.sentences(moved_to(units))
    if make_up != 0:
        count = f"about {make_up:g}" if make_up else "more"
        tried_all = "" if make_up else " than were tried"
        answer.append(f"It takes {count} added units{tried_all} to make up the region's loss.")
    others = [
        f"{unit.id} to {unit.station}"
        for unit in (candidate.region or region).units.values()
        if unit != region.units[unit.id]
    ]
    return replace(
        plan,
        answer=" ".join(answer + [f"Other units move too: {', '.join(others)}."] * bool(others)),
        facts=effects.facts() | {"units_to_make_up": make_up},
        options=options,
    )


def _id_of(name: str, region: Region) -> str:
    """Of the one site with this id or name, in any letter case."""
    posts, key = [each for each in region.posts.values() if not each.is_node], type_key(name)
    for known in ([e.id for e in posts], [e.name for e in posts]):
        found = [e.id for e, text in zip(posts, known, strict=True) if type_key(text) == key]
        if len(found) == 1:
            return found[0]
    ids = ", ".join((found or [each.id for each in posts])[:30])
    raise InputError(
        f"cannot close {name!r}: it is not an id in stations.csv or posts.csv; give one of {ids}"
    )


def _closing(planner: FleetPlanner, site: int, with_units: bool) -> tuple[SimulatedSearch, Ints]:
    """The search for its units' new sites, and the placing that estimates best."""
    study, post = planner.study, planner.study.ground.sites[site]
    if not any(each.is_station and each != post for each in study.ground.region.posts.values()):
        raise InputError(f"cannot close {post.id}: it is the only station")
    region = _others_moved(study, post)
    units = planner.present.copy()
    displaced, units[site] = 0 if with_units else int(units[site]), 0
    most = np.maximum(Roster(region, study.ground.sites, study.roster.role).room, units)
    most[site] = 0
    if (room := int((most - units).sum())) < displaced:
        raise InputError(
            f"cannot close {post.id}: it has {displaced} units, and the others have room for {room}"
        )
    if units.sum() + displaced < study.most_needed:
        raise InputError(f"cannot close {post.id} with its units: too few would be left for a call")
    space = PlacementSpace(units, most, study.problem.cost)
    searcher = planner.searcher(space, lambda placing: CandidateFleet(placing, [post.id], region))
    for _ in range(displaced):
        units = searcher.model.ranked(searcher.model.additions(units))[0]
    if displaced > 1:
        units = searcher.model.by_tabu(units, _MOVES)
    searcher.score(units)
    return searcher, units


def _others_moved(study: FleetStudy, closed: Post) -> Region:
    """Units of the other roles go to the nearest station with room."""
    region, planned = study.ground.region, {unit.id for unit in study.roster.moving}
    units = dict(region.units)
    for unit in region.units.values():
        if unit.station == closed.id and unit.id not in planned:
            based = Counter(each.station for each in units.values())
            roomy = [
                post
                for post in region.posts.values()
                if post.is_station and post != closed and based[post.id] < post.capacity
            ]
            if not roomy:
                raise InputError(
                    f"cannot close {closed.id}: no other station has room for {unit.id}"
                )
            home = min(roomy, key=lambda post: distance_m(post.place, closed.place))
            units[unit.id] = replace(unit, station=home.id)
    return replace(region, units=units)


def _units_to_make_up(searcher: SimulatedSearch, units: Ints, late_pct: float) -> float | None:
    curve = {0: searcher.score(units).late_pct}
    while min(curve.values()) > late_pct and len(curve) <= _MOST_TO_MAKE_UP:
        if not (additions := searcher.model.additions(units)):
            break
        units = searcher.model.ranked(additions)[0]
        curve[len(curve)] = searcher.score(units).late_pct
    return extra_units(curve, late_pct, 0).units
