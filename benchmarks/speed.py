"""`toneout simulate` on a year of calls, on one core, beside an earlier revision.

python -m benchmarks.speed REGION [--beside REVISION] [--days N] [--policy NAME]...

The year is the region's calls, played again and again. Each revision first plays one day twice:
once so that it compiles, and once to time what any run costs, such as reading the region.
"""

import csv
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks.comparing import parser_for, print_table
from benchmarks.reference import reference_folder
from scripts.revisions import Revision
from toneout.clock import format_time
from toneout.formats.dates import DAY_S
from toneout.region.calls import CALL_COLUMNS, Call, read_calls


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def write_calls(path: Path, calls: list[Call], days: int) -> int:
    start, rows = calls[0].time, []
    period_s = DAY_S * math.ceil((calls[-1].time - start) / DAY_S)
    for turn in range(math.ceil(days * DAY_S / period_s)):
        for e in calls:
            if (when := e.time + turn * period_s) < start + days * DAY_S:
                stays = e.scene_s, int(e.transport), e.handover_s
                rows.append((f"{e.id}.{turn}", format_time(when), e.lat, e.lon, e.priority, *stays))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([CALL_COLUMNS, *rows])
    return len(rows)


def simulate(revision: Revision, region: Path, calls: Path, policy: str) -> Cost:
    options = ["--region", region, "--calls", calls, "--policy", policy, "--workers", "1", "--json"]
    command = [sys.executable, "-m", "toneout_services", "simulate", *map(str, options)]
    began = time.perf_counter()
    with subprocess.Popen(command, env=revision.environment, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{revision.name} could not simulate {policy}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1000)


def main() -> None:
    parser = parser_for(__doc__, 0)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--policy", action="append", metavar="NAME")
    options, rows = parser.parse_args(), []
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as scratch, reference_folder(options.region) as region:
        calls = read_calls(region / "calls.csv", "UTC", print)
        day, year = Path(scratch, "day.csv"), Path(scratch, "year.csv")
        few, many = write_calls(day, calls, 1), write_calls(year, calls, options.days)
        for policy in options.policy or ("nearest", "default"):
            for revision in options.revisions:
                _, short, long = (simulate(revision, region, e, policy) for e in (day, day, year))
                call_us = 1e6 * (long.seconds - short.seconds) / (many - few)
                figures = f"{long.seconds:.1f}", f"{call_us:,.0f}", f"{long.peak_mb:.0f}"
                rows.append((f"`{policy}`", revision.name, *figures))
    heads = f"{many:,} calls", "", "The command, s", "Each further call, µs", "Peak memory, MB"
    print_table(heads, rows)


if __name__ == "__main__":
    main()
