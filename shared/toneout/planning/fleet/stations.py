"""`plan stations`: which sites to use, and how many units to put at each."""

from dataclasses import replace

import numpy as np

from toneout.errors import InputError
from toneout.geo import Ints
from toneout.planning.fleet.costs import Costs, Objective
from toneout.planning.fleet.plan import FleetPlan
from toneout.planning.fleet.planner import FleetPlanner
from toneout.planning.fleet.searches import MOST_UNITS
from toneout.planning.fleet.simulated import SHORTLIST
from toneout.planning.fleet.study import CandidateFleet, FleetStudy
from toneout.planning.placements import PlacementSpace
from toneout.search.deadline import Progress, no_progress

MOVES = 50
METHODS = {"tabu": "reactive tabu search", "genetic": "genetic algorithm"}
_USUAL_BUSY = 0.4


def plan_stations(
    study: FleetStudy,
    units: int | None = None,
    costs: Costs | None = None,
    *,
    objective: str = "late_pct",
    stay: bool = False,
    method: str = "tabu",
    moves: int = MOVES,
    seed: int = 1,
    time_limit_s: float | None = 300,
    progress: Progress = no_progress,
) -> FleetPlan:
    """With no `units`, the fleet keeps its size unless a unit has a cost.

    With `stay`, today's units keep their stations. `moves` is also the number of generations.
    """
    if method not in METHODS:
        raise InputError(f"the method is tabu or genetic, not {method!r}")
    costs, placements = costs or Costs(), study.placements(stay)
    if costs.response_minute and not costs.late_call:
        objective = "mean_s"
    goal = Objective(objective, costs, study.calls_per_year)
    planner = FleetPlanner(study, goal, seed, time_limit_s, progress)
    resizes = units is None and bool(costs.unit)
    count = int(planner.present.sum()) if units is None else units
    if resizes:
        count = _first_size(count, placements, costs, study.most_needed)
    _check(count, placements, costs, study.most_needed)

    def candidate(placing: Ints) -> CandidateFleet:
        """An empty station is closed only if that saves something."""
        saves = bool(costs.station) or costs.most_stations is not None
        sites = zip(study.ground.sites, placing + study.roster.others, strict=True)
        posts = study.ground.region.posts
        empty = [site.id for site, based in sites if not based and site.id in posts]
        return CandidateFleet(placing, [site for site in empty if saves and posts[site].is_station])

    searcher = planner.searcher(placements, candidate, resizes=resizes)
    model, starts = searcher.model, [first_placing(study, placements, count)]
    if goal.excess(starts[0]):
        starts.append(_packed(placements, count))
    today = [planner.present] * placements.allows(planner.present, count)
    if method == "tabu":
        model.by_tabu(min(starts + today, key=model.cost), moves)
    else:
        model.by_genetic(starts + today, moves, no_progress)
    # Today's placing is simulated however it estimates, so that no plan is worse than it.
    leaders = searcher.ranked(model.finalists(SHORTLIST))[:1] + today
    best = searcher.improved(leaders, planner.searched) if moves else searcher.ranked(leaders)[0]
    plan = planner.plan(searcher, best, METHODS[method])
    answer = f"{best.sum()} units at {np.count_nonzero(best)} stations"
    if not (costs.unit or costs.station):
        return replace(plan, answer=f"{answer}.")
    now, then = goal.spending(planner.present), goal.spending(best)
    answer += f", for {then:,.0f} a year against {now:,.0f} today."
    return replace(plan, answer=answer, facts={"spending": then, "spending_today": now})


def first_placing(study: FleetStudy, placements: PlacementSpace, count: int) -> Ints:
    return placements.greedy(count, study.problem.weight, _USUAL_BUSY)


def _packed(placements: PlacementSpace, count: int) -> Ints:
    """In as few stations as hold them."""
    units = placements.least.copy()
    for site in np.lexsort((-placements.most, placements.least == 0)).tolist():
        units[site] += min(placements.most[site] - units[site], count - units.sum())
    return units


def _fits(count: int, placements: PlacementSpace, costs: Costs) -> bool:
    return bool(np.count_nonzero(_packed(placements, count)) <= costs.stations_allowed(count))


def _first_size(present: int, placements: PlacementSpace, costs: Costs, fewest: int) -> int:
    """Today's, or what a budget buys with a station for every two units, within the limits."""
    fewest = max(fewest, int(placements.least.sum()))
    if costs.budget is not None and not costs.prices_service:
        present = int(costs.budget // (costs.unit + costs.station / 2))
    count = max(fewest, min(present, int(placements.most.sum()), MOST_UNITS))
    while count > fewest and not _fits(count, placements, costs):
        count -= 1
    return count


def _check(count: int, placements: PlacementSpace, costs: Costs, most_needed: int) -> None:
    placements.check(count)
    if count > MOST_UNITS:
        raise InputError(f"{count} units is over the limit of {MOST_UNITS}")
    if count < most_needed:
        raise InputError(f"{count} units are too few: some calls need {most_needed}")
    if not _fits(count, placements, costs):
        stations = np.count_nonzero(_packed(placements, count))
        need = f"{count} unit{'s' * (count > 1)} need{'s' * (count == 1)} {stations} station"
        need += "s" * int(stations > 1)
        if costs.most_stations is not None and stations > costs.most_stations:
            raise InputError(f"{need}, and the limit is {costs.most_stations}")
        least = count * costs.unit + stations * costs.station
        raise InputError(f"{need}, at {least:,.0f} in all, and the budget is {costs.budget:,.0f}")
