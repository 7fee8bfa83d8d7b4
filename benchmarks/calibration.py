"""Fits a region to its earlier calls, tests it on later weeks, and prints the figures as Markdown.

python benchmarks/calibration.py REGION_DIR DATE... [--weeks N] [--fit-weeks N]

Each date is the first of a test. The region's calls.csv must have recorded times.
"""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np

from toneout.calibration.etas import StationEtas
from toneout.calibration.fit import fit_region
from toneout.calibration.holdout import Holdout, hold_out
from toneout.calibration.record import record_of
from toneout.evaluation.recorded import Comparison
from toneout.evaluation.runs.scenario import dates
from toneout.records.period import read_period
from toneout.region.calls import Call, read_calls
from toneout.region.load import load_region
from toneout.region.model import Region

WEEK_S = 7 * 86_400


def errors(each: Comparison) -> str:
    real, played = each.recorded, each.simulated
    mean, p90 = played.mean_s / real.mean_s - 1, played.p90_s / real.p90_s - 1
    return f"{mean:+.1%}, {p90:+.1%}, {played.late_pct - real.late_pct:+.1f}"


def drive_errors(region: Region, earlier: list[Call], test: Holdout) -> str:
    """Of the fit, of a least-squares line through the map's times, and of the map."""
    if not (drives := test.drives.get(True)):
        return "-"
    record = record_of(earlier, region.config)
    chosen = record.drives(True)
    map_s = StationEtas(region, record, chosen, True).from_nearest_s
    line_s = np.polyval(np.polyfit(map_s, record.travel_s[chosen], 1), drives.map_s)
    line_error_s = np.abs(line_s - drives.recorded_s).mean()
    return f"{drives.error_s:.1f}, {line_error_s:.1f}, {drives.map_error_s:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    parser.add_argument("dates", nargs="+")
    parser.add_argument("--weeks", type=float, default=8, help="to test on")
    parser.add_argument("--fit-weeks", type=float, default=math.inf, help="before each date")
    given = parser.parse_args()
    region = load_region(given.region)
    zone, levels = region.config.timezone, list(region.config.priorities)
    calls = read_calls(given.region / "calls.csv", zone, lambda text: print(text, file=sys.stderr))
    heading = ["Fitted", "Tested", *(f"Priority {level}: mean, p90, late" for level in levels)]
    heading += ["Siren drive's error, s: fit, line, map", "Siren chances over 90%", "Fit, CPU s"]
    print("|", " | ".join(heading), "|\n|" + "---|" * len(heading))
    for date in given.dates:
        start = read_period(date, None, zone).start
        earlier = [call for call in calls if start - given.fit_weeks * WEEK_S <= call.time < start]
        later = [call for call in calls if start <= call.time < start + given.weeks * WEEK_S]
        began = time.process_time()
        fitted = fit_region(region, earlier).region
        took_s, test = time.process_time() - began, hold_out(region, fitted, later)
        found = {each.priority: errors(each) for each in test.comparisons}
        bands = test.drives[True].chances if True in test.drives else []
        sure = [f"{e.said:.1%} came true {e.came_true:.1%}" for e in bands if e.least >= 0.9]
        row = [dates(earlier, zone), dates(later, zone), *(found.get(n, "-") for n in levels)]
        row += [drive_errors(region, earlier, test), "".join(sure) or "-", f"{took_s:.0f}"]
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
