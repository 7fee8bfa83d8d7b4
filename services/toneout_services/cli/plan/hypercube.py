"""`toneout plan hypercube` and `toneout plan trade-off`"""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toneout.errors import InputError
from toneout_services.cli import options, simulating
from toneout_services.cli.options import option
from toneout_services.cli.output import print_json, warn
from toneout_services.cli.plan import frame

if TYPE_CHECKING:
    from toneout.planning import Queue, SiteProblem
    from toneout.planning.hypercube.plan import HypercubePlan

Units = Annotated[
    int | None,
    typer.Option(
        "--units",
        "-p",
        help="How many. Default: the region's.",
        metavar="N",
        envvar="TONEOUT_UNITS",
    ),
]
Utilisation = Annotated[
    float | None,
    option("--utilisation", "Offered work for each unit. Default: from the calls.", "SHARE"),
]
Backup = Annotated[
    int | None, option("--backup", "The stations that a zone may call on. Default: all.", "N")
]
Reorder = Annotated[
    int, option("--reorder", "So many of a zone's nearest stations may be in any order.", "N")
]
Capacity = Annotated[int, option("--capacity", "Units that each site of a matrix holds.", "N")]
ListsOnly = Annotated[bool, option("--lists-only", "Leave the region's units where they are.")]
Objective = Annotated[
    str,
    option(
        "--objective",
        "mean_response, expected_coverage, in_time, lost, worst_zone, or zone_ or crew_ with "
        "variance, scv or gini.",
        "MEASURE",
    ),
]
Model = Annotated[str, option("--model", "exact, approximate, or auto: exact if small.", "NAME")]
Method = Annotated[str, option("--method", "tabu, genetic, all, or auto: all if few.", "NAME")]
Evaluations = Annotated[int, option("--evaluations", "How many layouts to try.", "N", min=1)]
RunCards = Annotated[
    Path | None, option("--run-cards", "Write each zone's order of stations as CSV.", "FILE")
]


def hypercube(
    region: frame.Region = None,
    matrix: frame.Matrix = None,
    weights: frame.Weights = None,
    units: Units = None,
    objective: Objective = "mean_response",
    limit: Annotated[
        list[str] | None,
        option("--limit", "The worst allowed of another measure. May be repeated.", "MEASURE=N"),
    ] = None,
    utilisation: Utilisation = None,
    calls: simulating.Calls = None,
    backup: Backup = None,
    reorder: Reorder = 4,
    capacity: Capacity = 1,
    lists_only: ListsOnly = False,
    sites: frame.Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 200,
    zones: frame.Zones = None,
    priority: frame.Priority = None,
    standard: frame.Standard = None,
    unit_type: frame.UnitType = None,
    model: Model = "auto",
    method: Method = "auto",
    evaluations: Evaluations = 20_000,
    seed: frame.Seed = 1,
    time_limit: frame.TimeLimit = 60,
    run_cards: RunCards = None,
    map: frame.Map = None,
    out: frame.Out = None,
    json: options.Json = False,
) -> None:
    """Place units and order each zone's stations, allowing for busy units."""
    from toneout import planning

    outputs = frame.Outputs(None if matrix else region, json, map, out, unit_type)
    _check_file(run_cards, "--run-cards", "rank,station")
    limits = dict(_limit(text) for text in limit or ())
    problem = frame.read_problem(
        region, matrix, weights, sites, keep, nodes, None, priority, standard
    )
    queue = planning.Queue(
        units=units,
        utilisation=utilisation,
        backup=backup,
        reorder=reorder,
        capacity=capacity,
        unit_type=unit_type,
        lists_only=lists_only,
    )
    queue = _with_demand(queue, problem, region, calls, zones)
    with frame.searching() as progress:
        plan = planning.hypercube_plan(
            problem,
            queue,
            objective=objective,
            limits=limits,
            model=model,
            method=method,
            evaluations=evaluations,
            seed=seed,
            time_limit_s=time_limit,
            progress=progress,
        )
    _deliver(plan, outputs, run_cards)


