"""The groups of options that the `plan` commands share, each with what is done with it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from toneout.errors import InputError
from toneout_services.cli.options import Json, number_option, option, positive
from toneout_services.cli.output import check_writable, print_json, print_lines, warn
from toneout_services.cli.progress import ProgressBar, interruptible
from toneout_services.cli.simulation_setup import Seed

if TYPE_CHECKING:
    from toneout.planning import SitePlan, SiteProblem
    from toneout.planning.wording import PlanSection
    from toneout.region.model import Region


Plan = TypeVar("Plan")


def p_option(name: str, meaning: str) -> Any:
    """`--count` or `--units`, which may also be given as `-p`."""
    return typer.Option(name, "-p", help=meaning, metavar="N", envvar=f"TONEOUT_{name[2:].upper()}")


Sites = Annotated[
    list[str] | None,
    option("--sites", "Candidates: stations, posts, nodes or a file. May be repeated.", "WHICH"),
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
Count = Annotated[int, p_option("--count", "How many, with those kept.")]
Units = Annotated[int | None, p_option("--units", "How many. Default: the region's.")]
TimeLimit = Annotated[
    float, option("--time-limit", "The most seconds to search for.", "N", callback=positive)
]
RunningPolicy = Annotated[str, option("--policy", "The policy that will run.", "NAME")]
SearchedCalls = Annotated[int, option("--searched-calls", "Calls that each try is played on.", "N")]
CheckedCalls = Annotated[
    int, option("--checked-calls", "The most held-out calls. 0: as many as are searched.", "N")
]


def read_region(folder: Path) -> "Region":
    from toneout.region.load import load_region

    region = load_region(folder)
    warn(*region.warnings)
    return region


@dataclass(frozen=True)
class SourceOptions:
    """The region or the matrix to plan on, and its candidate sites."""

    region: Annotated[Path | None, option("--region", "The region's folder.", "DIR")] = None
    matrix: Annotated[
        Path | None,
        option("--matrix", "Or costs: rows are demand points and columns sites, or pairs.", "FILE"),
    ] = None
    weights: Annotated[
        Path | None, option("--weights", "One for each row of the matrix.", "FILE")
    ] = None
    sites: Sites = None
    keep: Keep = None
    nodes: Nodes = 200

    @property
    def folder(self) -> Path | None:
        """None with a matrix, which wins because a variable may set the region for all commands."""
        return None if self.matrix else self.region

    def read(
        self, zones: int | None = None, priority: int | None = None, standard: float | None = None
    ) -> "SiteProblem":
        from toneout import planning

        region, matrix, keep = self.region, self.matrix, self.keep or ()
        if matrix is not None:
            given = {"--sites": self.sites, "--zones": zones, "--priority": priority}
            for name, value in given.items():
                if value is not None:
                    raise InputError(f"{name} is for a region, not for a matrix")
            if region is not None:
                warn(f"planning on {matrix}; the region {region} is not used")
            problem = planning.matrix_problem(matrix, self.weights, keep=keep, standard=standard)
        elif region is None:
            raise InputError("give --region DIR or --matrix FILE")
        elif self.weights is not None:
            raise InputError("--weights is for a matrix; a region's weights are in demand.csv")
        else:
            problem = planning.region_problem(
                read_region(region),
                self.sites or "posts",
                keep=keep,
                nodes=self.nodes,
                zones=zones,
                priority=priority,
                standard=standard,
            )
        warn(*problem.warnings)
        return problem


@dataclass(frozen=True)
class ProblemOptions(SourceOptions):
    """Adds how demand is gathered, and what counts as covered, to the source's options."""

    zones: Zones = None
    priority: Priority = None
    standard: Annotated[
        float | None,
        number_option(
            "--standard",
            "The cost, or the seconds, that count as covered. Default: the target.",
            0,
            math.inf,
        ),
    ] = None


