"""What ten times the call rows cost in time and memory: import, reading back, and demand.

Each step runs in a new process, on a generated export with a row for each unit, 12-hour local times
and both coordinates in one cell. The peer is Python's `csv.reader`, which only splits the rows.
"""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.tenfold import measure_steps, print_ratios
from toneout.importing.calls.importer import import_calls
from toneout.importing.calls.options import ImportOptions
from toneout.importing.demand import estimate_demand
from toneout.region.calls import read_calls

ZONE = "America/Edmonton"
_HEADER = (
    *("Incident Number", "Unit ID", "Call Type", "Priority", "Location", "Received DtTm"),
    *("Dispatch DtTm", "On Scene DtTm", "Transport DtTm", "Hospital DtTm", "Available DtTm"),
)
_START_S, _YEAR_S = 1_735_689_600, 365 * 86_400


def write_export(path: Path, rows: int) -> None:
    """A year of calls in no order, with about 1.6 rows each."""
    rng = np.random.default_rng(1)
    incident = rng.integers(rows, size=rows)
    received_s = (_START_S + rng.integers(_YEAR_S, size=rows))[incident]
    lat, lon = (rng.normal(middle, 0.06, rows)[incident].tolist() for middle in (53.5, -113.5))
    steps_s = rng.gamma(3, (20, 120, 300, 250, 500), (rows, 5)).astype(np.int64)
    times_s = np.column_stack([received_s, received_s[:, None] + steps_s.cumsum(axis=1)])
    dates = {
        day: np.datetime64(day, "D").item().strftime("%m/%d/%Y")
        for day in np.unique(times_s // 86_400).tolist()
    }
    clocks = [np.datetime64(at, "s").item().strftime(" %I:%M:%S %p") for at in range(86_400)]
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_HEADER)
        for at, number in enumerate(incident.tolist()):
            times = [dates[each // 86_400] + clocks[each % 86_400] for each in times_s[at].tolist()]
            if at % 2:
                times[3:5] = "", ""
            place = f"({lat[at]:.6f}, {lon[at]:.6f})"
            call = (f"F{number}", f"M{at % 97}", f"Type {number % 30}", number % 3 + 1, place)
            writer.writerow([*call, *times])


def _quiet(warning: str) -> None:
    pass


def split_rows(folder: Path) -> None:
    with (folder / "export.csv").open(newline="") as file:
        list(csv.reader(file))


def import_export(folder: Path) -> None:
    import_calls(folder / "export.csv", folder / "calls.csv", ImportOptions(ZONE), _quiet)


def read_back(folder: Path) -> None:
    read_calls(folder / "calls.csv", ZONE, _quiet)


def estimate(folder: Path) -> None:
    estimate_demand(folder / "calls.csv", folder, ZONE, _quiet)


STEPS = {
    "calls import": import_export,
    "read_calls": read_back,
    "calls demand": estimate,
    "csv.reader": split_rows,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000, help="of the smaller export")
    rows, measures = parser.parse_args().rows, {}
    for size in (rows, 10 * rows):
        with tempfile.TemporaryDirectory() as name:
            write_export(Path(name) / "export.csv", size)
            measures[f"{size:,} rows"] = measure_steps(STEPS, Path(name))
    print_ratios(measures)


if __name__ == "__main__":
    main()
