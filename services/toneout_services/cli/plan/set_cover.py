"""`toneout plan set-cover`"""

from typing import Annotated

from toneout_services.cli import options
from toneout_services.cli.plan import frame


def set_cover(
    region: frame.Region = None,
    matrix: frame.Matrix = None,
    weights: frame.Weights = None,
    sites: frame.Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 200,
    zones: frame.Zones = None,
    priority: frame.Priority = None,
    standard: frame.Standard = None,
    share: Annotated[
        float, options.option("--share", "Of the demand, to be covered.", "SHARE")
    ] = 1.0,
    seed: frame.Seed = 1,
    time_limit: frame.TimeLimit = 60,
    json: options.Json = False,
    map: frame.Map = None,
    out: frame.Out = None,
    unit_type: frame.UnitType = None,
) -> None:
    """Find the fewest sites that reach the demand in time."""
    from toneout import planning

    outputs = frame.Outputs(None if matrix else region, json, map, out, unit_type)
    problem = frame.read_problem(
        region, matrix, weights, sites, keep, nodes, zones, priority, standard
    )
    with frame.searching() as progress:
        plan = planning.set_cover(problem, share=share, time_limit_s=time_limit, progress=progress)
    outputs.deliver(plan)