@dataclass(frozen=True)
class SearchOptions:
    seed: Seed = 1
    time_limit: TimeLimit = 60

    def run(
        self, solver: Callable[..., Plan], *given: Any, seeded: bool = True, **more: Any
    ) -> Plan:
        """Calls the solver with these options too, and shows its progress."""
        own = asdict(self)
        own["time_limit_s"] = own.pop("time_limit")
        if not seeded:
            del own["seed"]
        with interruptible(), ProgressBar() as bar:
            return solver(*given, **more, **own, progress=bar.show_share)


@dataclass(frozen=True)
class OutputOptions:
    """How a plan is printed and written. `folder` is the region's, or None for a matrix."""

    json: Json = False
    map: Annotated[Path | None, option("--map", "Write the plan as an HTML map.", "FILE")] = None
    out: Annotated[
        Path | None, option("--out", "Write the plan as a new region folder.", "DIR")
    ] = None
    unit_type: Annotated[
        str | None, option("--unit-type", "The units to place. Default: the ambulances.", "TYPE")
    ] = None

    def check(self, folder: Path | None) -> None:
        """Call before the search, so that none is wasted on a plan that cannot be written."""
        if (self.map or self.out) and folder is None:
            raise InputError("--map and --out need a region; a matrix has no places")
        check_writable(self.map, "--map")
        if self.map and self.map.exists() and self.map.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{self.map}: already exists, and is not a page to replace")
        if self.out:
            from toneout.formats.writing import check_out

            check_out(self.out)

    def deliver(
        self,
        plan: "SitePlan",
        folder: Path | None,
        more_json: Mapping[str, object] | None = None,
        more_lines: Iterable[str] = (),
        sections: Sequence["PlanSection"] = (),
        files: Mapping[str, str] | None = None,
    ) -> None:
        """Prints first, so that a fault in writing does not lose the plan."""
        if self.json:
            print_json(plan.to_json() | dict(more_json or {}))
        else:
            from toneout.planning.wording import plan_lines

            print_lines([*plan_lines(plan), *more_lines])
        if self.out and folder:
            from toneout.planning.folder import write_region

            warn(*write_region(plan, folder, self.out, unit_type=self.unit_type, files=files))
        if self.map:
            from toneout.formats.writing import write_text
            from toneout.reporting.pages.plan import plan_page

            write_text(self.map, plan_page(plan, sections))


@dataclass(frozen=True)
class CheckedOutputOptions(OutputOptions):
    """For a planner whose model is not the simulator, which can then judge its plan."""

    policy: Annotated[
        str | None, option("--policy", "Simulate today and the plan under this policy.", "NAME")
    ] = None

    def check(self, folder: Path | None) -> None:
        super().check(folder)
        if self.policy and folder is None:
            # Not an error, as a variable may set the policy for all commands.
            warn("--policy needs a region; a matrix has no calls to simulate")
        elif self.policy:
            from toneout.policies import find_policy

            find_policy(self.policy)

    def deliver(
        self,
        plan: "SitePlan",
        folder: Path | None,
        more_json: Mapping[str, object] | None = None,
        more_lines: Iterable[str] = (),
        sections: Sequence["PlanSection"] = (),
        files: Mapping[str, str] | None = None,
        calls: Path | None = None,
    ) -> None:
        """The plan is delivered even if its simulation fails or is stopped."""
        try:
            if self.policy and folder:
                from toneout.evaluation.runs.scenario import ScenarioRequest
                from toneout.planning.check import check_plan
                from toneout.planning.wording import section_lines

                request = ScenarioRequest(folder, calls)
                with interruptible():
                    check = check_plan(plan, request, self.policy, warn, self.unit_type, files)
                own = list(
                    check.sections("" if check.generated else "from the history's later half")
                )
                more_json = {**(more_json or {}), "simulated": check.to_json()}
                more_lines, sections = [*more_lines, *section_lines(own)], [*sections, *own]
        finally:
            super().deliver(plan, folder, more_json, more_lines, sections, files)
