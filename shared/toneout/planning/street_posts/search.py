"""`plan street-posts`: reads the region, chooses the posts, and judges them on held-out calls."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.runs.scenario import ScenarioRequest
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.formats.text import Warn
from toneout.planning.candidates import candidate_sites
from toneout.planning.folder import with_new_homes, with_sites
from toneout.planning.roster import Roster
from toneout.planning.samples import (
    CHECKED_CALLS,
    OutOfTimeError,
    check_sizes,
    demand_of,
    summary_of,
    take_samples,
)
from toneout.planning.site_names import named
from toneout.planning.street_posts.candidates import JUNCTIONS, junction_posts
from toneout.planning.street_posts.choice import PostChooser, min_per_day
from toneout.planning.street_posts.coverage import SiteCoverage
from toneout.planning.street_posts.plan import (
    NEAREST,
    NEAREST_AT_POSTS,
    PLANNED,
    STATIONS_ONLY,
    TODAYS_POSTS,
    StreetPostPlan,
)
from toneout.policies import find_policy
from toneout.region.calls import Call
from toneout.region.cells import gather_demand
from toneout.region.load import load_region
from toneout.region.model import Demand, Post, Region
from toneout.search.deadline import Deadline, Progress, no_progress

SEARCHED_CALLS = 12_000
MOST_POSTS, MOST_CANDIDATES = 200, 5000
_POINTS = 1200
_COVERED, _REFINED, _COMPARED = 0.1, 0.4, 0.5
"""Of the progress bar, where each stage ends. Refining ends there on the clock too."""


def plan_street_posts(
    folder: str | Path,
    count: int,
    sites: str | Path | Iterable[str | Path] = ("nodes", "posts"),
    *,
    keep: Iterable[str] = (),
    nodes: int = JUNCTIONS,
    calls: str | Path | None = None,
    unit_type: str | None = None,
    policy: str = "default",
    searched_calls: int = SEARCHED_CALLS,
    checked_calls: int = CHECKED_CALLS,
    seed: int = 1,
    time_limit_s: float | None = 300,
    progress: Progress = no_progress,
) -> StreetPostPlan:
    """At most `count` street posts for `policy`, in place of the region's own.

    Each of `sites` is `nodes` (that many junctions), `posts` (today's) or a list of places. A post
    stays if it is in `keep`, is a unit's home or must be covered. The time limit cuts the refining
    and the runs with fewer posts short, but never the comparison with today.
    """
    find_policy(policy)
    check_sizes(searched_calls, checked_calls)
    if not 1 <= count <= MOST_POSTS or not 1 <= nodes <= MOST_CANDIDATES:
        raise InputError(
            f"a plan has 1 to {MOST_POSTS} posts, among 1 to {MOST_CANDIDATES:,} nodes"
        )
    refining, ending = (Deadline(time_limit_s and part * time_limit_s) for part in (_REFINED, 1))
    region = load_region(folder)
    warnings = list(region.warnings)
    roster = Roster(region, list(region.posts.values()), unit_type)
    roster.present_or_refuse()
    kinds = [sites] if isinstance(sites, str | Path) else list(sites)
    kept, listed = _own_posts(region, kinds, keep, warnings.append)
    if len(kept) > count:
        names = ", ".join(post.id for post in kept)
        raise InputError(f"{len(kept)} posts must stay ({names}), and the plan may have {count}")
    request = ScenarioRequest(Path(folder), Path(calls) if calls else None, seed=seed)
    samples = take_samples(request, region, searched_calls, warnings.append)
    demand = region.demand
    if not samples.generated and (calls or not (request.folder / "demand.csv").exists()):
        demand = demand_of(region, roster.own_calls(samples.planning))
    candidates = _candidates(region, demand, roster.role, kept, listed, nodes * ("nodes" in kinds))

    stations = [post for post in region.posts.values() if post.is_station]
    base = with_sites(region, [*stations, *kept], list(region.units.values()))
    every = [*base.posts.values(), *candidates]
    points = gather_demand(region.network, demand, _POINTS)
    coverage = SiteCoverage.of(region, every, points, roster.role)
    chooser = PostChooser(base, coverage, Roster(region, every, unit_type), samples, policy)
    start = chooser.by_coverage(count - len(kept))
    progress(_COVERED)
    chosen, dropped = chooser.refined(
        start, count - len(kept), refining, _between(progress, _COVERED, _REFINED)
    )
    posts = named(region, [every[site] for site in chosen])

    held_out = samples.held_out[: checked_calls or searched_calls]
    planned = chooser.region_with(posts)
    records = samples.play(planned, policy, held_out)
    runs = {NEAREST: summary_of(samples.play(region, "nearest", held_out))}
    busy_fraction = (runs[NEAREST].figures["busy_pct"] or 0) / 100
    homes = [every[site] for site in np.sort(chooser.best_homes(chosen, busy_fraction))]
    rehomed = {unit.id: unit for unit in with_new_homes(region, roster.moving, homes)}
    plays = {
        NEAREST_AT_POSTS: (replace(planned, units=rehomed), "nearest"),
        STATIONS_ONLY: (_stations_only(region), policy),
    }
    if plays[STATIONS_ONLY][0].posts.keys() != region.posts.keys():
        plays[TODAYS_POSTS] = region, policy
    runs |= {name: summary_of(samples.play(*each, held_out)) for name, each in plays.items()}
    runs[PLANNED] = summary_of(records)
    fewer = _with_fewer(chooser, posts, held_out, ending, _between(progress, _COMPARED, 1))
    by_count = {len(kept) + at: run for at, run in fewer.items()}
    progress(1.0)
    return StreetPostPlan(
        region,
        planned,
        policy,
        (*kept, *posts),
        len(kept),
        tuple(min_per_day(records, [*kept, *posts]).tolist()),
        runs,
        by_count | {len(kept) + len(posts): runs[PLANNED]},
        dict(Counter(home.id for home in homes)),
        len(roster.moving),
        len(candidates),
        dropped,
        samples.generated,
        refining.hit or ending.hit,
        tuple(dict.fromkeys([*warnings, *samples.fault_warnings()])),
        samples.engines,
    )


def _between(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start))


def _must_stay(region: Region, post: Post) -> bool:
    return bool(post.must_cover) or any(unit.station == post.id for unit in region.units.values())


def _stations_only(region: Region) -> Region:
    """But for any street post that the region cannot run without."""
    posts = [post for post in region.posts.values() if post.is_station or _must_stay(region, post)]
    return with_sites(region, posts, list(region.units.values()))


def _own_posts(
    region: Region, kinds: Sequence[str | Path], keep: Iterable[str], warn: Warn
) -> tuple[list[Post], list[Post]]:
    """The street posts that must stay, and the other candidates that are not junctions."""
    needed = [post.id for post in region.posts.values() if _must_stay(region, post)]
    keep = [*([keep] if isinstance(keep, str) else keep), *needed]
    lists = [kind for kind in kinds if kind != "nodes"]
    found, kept = candidate_sites(region, lists, keep, warn, as_posts=True)
    posts = [post for post in found.values() if not (post.is_station or post.is_node)]
    return [each for each in posts if each.id in kept], [e for e in posts if e.id not in kept]


def _candidates(
    region: Region, demand: Demand, role: str, kept: list[Post], listed: list[Post], nodes: int
) -> list[Post]:
    if len(listed) > MOST_CANDIDATES:
        raise InputError(f"{len(listed):,} sites is over the limit of {MOST_CANDIDATES:,}")
    taken = {*region.posts, *(post.id for post in [*kept, *listed])}
    junctions = junction_posts(region, demand, role, nodes) if nodes else []
    candidates = [*listed, *(post for post in junctions if post.id not in taken)]
    if not (candidates or kept):
        raise InputError(
            "there is no candidate for a street post: no junction of through streets, and none "
            "listed; give the agency's own places with --sites FILE"
        )
    return candidates


def _with_fewer(
    chooser: PostChooser,
    posts: Sequence[Post],
    calls: Sequence[Call],
    deadline: Deadline,
    progress: Progress,
) -> dict[int, PolicySummary]:
    """By count, the run with only the first so many posts, as far as the time allows."""
    runs: dict[int, PolicySummary] = {}
    # The first few matter most, and the others are halved so that a curve cut short is still even.
    counts = sorted(range(len(posts)), key=lambda count: (count > 2, -(count & -count)))
    with suppress(OutOfTimeError):
        for count in counts:
            region = chooser.region_with(posts[:count])
            runs[count] = summary_of(chooser.samples.play(region, chooser.policy, calls, deadline))
            progress(len(runs) / len(counts))
    return dict(sorted(runs.items()))
