"""`toneout plan expected-cover`"""

from typing import Annotated

from toneout_services.cli import options
from toneout_services.cli.plan import frame


def expected_cover(
    count: frame.Count,
    region: frame.Region = None,
    matrix: frame.Matrix = None,
    weights: frame.Weights = None,
    sites: frame.Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 200,
    zones: frame.Zones = None,
    priority: frame.Priority = None,
    standard: frame.Standard = None,
    busy_fraction: Annotated[
        float, options.option("--busy-fraction", "The share of time that a unit is busy.", "SHARE")
    ] = 0.3,
    seed: frame.Seed = 1,
    time_limit: frame.TimeLimit = 60,
    json: options.Json = False,
    map: frame.Map = None,
    out: frame.Out = None,
    unit_type: frame.UnitType = None,
) -> None:
    """Place units so that the most demand finds a free one in reach."""
    from toneout import planning

    outputs = frame.Outputs(None if matrix else region, json, map, out, unit_type)
    problem = frame.read_problem(
        region, matrix, weights, sites, keep, nodes, zones, priority, standard
    )
    with frame.searching() as progress:
        plan = planning.expected_cover(
            problem, count, busy_fraction, time_limit_s=time_limit, progress=progress
        )
    outputs.deliver(plan)
