"""`plan fleet`: the fewest units that reach a given share of the calls in time."""

from dataclasses import replace

from toneout.errors import InputError
from toneout.geo import Ints
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.plan import FleetPlan, Row
from toneout.planning.fleet.planner import FleetPlanner
from toneout.planning.fleet.searches import PlacementSearch
from toneout.planning.fleet.simulated import SimulatedSearch
from toneout.planning.fleet.stations import first_placing
from toneout.planning.fleet.study import FleetStudy
from toneout.planning.placements import PlacementSpace
from toneout.search.deadline import Progress, no_progress

_MOVES = 8
_SIZINGS = 3


def fleet_for(
    study: FleetStudy,
    in_time_pct: float = 90,
    *,
    stay: bool = False,
    seed: int = 1,
    time_limit_s: float | None = 300,
    progress: Progress = no_progress,
) -> FleetPlan:
    """The fewest units found that reach the share. With `stay`, today's keep their stations."""
    if not 1 < in_time_pct <= 100:
        raise InputError(f"the share in time is a percentage such as 90, not {in_time_pct:g}")
    planner = FleetPlanner(study, Objective(), seed, time_limit_s, progress)
    placements, by_size = study.placements(stay), dict[int, Ints]()
    _check_reach(study, placements, in_time_pct)
    count = int(min(max(planner.present.sum(), placements.least.sum()), placements.most.sum()))
    placements.check(count)
    searcher = planner.searcher(placements)
    starts = [first_placing(study, placements, count), planner.present]
    units = min((each for each in starts if placements.allows(each)), key=searcher.model.cost)
    # The queueing model knows only `nearest`, so it sizes the fleet allowing for its last error.
    for done in range(_SIZINGS):
        error_pct = searcher.model.score(units).late_pct - searcher.score(units).late_pct
        by_size[int(units.sum())] = units
        units = _fewest_by_model(searcher.model, units, 100 - in_time_pct + error_pct)
        planner.searched(0.1 * (done + 1))
    units = _fewest(searcher, units, in_time_pct, by_size)

    def row(size: int) -> Row:
        score = searcher.score(by_size[size])
        return {
            "units": size,
            "in_time_pct": round(100 - score.late_pct, 2),
            "mean_s": round(score.mean_s, 1),
        }

    options, size = [row(each) for each in sorted(by_size)], int(units.sum())
    plan = planner.plan(searcher, units, "adding units, and tabu search")
    held_out_pct = round(100 - (plan.verdict.figures(True)["late_pct"] or 0), 2)
    built = study.ground.region.posts
    new = sum(study.ground.sites[site].id not in built for site in units.nonzero()[0].tolist())
    return replace(
        plan,
        answer=f"{size} units reach {in_time_pct:g}% in time on the planning calls, and "
        f"{held_out_pct:.1f}% on the held-out ones. There are {planner.present.sum()} today."
        + f" The plan needs {new} new station{'s' * (new > 1)}."
        * bool(new),
        facts={"target_pct": in_time_pct, "in_time_pct": held_out_pct, "new_stations": new},
        options=options,
    )


def _check_reach(study: FleetStudy, placements: PlacementSpace, in_time_pct: float) -> None:
    sites = placements.most.nonzero()[0]
    if len(sites) and (reachable_pct := study.reachable_pct(sites)) < in_time_pct:
        raise InputError(
            f"no fleet reaches {in_time_pct:g}% in time from these {len(sites)} sites: even with "
            f"a unit always free at each, {100 - reachable_pct:.1f}% of calls are too far from "
            f"them all, which leaves {reachable_pct:.1f}%; add sites, as with --sites nodes"
        )


def _fewest_by_model(model: PlacementSearch, units: Ints, late_pct: float) -> Ints:
    while model.score(units).late_pct > late_pct and (additions := model.additions(units)):
        if model.deadline.passed():
            break
        units = model.ranked(additions)[0]
    while (removals := model.removals(units)) and not model.deadline.passed():
        if model.score(fewer := model.ranked(removals)[0]).late_pct > late_pct:
            break
        units = fewer
    return model.by_tabu(units, _MOVES)


def _fewest(
    searcher: SimulatedSearch, units: Ints, in_time_pct: float, by_size: dict[int, Ints]
) -> Ints:
    """Adds units until the share is met, then takes them away while a search can still meet it."""
    model = searcher.model

    def short_pct(placing: Ints) -> float:
        size = int(placing.sum())
        by_size[size] = min(placing, by_size.get(size, placing), key=lambda e: searcher.score(e)[0])
        return in_time_pct - (100 - searcher.score(placing).late_pct)

    while (short := short_pct(units)) > 0:
        reached = f"{units.sum()} units reach {in_time_pct - short:.1f}% in time"
        if searcher.deadline.passed():
            raise InputError(f"the time ran out when {reached}; raise --time-limit")
        if not (additions := model.additions(units)):
            raise InputError(
                f"no fleet that fits reaches {in_time_pct:g}%: {reached}, and there is no room "
                "for more; add sites or raise their capacity"
            )
        units = searcher.ranked(additions, finalists=1)[0]
    while (removals := model.removals(units)) and not searcher.deadline.passed():
        fewer = searcher.ranked([*removals, model.by_tabu(model.ranked(removals)[0], _MOVES)])[0]
        if short_pct(fewer) > 0 and short_pct(fewer := searcher.improved([fewer])) > 0:
            break
        # An estimate is no proof that fewer will do.
        units = units if searcher.is_rough else fewer
    by_size[int(units.sum())] = units
    return units
