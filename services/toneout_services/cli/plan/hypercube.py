"""`toneout plan hypercube` and `toneout plan trade-off`"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from toneout import planning
from toneout.errors import InputError
from toneout.formats.text import float_or_nan
from toneout_services.cli.option_groups import with_option_groups
from toneout_services.cli.options import option
from toneout_services.cli.output import check_writable, print_json, print_lines, warn
from toneout_services.cli.plan import options
from toneout_services.cli.plan.options import CheckedOutputOptions, ProblemOptions, SearchOptions
from toneout_services.cli.simulation_setup import Calls

if TYPE_CHECKING:
    from toneout.planning.hypercube.plan import HypercubePlan

Objective = Annotated[
    str,
    option(
        "--objective",
        "mean_response, expected_coverage, in_time, lost, worst_zone, or zone_ or crew_ with "
        "variance, scv or gini.",
        "MEASURE",
    ),
]
Evaluations = Annotated[int, option("--evaluations", "How many layouts to try.", "N", min=1)]
RunCards = Annotated[
    Path | None, option("--run-cards", "Write each zone's order of stations as CSV.", "FILE")
]


@dataclass(frozen=True)
class _QueueOptions(ProblemOptions):
    """Adds the fleet, and how it is dispatched, to the problem's options."""

    units: options.Units = None
    utilisation: Annotated[
        float | None,
        option("--utilisation", "Offered work for each unit. Default: from the calls.", "SHARE"),
    ] = None
    calls: Calls = None
    backup: Annotated[
        int | None, option("--backup", "The stations that a zone may call on. Default: all.", "N")
    ] = None
    reorder: Annotated[
        int, option("--reorder", "So many of a zone's nearest stations may be in any order.", "N")
    ] = 4
    capacity: Annotated[
        int, option("--capacity", "Units that each site of a matrix holds.", "N")
    ] = 1
    lists_only: Annotated[
        bool, option("--lists-only", "Leave the region's units where they are.")
    ] = False

    def read_queue(self, unit_type: str | None) -> tuple["planning.SiteProblem", "planning.Queue"]:
        """On a region, the queue has its zones, and its history for the length of a job."""
        from toneout.region.calls import read_calls

        problem = self.read(None, self.priority, self.standard)
        queue = planning.Queue(
            units=self.units,
            utilisation=self.utilisation,
            backup=self.backup,
            reorder=self.reorder,
            capacity=self.capacity,
            unit_type=unit_type,
            lists_only=self.lists_only,
        )
        if problem.ground is None or self.folder is None:
            if self.zones or self.calls:
                raise InputError("--zones and --calls are for a region, not for a matrix")
            return problem, queue
        config, path = problem.ground.region.config, self.calls or self.folder / "calls.csv"
        history = []
        if self.utilisation is None:
            if self.calls or path.exists():
                history = read_calls(path, config.timezone, warn, config.unit_types)
            if not history:
                warn(f"{path}: no history, so the times on scene and at hospital are assumed")
        return problem, replace(queue, calls=history, zones=self.zones or queue.zones)


@dataclass(frozen=True)
class _LayoutSearchOptions(SearchOptions):
    objective: Objective = "mean_response"
    model: Annotated[
        str, option("--model", "exact, approximate, or auto: exact if small.", "NAME")
    ] = "auto"
    method: Annotated[
        str, option("--method", "tabu, genetic, all, or auto: all if few.", "NAME")
    ] = "auto"
    evaluations: Evaluations = 20_000


@dataclass(frozen=True)
class _CurveSearchOptions(_LayoutSearchOptions):
    time_limit: options.TimeLimit = 120
    evaluations: Evaluations = 60_000


