"""The options and the set-up that `simulate` and `tune` share."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toneout.errors import RunError
from toneout_services.cli.options import RegionFolder, option
from toneout_services.cli.output import complain, print_lines, warn
from toneout_services.cli.progress import ProgressBar

if TYPE_CHECKING:
    from toneout.evaluation.runs.runner import Runner

_INTERRUPTED, _TERMINATED = 130, 143


def _between(low: float, high: float) -> Callable[[float | None], float | None]:
    def check(value: float | None) -> float | None:
        # Typer's own range lets NaN through.
        if value is not None and not low <= value <= high:
            raise typer.BadParameter(f"must be a number from {low:g} to {high:g}")
        return value

    return check


Calls = Annotated[Path | None, option("--calls", "The history. Default: the region's.", "FILE")]
Generate = Annotated[bool, option("--generate", "Generate calls from a model of the history.")]
Seed = Annotated[int, option("--seed", "Decides all that is random.", "N", min=0)]
_service_s = _between(1, 86_400)


@contextmanager
def interruptible() -> Iterator[None]:
    """Ends a long command with one line and an exit code on SIGINT, SIGTERM or a failed run."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        complain("stopped")
        raise typer.Exit(_INTERRUPTED) from None
    except RunError as error:
        complain(f"error: {error}")
        raise typer.Exit(1) from None


@dataclass(frozen=True)
class SimulationOptions:
    """The region, the calls and the conditions to simulate, and how many processes to use."""

    region: RegionFolder
    calls: Calls = None
    generate: Generate = False
    days: Annotated[
        float | None,
        option(
            "--days",
            "Days of calls. Default: all of a replay, or 14 generated.",
            "N",
            callback=_between(0.01, 3660),
        ),
    ] = None
    seed: Seed = 1
    noise: Annotated[
        float,
        option("--noise", "How much drives vary: 0.2 is by 20%.", "SHARE", callback=_between(0, 2)),
    ] = 0.0
    fix_every_s: Annotated[
        float | None,
        option("--fix-every-s", "Moving units send positions.", "N", callback=_between(1, 3600)),
    ] = None
    shifts: Annotated[Path | None, option("--shifts", "A CSV of unit,start,end,days.", "FILE")] = (
        None
    )
    scene_s: Annotated[
        float | None,
        option("--scene-s", "With no history. Default: 900.", "N", callback=_service_s),
    ] = None
    handover_s: Annotated[
        float | None,
        option("--handover-s", "With no history. Default: 1200.", "N", callback=_service_s),
    ] = None
    transport_share: Annotated[
        float | None,
        option(
            "--transport-share", "With no history. Default: 0.7.", "SHARE", callback=_between(0, 1)
        ),
    ] = None
    workers: Annotated[
        int | None,
        option("--workers", "Processes. Default: one for each core.", "N", min=1, max=256),
    ] = None

    @contextmanager
    def runner(self, warnings: list[str]) -> Iterator["Runner"]:
        """Reads the inputs, and prints and collects their warnings. The workers end with it."""
        from toneout.evaluation.generation.model import Assumptions
        from toneout.evaluation.runs.runner import Runner
        from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
        from toneout.evaluation.wording import fit_lines
        from toneout.region.load import load_region

        def note(warning: str) -> None:
            if warning not in warnings:
                warnings.append(warning)
                warn(warning)

        names = ("scene_s", "handover_s", "transport_share")
        stated = {name: value for name in names if (value := getattr(self, name)) is not None}
        request = ScenarioRequest(
            folder=self.region,
            calls=self.calls,
            generate=self.generate,
            days=self.days,
            seed=self.seed,
            noise=self.noise,
            fix_every_s=self.fix_every_s,
            shifts=self.shifts,
            assumed=Assumptions(**stated) if stated else None,
        )
        with interruptible():
            region = load_region(self.region)
            for warning in region.warnings:
                note(warning)
            scenario = read_scenario(request, region, note)
            if scenario.model and scenario.model.fits:
                print_lines([*fit_lines(scenario.model.fits), ""], aside=True)
            elif scenario.model:
                note(
                    f"{self.region}: no history, so calls are generated with assumed service times"
                )
            with (
                closing(ProgressBar()) as bar,
                Runner(scenario, region, self.workers or _cores(), bar.show) as runner,
            ):
                yield runner


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
