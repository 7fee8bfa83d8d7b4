"""Plays all of a region's calls in the reference world, and prints the figures as Markdown.

python benchmarks/reference.py REGION_DIR... [--policy NAME]...
"""

import argparse
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from toneout.errors import InputError
from toneout.policies import find_policy
from toneout.region.calls import read_calls
from toneout.region.load import load_region
from toneout.region.model import Region
from toneout.simulation.records import figures
from toneout.simulation.run import simulate

POLICIES = ["nearest", "dmexclp", "default"]
Figures = dict[str, float | None]


def log(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def reference_folder(folder: Path) -> Iterator[Path]:
    """The region with `snap = "node"`, the reference world's rule, whatever its folder says."""
    # Posts and hospitals join the roads as they are read, so the key must be in the file.
    settings = folder / "region.toml"
    if not settings.is_file():
        raise InputError(f"{settings}: no such file")
    others = re.sub(r"(?m)^\s*snap\s*=.*", "", settings.read_text("utf-8-sig"))
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, settings.name).write_text(f'snap = "node"\n{others}', "utf-8")
        for path in set(folder.iterdir()) - {settings}:
            Path(scratch, path.name).symlink_to(path.resolve())
        yield Path(scratch)


def load_reference_region(folder: Path) -> Region:
    with reference_folder(folder) as scratch:
        return load_region(scratch)


def measure(folder: Path, names: list[str]) -> dict[str, Figures]:
    """The figures of each policy, under the heading of its column."""
    policies = {name: find_policy(name) for name in names}
    region = load_reference_region(folder)
    calls = read_calls(folder / "calls.csv", region.config.timezone, log)
    columns = {}
    for name, policy in policies.items():
        log(f"{region.name}: {name}, {len(calls)} calls")
        columns[f"{region.name} `{name}`"] = figures(simulate(region, calls, policy).records)
    return columns


def markdown(columns: dict[str, Figures]) -> str:
    rows = [["Figure", *columns], ["---"] * (1 + len(columns))]
    for figure in next(iter(columns.values())):
        values = (column[figure] for column in columns.values())
        rows.append([f"`{figure}`", *("" if value is None else f"{value:g}" for value in values)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", nargs="+", type=Path, metavar="REGION_DIR")
    parser.add_argument(
        "--policy", action="append", metavar="NAME", help=f"default: {', '.join(POLICIES)}"
    )
    options = parser.parse_args()
    columns: dict[str, Figures] = {}
    try:
        for folder in options.regions:
            columns |= measure(folder, options.policy or POLICIES)
    except InputError as error:
        parser.error(str(error))
    print(markdown(columns))


if __name__ == "__main__":
    main()
