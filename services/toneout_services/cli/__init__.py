"""The `toneout` command. Each command imports what it needs when it runs, so that help is quick."""

import io
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from toneout.errors import InputError
from toneout_services.cli import (
    audit,
    calibrate,
    calls,
    compare,
    console,
    demo,
    plan,
    records,
    region,
    replay,
    report,
    route,
    run,
    simulate,
    topics,
    traffic,
    tune,
    up,
)
from toneout_services.cli.output import complain
from toneout_services.local.child import StackError

app = typer.Typer(
    help="Dispatch, hospital and move-up advice for ambulance, fire and police fleets.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    up.up,
    run.run,
    topics.topics,
    replay.replay,
    report.report,
    calibrate.calibrate,
    simulate.simulate,
    compare.compare,
    tune.tune,
    route.route,
    audit.audit,
):
    app.command()(command)
for name, group in {
    "region": region,
    "calls": calls,
    "traffic": traffic,
    "plan": plan,
    "console": console,
    "records": records,
}.items():
    app.add_typer(group.app, name=name)


def _show_version(asked: bool) -> None:
    if asked:
        print(version("toneout"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that has no ± or é must not lose the result.
        sys.stdout.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="toneout")
    except InputError as error:
        for cause in str(error).split("\n"):
            complain(f"error: {cause}")
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        complain(f"error: {error.filename}: {error.strerror}")
        sys.exit(2)
    except MemoryError:
        complain("error: out of memory; give a smaller file or region, or use a larger machine")
        sys.exit(2)
    except StackError as error:
        complain(f"error: {error}")
        sys.exit(1)
