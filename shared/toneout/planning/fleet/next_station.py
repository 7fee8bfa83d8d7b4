"""`plan next-station`: tries each candidate site for one more station."""

from dataclasses import replace

from toneout.errors import InputError
from toneout.geo import Ints
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.plan import FleetPlan, Row
from toneout.planning.fleet.planner import FleetPlanner
from toneout.planning.fleet.study import FleetStudy
from toneout.planning.placements import moved
from toneout.search.deadline import Progress, no_progress

_SHOWN = 5
_TRIED = 4
"""The sites that are simulated, for each that is shown."""
_DONORS = 4


def next_station(
    study: FleetStudy,
    new_units: int = 1,
    *,
    objective: str = "late_pct",
    seed: int = 1,
    time_limit_s: float | None = 300,
    progress: Progress = no_progress,
) -> FleetPlan:
    """Weighs every candidate that is not a station. With no new units, one moves there."""
    planner = FleetPlanner(study, Objective(objective), seed, time_limit_s, progress)
    present, sites, placements = planner.present, study.ground.sites, study.placements(stay=True)
    searcher, staff = planner.searcher(study.placements()), max(new_units, 1)
    built = {post.id for post in study.ground.region.posts.values() if post.is_station}
    roomy = (placements.most - present >= staff).nonzero()[0].tolist()
    candidates = [site for site in roomy if sites[site].id not in built and not present[site]]
    if new_units < 0 or not candidates:
        raise InputError(
            f"no candidate site that is not yet a station has room for {new_units} units; "
            "add some with --sites nodes or --sites FILE"
        )
    # Only the stations that can best spare a unit are tried as its source.
    model = searcher.model
    spared = [] if new_units else model.ranked(model.removals(present))[:_DONORS]
    bases = [present] if new_units else spared or [moved(present, int(present.argmax()), None)]

    def best_at(targets: list[int], count: int) -> list[tuple[int, Ints]]:
        """The leading sites, best first, each with its best placing."""
        trials = {
            e: model.ranked(moved(base, None, e, staff) for base in bases)[0] for e in targets
        }
        site_of = {units.tobytes(): site for site, units in trials.items()}
        leaders = searcher.ranked(trials.values(), _TRIED * count, count)
        return [(site_of[units.tobytes()], units) for units in leaders]

    leaders = best_at(candidates, _SHOWN)
    planner.searched(0.8)
    existing = best_at([site for site in roomy if sites[site].id in built], 1)
    today = searcher.score(present)

    def row(site: int, units: Ints) -> Row:
        post, score = sites[site], searcher.score(units)
        return {
            "site": post.id,
            "name": post.name + " (a station already)" * (post.id in built),
            "lat": post.place.lat,
            "lon": post.place.lon,
            **score.changes_from(today),
        }

    options, (site, best) = [row(*each) for each in leaders + existing], leaders[0]
    post, source = sites[site], sites[int((best - present).argmin())].id
    crew = f"{new_units} new unit{'s' * (new_units > 1)}" if new_units else f"a unit from {source}"
    return replace(
        planner.plan(searcher, best, "estimating every candidate and simulating the best"),
        answer=f"Open a station at {post.name}, with {crew}.",
        facts={"station": post.id, "name": post.name, "lat": post.place.lat, "lon": post.place.lon},
        options=options,
    )