def trade_off(
    region: frame.Region = None,
    matrix: frame.Matrix = None,
    weights: frame.Weights = None,
    units: Units = None,
    objective: Objective = "mean_response",
    against: Annotated[
        str, option("--against", "The measure that is limited.", "MEASURE")
    ] = "zone_scv",
    points: Annotated[int, option("--points", "The most points on the curve.", "N")] = 8,
    plot: Annotated[Path | None, option("--plot", "Write the curve as HTML.", "FILE")] = None,
    pick: Annotated[
        int | None, option("--pick", "Show and write this point as a plan.", "N", min=1)
    ] = None,
    utilisation: Utilisation = None,
    calls: simulating.Calls = None,
    backup: Backup = None,
    reorder: Reorder = 4,
    capacity: Capacity = 1,
    lists_only: ListsOnly = False,
    sites: frame.Sites = None,
    keep: frame.Keep = None,
    nodes: frame.Nodes = 200,
    zones: frame.Zones = None,
    priority: frame.Priority = None,
    standard: frame.Standard = None,
    unit_type: frame.UnitType = None,
    model: Model = "auto",
    method: Method = "auto",
    evaluations: Evaluations = 60_000,
    seed: frame.Seed = 1,
    time_limit: frame.TimeLimit = 120,
    run_cards: RunCards = None,
    map: frame.Map = None,
    out: frame.Out = None,
    json: options.Json = False,
) -> None:
    """Show what fairness costs in response time, or any measure in another."""
    from toneout import planning
    from toneout.evaluation.text import aligned
    from toneout.formats.writing import write_text
    from toneout.planning.hypercube import wording
    from toneout.reporting.pages.trade_off import trade_off_page

    outputs = frame.Outputs(None if matrix else region, json, map, out, unit_type)
    if pick is None and (run_cards or map or out):
        raise InputError("--run-cards, --map and --out are for one point; name it with --pick N")
    if pick and pick > points:
        raise InputError(f"--pick: there is no point {pick}; --points is {points}")
    _check_file(run_cards, "--run-cards", "rank,station")
    _check_file(plot, "--plot", "<!doctype html>")
    problem = frame.read_problem(
        region, matrix, weights, sites, keep, nodes, None, priority, standard
    )
    queue = planning.Queue(
        units=units,
        utilisation=utilisation,
        backup=backup,
        reorder=reorder,
        capacity=capacity,
        unit_type=unit_type,
        lists_only=lists_only,
    )
    queue = _with_demand(queue, problem, region, calls, zones)
    with frame.searching() as progress:
        curve = planning.trade_off(
            problem,
            queue,
            objective=objective,
            against=against,
            points=points,
            model=model,
            method=method,
            evaluations=evaluations,
            seed=seed,
            time_limit_s=time_limit,
            progress=progress,
        )
    if plot:
        write_text(plot, trade_off_page(curve))
    if not json:
        lines = [*aligned(wording.curve_rows(curve)), "", wording.curve_quality(curve)]
        simulating.print_lines(lines + [""] * bool(pick))
    if pick is None:
        if json:
            print_json(curve.to_json())
    elif pick > len(curve.plans):
        raise InputError(f"--pick: there is no point {pick}; the curve has {len(curve.plans)}")
    else:
        _deliver(curve.plans[pick - 1], outputs, run_cards)


def _limit(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    try:
        if math.isfinite(value := float(number)):
            return name, value
    except ValueError:
        pass
    raise InputError(f"--limit: {text!r} is not a measure and a number, such as zone_scv=0.05")


def _check_file(path: Path | None, name: str, sign: str) -> None:
    """A file is replaced only if its first line shows it to be of the same kind."""
    if path is None:
        return
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: {name} needs a file in a folder that exists")
    if path.is_file() and path.stat().st_size:
        with path.open(errors="replace") as file:
            if sign not in file.readline(200):
                raise InputError(f"{path}: already exists, and is not one that {name} wrote")


def _with_demand(
    queue: "Queue",
    problem: "SiteProblem",
    folder: Path | None,
    calls: Path | None,
    zones: int | None,
) -> "Queue":
    """With a region's zones, and its history for the length of a job."""
    from toneout.region.calls import read_calls

    if problem.ground is None or folder is None:
        if zones or calls:
            raise InputError("--zones and --calls are for a region, not for a matrix")
        return queue
    config, path = problem.ground.region.config, calls or folder / "calls.csv"
    history = []
    if queue.utilisation is None:
        if calls or path.exists():
            history = read_calls(path, config.timezone, warn, config.unit_types)
        if not history:
            warn(f"{path}: no history, so the times on scene and at hospital are assumed")
    return replace(queue, calls=history, zones=zones or queue.zones)


def _deliver(plan: "HypercubePlan", outputs: frame.Outputs, run_cards: Path | None) -> None:
    from toneout.evaluation.text import aligned
    from toneout.formats.writing import write_text
    from toneout.planning.hypercube.wording import list_lines, measure_rows
    from toneout.planning.text import Section

    rows, notes = measure_rows(plan), list(list_lines(plan))
    section = Section(notes, rows, heading="With units often busy")
    outputs.deliver(plan, None, ["", *aligned(rows), "", *notes], [section], plan.files())
    if run_cards:
        write_text(run_cards, plan.run_cards())
