"""`toneout plan centre`"""

from typing import Annotated

from toneout_services.cli import options
from toneout_services.cli.plan import frame


def centre(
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
    method: Annotated[
        str, options.option("--method", "exact, greedy or genetic.", "NAME")
    ] = "exact",
    seed: frame.Seed = 1,
    time_limit: frame.TimeLimit = 60,
    json: options.Json = False,
    map: frame.Map = None,
    out: frame.Out = None,
    unit_type: frame.UnitType = None,
) -> None:
    """Choose the sites with the least worst response."""
    from toneout import planning

    outputs = frame.Outputs(None if matrix else region, json, map, out, unit_type)
    problem = frame.read_problem(
        region, matrix, weights, sites, keep, nodes, zones, priority, standard
    )
    with frame.searching() as progress:
        plan = planning.centre(
            problem, count, method=method, seed=seed, time_limit_s=time_limit, progress=progress
        )
    outputs.deliver(plan)