@with_option_groups
def hypercube(
    *,
    given: _QueueOptions,
    limit: Annotated[
        list[str] | None,
        option("--limit", "The worst allowed of another measure. May be repeated.", "MEASURE=N"),
    ] = None,
    search: _LayoutSearchOptions,
    run_cards: RunCards = None,
    output: CheckedOutputOptions,
) -> None:
    """Place units and order each zone's stations, allowing for busy units."""
    output.check(given.folder)
    _check_file(run_cards, "--run-cards", "rank,station")
    limits = dict(_limit(text) for text in limit or ())
    problem, queue = given.read_queue(output.unit_type)
    plan = search.run(planning.hypercube_plan, problem, queue, limits=limits)
    _deliver(plan, given, output, run_cards)


@with_option_groups
def trade_off(
    *,
    given: _QueueOptions,
    against: Annotated[
        str, option("--against", "The measure that is limited.", "MEASURE")
    ] = "zone_scv",
    points: Annotated[int, option("--points", "The most points on the curve.", "N")] = 8,
    plot: Annotated[Path | None, option("--plot", "Write the curve as HTML.", "FILE")] = None,
    pick: Annotated[
        int | None, option("--pick", "Show and write this point as a plan.", "N", min=1)
    ] = None,
    search: _CurveSearchOptions,
    run_cards: RunCards = None,
    output: CheckedOutputOptions,
) -> None:
    """Show what fairness costs in response time, or any measure in another."""
    from toneout.evaluation.wording import aligned
    from toneout.formats.writing import write_text
    from toneout.planning.hypercube import wording
    from toneout.reporting.pages.trade_off import trade_off_page

    output.check(given.folder)
    if pick is None and (run_cards or output.map or output.out):
        raise InputError("--run-cards, --map and --out are for one point; name it with --pick N")
    if pick is None and output.policy:
        warn("--policy simulates one point; name it with --pick N")
    if pick and pick > points:
        raise InputError(f"--pick: there is no point {pick}; --points is {points}")
    _check_file(run_cards, "--run-cards", "rank,station")
    _check_file(plot, "--plot", "<!doctype html>")
    problem, queue = given.read_queue(output.unit_type)
    curve = search.run(planning.trade_off, problem, queue, against=against, points=points)
    if plot:
        write_text(plot, trade_off_page(curve))
    if not output.json:
        lines = [*aligned(wording.curve_rows(curve)), "", wording.curve_quality(curve)]
        print_lines(lines + [""] * bool(pick))
    if pick is None:
        if output.json:
            print_json(curve.to_json())
    elif pick > len(curve.plans):
        raise InputError(f"--pick: there is no point {pick}; the curve has {len(curve.plans)}")
    else:
        _deliver(curve.plans[pick - 1], given, output, run_cards)


def _limit(text: str) -> tuple[str, float]:
    name, _, number = text.partition("=")
    if math.isfinite(value := float_or_nan(number)):
        return name, value
    raise InputError(f"--limit: {text!r} is not a measure and a number, such as zone_scv=0.05")


def _check_file(path: Path | None, name: str, sign: str) -> None:
    """A file is replaced only if its first line shows it to be of the same kind."""
    check_writable(path, name)
    if path and path.is_file() and path.stat().st_size:
        with path.open(errors="replace") as file:
            if sign not in file.readline(200):
                raise InputError(f"{path}: already exists, and is not one that {name} wrote")


def _deliver(
    plan: "HypercubePlan",
    given: _QueueOptions,
    output: CheckedOutputOptions,
    run_cards: Path | None,
) -> None:
    from toneout.evaluation.wording import aligned
    from toneout.formats.writing import write_text
    from toneout.planning.hypercube.wording import list_lines, measure_rows
    from toneout.planning.wording import PlanSection

    rows, notes = measure_rows(plan), list(list_lines(plan))
    section = PlanSection(notes, rows, heading="With units often busy")
    lines = ["", *aligned(rows), "", *notes]
    output.deliver(plan, given.folder, None, lines, [section], plan.files(), given.calls)
    if run_cards:
        write_text(run_cards, plan.run_cards())
