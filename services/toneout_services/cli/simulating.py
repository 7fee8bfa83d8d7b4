"""The options and the set-up that `simulate` and `tune` share."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from toneout_services.cli.options import option
from toneout_services.cli.output import complain, warn
from toneout_services.cli.progress import ProgressBar
from toneout_services.local.terminal import printable

if TYPE_CHECKING:
    from toneout.evaluation.call_model import Assumptions
    from toneout.evaluation.runner import Runner
    from toneout.evaluation.scenario import Request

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
Days = Annotated[
    float | None,
    option(
        "--days",
        "Days of calls. Default: all of a replay, or 14 generated.",
        "N",
        callback=_between(0.01, 3660),
    ),
]
Seed = Annotated[int, option("--seed", "Decides all that is random.", "N", min=0)]
Noise = Annotated[
    float,
    option("--noise", "How much drives vary: 0.2 is by 20%.", "SHARE", callback=_between(0, 2)),
]
FixEvery = Annotated[
    float | None,
    option("--fix-every-s", "Moving units send positions.", "N", callback=_between(1, 3600)),
]
ShiftsFile = Annotated[Path | None, option("--shifts", "A CSV of unit,start,end,days.", "FILE")]
SceneTime = Annotated[
    float | None,
    option("--scene-s", "With no history. Default: 900.", "N", callback=_between(1, 86_400)),
]
HandoverTime = Annotated[
    float | None,
    option("--handover-s", "With no history. Default: 1200.", "N", callback=_between(1, 86_400)),
]
TransportShare = Annotated[
    float | None,
    option("--transport-share", "With no history. Default: 0.7.", "SHARE", callback=_between(0, 1)),
]
WorkerCount = Annotated[
    int | None, option("--workers", "Processes. Default: one for each core.", "N", min=1, max=256)
]


def assumptions(**stated: float | None) -> "Assumptions | None":
    from toneout.evaluation.call_model import Assumptions

    known = {name: value for name, value in stated.items() if value is not None}
    return Assumptions(**known) if known else None


def print_lines(lines: Iterable[str], *, aside: bool = False) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr if aside else sys.stdout)


@contextmanager
def running(request: "Request", workers: int | None, warnings: list[str]) -> Iterator["Runner"]:
    """Reads the inputs and tells of them. However it ends, the workers end with it."""
    from toneout.evaluation.runner import Runner
    from toneout.evaluation.scenario import read_scenario
    from toneout.evaluation.text import fit_lines
    from toneout.evaluation.trial import RunError
    from toneout.region.load import load_region

    def note(warning: str) -> None:
        if warning not in warnings:
            warnings.append(warning)
            warn(warning)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        region = load_region(request.folder)
        for warning in region.warnings:
            note(warning)
        scenario = read_scenario(request, region, note)
        if scenario.model and scenario.model.fits:
            print_lines([*fit_lines(scenario.model.fits), ""], aside=True)
        elif scenario.model:
            note(f"{request.folder}: no history, so calls are generated with assumed service times")
        with (
            closing(ProgressBar()) as bar,
            Runner(scenario, region, workers or _cores(), bar.show) as runner,
        ):
            yield runner
    except KeyboardInterrupt:
        complain("stopped")
        raise typer.Exit(_INTERRUPTED) from None
    except RunError as error:
        complain(f"error: {error}")
        raise typer.Exit(1) from None


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
