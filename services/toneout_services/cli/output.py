"""What commands print, in a form that no file's text can turn into terminal codes, and where."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from toneout.errors import InputError
from toneout_services.local.terminal import printable


def complain(message: str) -> None:
    print(f"toneout: {printable(message)}", file=sys.stderr)


def warn(*messages: str) -> None:
    for message in messages:
        complain(f"warning: {message}")


def check_writable(path: Path | None, flag: str) -> None:
    """Refuses a file that could not be written. Call it before work that may take an hour."""
    if path is None:
        return
    if path.is_dir():
        raise InputError(f"{path}: is a folder; {flag} takes a file's name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: permission denied")


def check_outputs(
    outputs: Mapping[str, Path | None], region: Path | None, *inputs: Path | None
) -> None:
    """Refuses a flag's file if it cannot be written, or is an input or a file of the region."""
    own = [*region.glob("*.csv"), *region.glob("*.geojson")] if region else []
    taken = {each.resolve(): "a file of the region" for each in own}
    taken |= {e.resolve(): "an input" for e in (*inputs, region and region / "region.toml") if e}
    for flag, path in outputs.items():
        check_writable(path, flag)
        if path and path.resolve() in taken:
            raise InputError(f"{path}: is {taken[path.resolve()]}, which {flag} would overwrite")
        taken |= {path.resolve(): f"the file of {flag}"} if path else {}


def print_json(value: object) -> None:
    print(json.dumps(value), flush=True)


def print_lines(lines: Iterable[str], *, aside: bool = False) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr if aside else sys.stdout)


def print_facts(facts: Iterable[tuple[str, object]]) -> None:
    rows = list(facts)
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        print(f"{name:<{width}}  {printable(str(value))}", flush=True)
