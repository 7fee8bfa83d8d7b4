"""`toneout plan median`, `centre`, `set-cover`, `max-cover`, `expected-cover` and `posts`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from toneout import planning
from toneout.errors import InputError
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import (
    Crs,
    DateOrder,
    LogColumns,
    RegionFolder,
    option,
    positive,
    roles_and_names,
)
from toneout_services.cli.output import warn
from toneout_services.cli.plan import options
from toneout_services.cli.plan.options import (
    CheckedOutputOptions,
    Count,
    ProblemOptions,
    SearchOptions,
)


@with_option_groups
def median(
    *,
    count: Count,
    problem: ProblemOptions,
    method: Annotated[str, option("--method", "exact, swap, greedy or genetic.", "NAME")] = "exact",
    search: SearchOptions,
    output: CheckedOutputOptions,
) -> None:
    """Choose the sites with the least mean response."""
    _solve(planning.median, problem, search, output, p=count, method=method)


@with_option_groups
def centre(
    *,
    count: Count,
    problem: ProblemOptions,
    method: Annotated[str, option("--method", "exact, greedy or genetic.", "NAME")] = "exact",
    search: SearchOptions,
    output: CheckedOutputOptions,
) -> None:
    """Choose the sites with the least worst response."""
    _solve(planning.centre, problem, search, output, p=count, method=method)


@with_option_groups
def set_cover(
    *,
    problem: ProblemOptions,
    share: Annotated[float, option("--share", "Of the demand, to be covered.", "SHARE")] = 1.0,
    search: SearchOptions,
    output: CheckedOutputOptions,
) -> None:
    """Find the fewest sites that reach the demand in time."""
    _solve(planning.set_cover, problem, search, output, share=share, seeded=False)


@with_option_groups
def max_cover(
    count: Count, problem: ProblemOptions, search: SearchOptions, output: CheckedOutputOptions
) -> None:
    """Choose the sites that reach the most demand in time."""
    _solve(planning.max_cover, problem, search, output, p=count, seeded=False)


@with_option_groups
def expected_cover(
    *,
    count: Count,
    problem: ProblemOptions,
    busy_fraction: Annotated[
        float, option("--busy-fraction", "The share of time that a unit is busy.", "SHARE")
    ] = 0.3,
    search: SearchOptions,
    output: CheckedOutputOptions,
) -> None:
    """Place units so that the most demand finds a free one in reach."""
    model = partial(planning.expected_cover, units=count, busy_fraction=busy_fraction)
    _solve(model, problem, search, output, seeded=False)


def _solve(
    model: Callable[..., "planning.SitePlan"],
    given: ProblemOptions,
    search: SearchOptions,
    output: CheckedOutputOptions,
    **arguments: Any,
) -> None:
    output.check(given.folder)
    problem = given.read(given.zones, given.priority, given.standard)
    output.deliver(search.run(model, problem, **arguments), given.folder)


@with_option_groups
def posts(
    *,
    region: RegionFolder,
    log: Annotated[
        list[Path], option("--log", "A tracker log, or a folder of them. May be repeated.", "FILE")
    ],
    count: Count,
    objective: Annotated[str, option("--objective", "median or centre.", "NAME")] = "median",
    method: Annotated[str, option("--method", "As for that command.", "NAME")] = "exact",
    days: Annotated[
        float, option("--days", "The last so many are used.", "N", callback=positive)
    ] = 30,
    merge_m: Annotated[float, option("--merge-m", "Destinations this close are one.", "N")] = 60,
    stop_s: Annotated[
        float, option("--stop-s", "The shortest stop that ends a trip.", "N", callback=positive)
    ] = 240,
    column: LogColumns = None,
    date_order: DateOrder = None,
    crs: Crs = None,
    sites: options.Sites = None,
    keep: options.Keep = None,
    nodes: options.Nodes = 300,
    zones: options.Zones = None,
    priority: options.Priority = None,
    search: SearchOptions,
    output: CheckedOutputOptions,
) -> None:
    """Choose standby posts by where a tracker log shows that units went."""
    models = {"median": planning.median, "centre": planning.centre, "center": planning.centre}
    if objective not in models:
        raise InputError(f"--objective: {objective!r} is not median or centre")
    output.check(region)
    loaded = options.read_region(region)
    found = planning.read_destinations(
        loaded,
        log,
        days=days,
        merge_m=merge_m,
        shortest_stop_s=stop_s,
        unit_type=output.unit_type,
        columns=roles_and_names(column),
        date_order=date_order,
        crs=crs,
    )
    problem = planning.region_problem(
        loaded,
        sites or "nodes",
        keep=keep or (),
        nodes=nodes,
        zones=zones,
        priority=priority,
        demand=found.demand,
        as_posts=True,
    )
    warn(*found.warnings, *problem.warnings)
    plan = search.run(models[objective], problem, count, method=method)
    visits = int(found.visits.sum())
    points = zip(
        found.lat.round(6).tolist(), found.lon.round(6).tolist(), found.visits.tolist(), strict=True
    )
    summary = {
        "days": found.days,
        "fixes": found.fixes,
        "trips": found.trips,
        "destinations": visits,
        "points": [{"lat": lat, "lon": lon, "weight": int(weight)} for lat, lon, weight in points],
    }
    told = (
        f"From {found.days:.1f} days: {found.fixes:,} fixes, {found.trips:,} trips, "
        f"{visits:,} of them to calls, at {len(found.visits):,} points."
    )
    output.deliver(plan, region, {"log": summary}, ["", told])
