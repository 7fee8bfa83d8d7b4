"""The options, the set-up and the output that the `plan` commands share."""

import math
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toneout.errors import InputError
from toneout_services.cli.options import option, positive
from toneout_services.cli.output import complain, print_json, warn
from toneout_services.cli.progress import ProgressBar
from toneout_services.cli.simulating import print_lines

if TYPE_CHECKING:
    from toneout.planning import SitePlan, SiteProblem
    from toneout.planning.text import Section
    from toneout.region.model import Region as LoadedRegion

_INTERRUPTED, _TERMINATED = 130, 143


def _not_negative(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("must be a number of 0 or more")
    return value


Region = Annotated[Path | None, option("--region", "The region's folder.", "DIR")]
Matrix = Annotated[
    Path | None,
    option("--matrix", "Or a CSV of costs: rows are demand points, columns are sites.", "FILE"),
]
Weights = Annotated[Path | None, option("--weights", "One for each row of the matrix.", "FILE")]
Sites = Annotated[
    list[str] | None,
    option("--sites", "Candidates: stations, posts, nodes or a CSV. May be repeated.", "WHICH"),
]
Keep = Annotated[
    list[str] | None,
    option("--keep", "A site that stays open, or `stations` for all. May be repeated.", "ID"),
]
Nodes = Annotated[int, option("--nodes", "How many road nodes are candidates.", "N", min=1)]
Zones = Annotated[
    int | None, option("--zones", "Gather the demand into this many points.", "N", min=1)
]
Priority = Annotated[
    int | None, option("--priority", "Whose times and target. Default: the most urgent.", "N")
]
Standard = Annotated[
    float | None,
    option(
        "--standard",
        "The cost, or the seconds, that count as covered. Default: the target.",
        "N",
        callback=_not_negative,
    ),
]
Count = Annotated[
    int,
    typer.Option(
        "--count", "-p", help="How many, with those kept.", metavar="N", envvar="TONEOUT_COUNT"
    ),
]
Seed = Annotated[int, option("--seed", "Decides all that is random.", "N", min=0)]
TimeLimit = Annotated[
    float, option("--time-limit", "The most seconds to search for.", "N", callback=positive)
]
Map = Annotated[Path | None, option("--map", "Write the plan as an HTML map.", "FILE")]
Out = Annotated[Path | None, option("--out", "Write the plan as a new region folder.", "DIR")]
UnitType = Annotated[
    str | None, option("--unit-type", "The units to place. Default: the ambulances.", "TYPE")
]


def read_region(folder: Path) -> "LoadedRegion":
    from toneout.region.load import load_region

    region = load_region(folder)
    for warning in region.warnings:
        warn(warning)
    return region


def read_problem(
    region: Path | None,
    matrix: Path | None,
    weights: Path | None = None,
    sites: list[str] | None = None,
    keep: list[str] | None = None,
    nodes: int = 200,
    zones: int | None = None,
    priority: int | None = None,
    standard: float | None = None,
) -> "SiteProblem":
    """A matrix goes before a region, which may be set for every command by its variable."""
    from toneout import planning

    if matrix is not None:
        for name, value in {"--sites": sites, "--zones": zones, "--priority": priority}.items():
            if value is not None:
                raise InputError(f"{name} is for a region, not for a matrix")
        if region is not None:
            warn(f"planning on {matrix}; the region {region} is not used")
        problem = planning.matrix_problem(matrix, weights, keep=keep or (), standard=standard)
    elif region is None:
        raise InputError("give --region DIR or --matrix FILE")
    elif weights is not None:
        raise InputError("--weights is for a matrix; a region's weights are in demand.csv")
    else:
        problem = planning.region_problem(
            read_region(region),
            sites or "posts",
            keep=keep or (),
            nodes=nodes,
            zones=zones,
            priority=priority,
            standard=standard,
        )
    for warning in problem.warnings:
        warn(warning)
    return problem


@contextmanager
def searching() -> Iterator[Callable[[float], None]]:
    """Gives the callback of a progress bar, and ends quietly on SIGINT or SIGTERM."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with closing(ProgressBar()) as bar:
            yield bar.show_share
    except KeyboardInterrupt:
        complain("stopped")
        raise typer.Exit(_INTERRUPTED) from None


@dataclass(frozen=True)
class Outputs:
    """Made before the search, so that none is wasted on a plan that cannot be written."""

    region: Path | None
    """None for a plan on a matrix."""
    json: bool
    map: Path | None = None
    out: Path | None = None
    unit_type: str | None = None

    def __post_init__(self) -> None:
        if (self.map or self.out) and self.region is None:
            raise InputError("--map and --out need a region; a matrix has no places")
        if self.map and (self.map.is_dir() or not self.map.parent.is_dir()):
            raise InputError(f"{self.map}: --map needs a file in a folder that exists")
        if self.map and self.map.exists() and self.map.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{self.map}: already exists, and is not a page to replace")
        if self.out:
            from toneout.planning.folder import check_out

            check_out(self.out)

    def deliver(
        self,
        plan: "SitePlan",
        more_json: Mapping[str, object] | None = None,
        more_lines: Iterable[str] = (),
        sections: Sequence["Section"] = (),
        files: Mapping[str, str] | None = None,
    ) -> None:
        """Prints first, so that a fault in writing does not lose the plan."""
        if self.json:
            print_json(plan.to_json() | dict(more_json or {}))
        else:
            from toneout.planning.text import plan_lines

            print_lines([*plan_lines(plan), *more_lines])
        if self.out and self.region:
            from toneout.planning.folder import write_region

            notes = write_region(plan, self.region, self.out, unit_type=self.unit_type, files=files)
            for note in notes:
                warn(note)
        if self.map:
            from toneout.formats.writing import write_text
            from toneout.reporting.pages.plan import plan_page

            write_text(self.map, plan_page(plan, sections))
