"""The options and the set-up that `simulate`, `tune`, `compare` and `plan shifts` share."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from toneout.errors import InputError
from toneout.formats.text import Warn, float_or_nan
from toneout_services.cli.options import RegionFolder, number_option, option
from toneout_services.cli.output import check_outputs, print_lines, warn
from toneout_services.cli.progress import ProgressBar, interruptible

if TYPE_CHECKING:
    from toneout.evaluation.runs.runner import Runner

_GENERATED_REPLICATIONS = 5

Calls = Annotated[Path | None, option("--calls", "The history. Default: the region's.", "FILE")]
Generate = Annotated[bool, option("--generate", "Generate calls from a model of the history.")]
Seed = Annotated[int, option("--seed", "Decides all that is random.", "N", min=0)]
CallsOut = Annotated[Path | None, option("--calls-out", "Write a CSV row for each call.", "FILE")]
_Shifts = Annotated[Path | None, option("--shifts", "A CSV of unit,start,end,days.", "FILE")]


@dataclass(frozen=True)
class SimulationOptions:
    """The region, the calls and the conditions to simulate, and how many processes to use."""

    region: RegionFolder
    calls: Calls = None
    generate: Generate = False
    days: Annotated[
        float | None,
        number_option(
            "--days", "Days of calls. Default: all of a replay, or 14 generated.", 0.01, 3660
        ),
    ] = None
    first: Annotated[
        str | None, option("--from", "The history's first local date, or a time.", "DATE")
    ] = None
    last: Annotated[str | None, option("--to", "Its last local date, or a time.", "DATE")] = None
    seed: Seed = 1
    noise: Annotated[
        float, number_option("--noise", "How much drives vary: 0.2 is by 20%.", 0, 2, "SHARE")
    ] = 0.0
    fix_every_s: Annotated[
        float | None, number_option("--fix-every-s", "Moving units send positions.", 1, 3600)
    ] = None
    shifts: _Shifts = None
    move_up_compliance: Annotated[
        float | None,
        number_option(
            "--move-up-compliance", "Of move-ups, those that crews follow.", 0, 1, "SHARE"
        ),
    ] = None
    scene_s: Annotated[
        float | None, number_option("--scene-s", "With no history. Default: 900.", 1, 86_400)
    ] = None
    handover_s: Annotated[
        float | None, number_option("--handover-s", "With no history. Default: 1200.", 1, 86_400)
    ] = None
    transport_share: Annotated[
        float | None,
        number_option("--transport-share", "With no history. Default: 0.7.", 0, 1, "SHARE"),
    ] = None
    workers: Annotated[
        int | None,
        option("--workers", "Processes. Default: one for each core.", "N", min=1, max=256),
    ] = None

    def check_outputs(self, outputs: Mapping[str, Path | None], *read: Path) -> None:
        """Refuses a flag's file if it cannot be written, or is an input such as those `read`."""
        check_outputs(outputs, self.region, self.calls, self.shifts, *read)

    @contextmanager
    def runner(self, warnings: list[str]) -> Iterator["Runner"]:
        """Reads the inputs, and prints and collects their warnings. The workers end with it."""
        from toneout.evaluation.generation.model import Assumptions
        from toneout.evaluation.runs.runner import Runner
        from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
        from toneout.evaluation.wording import fit_lines
        from toneout.region.load import load_region
        from toneout.simulation.shifts import SHIFTS_FILE

        note = collecting(warnings)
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
            first=self.first,
            last=self.last,
            move_up_compliance=self.move_up_compliance,
        )
        with interruptible():
            region = load_region(self.region)
            for warning in region.warnings:
                note(warning)
            scenario = read_scenario(request, region, note)
            if not self.shifts and (unused := self.region / SHIFTS_FILE).is_file():
                note(f"{unused}: not used without --shifts, so every unit is always on duty")
            if scenario.model and scenario.model.fits:
                print_lines([*fit_lines(scenario.model.fits), ""], aside=True)
            elif scenario.model:
                note(
                    f"{self.region}: no history, so calls are generated with assumed service times"
                )
            with (
                ProgressBar() as bar,
                Runner(scenario, region, self.workers or _cores(), bar.show) as runner,
            ):
                yield runner


@dataclass(frozen=True)
class RepeatOptions:
    """How many runs to make, and how much of each to leave out."""

    replications: Annotated[
        int | None,
        option("--replications", "Default: 1 replay, or 5 generated.", "N", min=1, max=1000),
    ] = None
    warm_up: Annotated[
        str | None,
        option("--warm-up", "Hours to leave out, or auto. Default: auto if generated.", "HOURS"),
    ] = None

    def settled(self, *, generated: bool) -> tuple[int, float | Literal["auto"]]:
        """The replications and the warm-up's hours, with the defaults for such calls."""
        replications = self.replications or (_GENERATED_REPLICATIONS if generated else 1)
        if (text := self.warm_up or ("auto" if generated else "0")).lower() == "auto":
            return replications, "auto"
        if not 0 <= (hours := float_or_nan(text)) < math.inf:
            raise InputError(f"--warm-up: {text!r} is not auto or a number of hours")
        return replications, hours


def collecting(warnings: list[str]) -> Warn:
    """Prints each new warning, and adds it to the list."""

    def note(warning: str) -> None:
        if warning not in warnings:
            warnings.append(warning)
            warn(warning)

    return note


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
