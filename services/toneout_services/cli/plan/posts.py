"""`toneout plan posts`"""

from pathlib import Path
from typing import Annotated

from toneout.errors import InputError
from toneout_services.cli import options
from toneout_services.cli.options import option, positive
from toneout_services.cli.output import warn
from toneout_services.cli.plan import frame


def posts(
    region: options.RegionFolder,
    log: Annotated[
        list[Path], option("--log", "A tracker log, or a folder of them. May be repeated.", "FILE")
    ],
    count: frame.Count,
    objective: Annotated[str, option("--objective", "median or centre.", "NAME")] = "median",
    method: Annotated[str, option("--method", "As for that command.", "NAME")] = "exact",
    days: Annotated[
        float, option("--days", "The last so many are used.", "N", callback=positive)
    ] = 30,
    merge_m: Annotated[float, option("--merge-m", "Destinations this close are one.", "N")] = 60,
    stop_s: Annotated[
        float, option("--stop-s", "The shortest stop that ends a trip.", "N", callback=positive)
    ] = 240,
    sites: frame.Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 300,
    zones: frame.Zones = None,
    priority: frame.Priority = None,
    seed: frame.Seed = 1,
    time_limit: frame.TimeLimit = 60,
    json: options.Json = False,
    map: frame.Map = None,
    out: frame.Out = None,
    unit_type: frame.UnitType = None,
) -> None:
    """Choose standby posts by where a tracker log shows that units went."""
    from toneout import planning

    models = {"median": planning.median, "centre": planning.centre, "center": planning.centre}
    if objective not in models:
        raise InputError(f"--objective: {objective!r} is not median or centre")
    outputs = frame.Outputs(region, json, map, out, unit_type)
    loaded = frame.read_region(region)
    found = planning.read_destinations(
        loaded, log, days=days, merge_m=merge_m, shortest_stop_s=stop_s, unit_type=unit_type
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
    for warning in (*found.warnings, *problem.warnings):
        warn(warning)
    with frame.searching() as progress:
        plan = models[objective](
            problem, count, method=method, seed=seed, time_limit_s=time_limit, progress=progress
        )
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
    outputs.deliver(plan, {"log": summary}, ["", told])
