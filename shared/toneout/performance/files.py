"""A report as JSON, and as CSV files."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from toneout.clock import format_time
from toneout.formats.writing import write_csv
from toneout.performance.groups import Group, Spread
from toneout.performance.report import Report
from toneout.performance.wording import INTERVALS, cautions
from toneout.performance.workload import UnitWork

FORMAT = 1

_SINGULAR = {
    "districts": "district",
    "stations": "station",
    "home_stations": "home_station",
    "units": "unit",
    "hours_of_week": "hour_of_week",
    "hours_of_day": "hour_of_day",
    "months": "month",
    "others_in_progress": "others_in_progress",
}
_COUNTS = ("calls", "in_time", "late", "no_arrival", "in_time_pct", "observed_h")
_SPREADS = [each.name for each in fields(Group) if each.type is Spread]
_HEADER = (
    *_COUNTS,
    *(
        name
        for stem in (each.removesuffix("_s") for each in _SPREADS)
        for name in (f"{stem}_calls", f"{stem}_mean_s", f"{stem}_p50_s", f"{stem}_p90_s")
    ),
)
CSV_FILES = (
    *(f"by_{name}.csv" for name in ("priority", *_SINGULAR.values())),
    *("utilisation.csv", "in_progress.csv", "left_out.csv"),
)


def report_json(report: Report) -> dict[str, Any]:
    observed, at_once = report.observed, report.in_progress
    whole = _group_json(report.all)
    priorities = whole.pop("priorities")
    for level, each in priorities.items():
        each["target_s"] = report.config.priority(level).target_s
    return {
        "format": FORMAT,
        "region": report.config.name,
        "timezone": report.config.timezone,
        "from": format_time(observed.start),
        "to": format_time(observed.end),
        "days": round(observed.days, 2),
        "gaps": [{"from": format_time(a), "to": format_time(b)} for a, b in observed.gaps],
        "calls": report.all.calls,
        "calls_per_day": round(report.all.calls / observed.days, 2) if observed.days else None,
        "all": whole,
        "priorities": priorities,
        **{
            way: {name: _group_json(each) for name, each in groups.items()}
            for way, groups in report.by.items()
        },
        "mean_units_busy": report.mean_units_busy,
        "utilisation": {name: asdict(each) for name, each in report.unit_work.items()},
        "in_progress": at_once and asdict(at_once) | {"most_at": format_time(at_once.most_at)},
        "left_out": report.left_out_counts,
        "rejected_at_import": report.rejected,
        "cautions": list(cautions(report)),
    }


def _group_json(group: Group) -> dict[str, Any]:
    found = asdict(group)
    for each in found["priorities"].values():
        del each["priorities"]
    return found


def write_csv_files(report: Report, folder: Path) -> None:
    """All of `CSV_FILES`, also those with no rows, so that none is left from an earlier report."""
    folder.mkdir(exist_ok=True)
    rows = (row[1:] for row in _rows({"": report.all}))
    write_csv(folder / "by_priority.csv", ("priority", *_HEADER), rows)
    for way, name in _SINGULAR.items():
        write_csv(folder / f"by_{name}.csv", (name, "priority", *_HEADER), _rows(report.by[way]))
    write_csv(
        folder / "utilisation.csv",
        ("unit", *(each.name for each in fields(UnitWork))),
        ((name, *astuple(e)[:-1], int(e.several_vehicles)) for name, e in report.unit_work.items()),
    )
    shares = report.in_progress.time_pct if report.in_progress else []
    write_csv(folder / "in_progress.csv", ("calls_in_progress", "time_pct"), enumerate(shares))
    write_csv(folder / "left_out.csv", ("id", "cause", "left_out_of"), _left_out(report))


def _rows(groups: Mapping[str, Group]) -> Iterator[list[object]]:
    for name, whole in groups.items():
        for level, each in [("all", whole), *whole.priorities.items()]:
            spreads = (cell for spread in _SPREADS for cell in astuple(getattr(each, spread)))
            yield [name, level, *(getattr(each, count) for count in _COUNTS), *spreads]


def _left_out(report: Report) -> Iterator[tuple[str, str, str]]:
    for name, cause in report.left_out.items():
        yield name, cause, "all"
    for interval in INTERVALS:
        missing = np.isnan(report.history.seconds[interval][report.counted])
        # An interval that the file never has is no fault of any one call.
        for at in () if missing.all() else report.counted[missing].tolist():
            yield report.history.calls[at].id, "not recorded", interval
