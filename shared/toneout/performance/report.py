"""Reads a region and its calls, and gathers every figure of `toneout report`."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from toneout.clock import format_time
from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.geo import Ints
from toneout.performance import workload
from toneout.performance.groups import Group, Grouping
from toneout.performance.history import History, read_history, rejected_at_import
from toneout.records.period import Period, read_period
from toneout.region.gaps import ObservedTime, find_gaps
from toneout.region.load import load_region
from toneout.region.model import Region
from toneout.region.settings.config import RegionConfig
from toneout.region.settings.reading import read_config
from toneout.region.thin_days import ThinDay, find_thin_days
from toneout.simulation.shifts import read_shifts

OUT_OF_PERIOD = "outside the dates asked for"

_LONGEST_YEARS = 50
_YEAR_3000 = 32_503_680_000


@dataclass(frozen=True, slots=True)
class Report:
    """What really happened in a period."""

    config: RegionConfig
    region: Region | None
    """None if the folder has no roads."""
    source: Path
    history: History
    counted: Ints
    """The indexes in `history` of the calls that are in the figures."""
    observed: ObservedTime
    thin_days: list[ThinDay]
    all: Group
    by: dict[str, dict[str, Group]]
    """Each way to divide the calls, such as `districts`, with its groups by name."""
    unit_work: dict[str, workload.UnitWork]
    has_shifts: bool
    mean_units_busy: float | None
    in_progress: workload.InProgress | None
    left_out: dict[str, str]
    """Each call's cause, by its id."""
    rejected: dict[str, int]
    """The export's rows that never reached `calls.csv`, by cause."""

    @property
    def left_out_counts(self) -> dict[str, int]:
        return dict(Counter(self.left_out.values()).most_common())


def make_report(
    folder: Path,
    calls: Path | None,
    dates: tuple[str | None, str | None],
    shifts: Path | None,
    warn: Warn,
) -> Report:
    """`dates` are the first and the last as typed. The folder needs only `region.toml`."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such region folder")
    config, path = read_config(folder / "region.toml", warn), calls or folder / "calls.csv"
    period = read_period(*dates, config.timezone, "--")
    if not path.exists():
        raise InputError(
            f"{path}: no such file; `toneout calls import` writes it from a CAD export"
        )
    history = read_history(path, config, warn)
    observed, in_period = _observed(path, history, period)
    causes: list[str | None] = [OUT_OF_PERIOD] * len(history.calls)
    for at in in_period.tolist():
        causes[at] = history.left_out[at]
    if not len(counted := np.flatnonzero([cause is None for cause in causes])):
        raise InputError(
            f"{path}: every call is left out, such as for being {causes[in_period[0]]}"
        )
    region = None
    if (folder / "nodes.csv").exists():
        region = load_region(folder, with_compliance=False, with_history=False)
    named = {*filter(None, history.jobs.unit), *(region.units if region else ())}
    duty = read_shifts(shifts, named, warn) if shifts else {}
    for unit in named if region else ():
        if region and (own := duty.get(region.unit_id(unit) or "")):
            duty.setdefault(unit, own)

    grouping, zone = Grouping(history, counted, observed), config.timezone
    districts, stations = grouping.by_area(region) if region else ({}, {})
    hours_of_week, hours_of_day = grouping.by_hour(zone)
    at_once, others = workload.in_progress(history, counted, observed) or (None, counted * 0 - 1)
    return Report(
        config=config,
        region=region,
        source=path,
        history=history,
        counted=counted,
        observed=observed,
        thin_days=_thin_days(history, in_period, zone),
        all=grouping.all(),
        by={
            "districts": districts,
            "stations": stations,
            "home_stations": grouping.by_home_station(region) if region else {},
            "units": grouping.by_name([history.calls[at].unit for at in counted.tolist()]),
            "hours_of_week": hours_of_week,
            "hours_of_day": hours_of_day,
            "months": grouping.by_month(zone),
            "others_in_progress": grouping.by([*map(str, range(others.max() + 1))], others),
        },
        unit_work=workload.unit_work(history, in_period, observed, duty, zone),
        has_shifts=bool(duty),
        mean_units_busy=workload.mean_units_busy(history.jobs, observed),
        in_progress=at_once,
        left_out={e.id: cause for e, cause in zip(history.calls, causes, strict=True) if cause},
        rejected=rejected_at_import(path, warn),
    )


def _thin_days(history: History, in_period: Ints, timezone: str) -> list[ThinDay]:
    """Those of the period, judged by the whole file."""
    ends = history.time[in_period[[0, -1]]].tolist()
    first, last = (datetime.fromtimestamp(each, ZoneInfo(timezone)).date() for each in ends)
    return [each for each in find_thin_days(history.time, timezone) if first <= each.day <= last]


def _observed(path: Path, history: History, period: Period) -> tuple[ObservedTime, Ints]:
    """The part of the period that the file covers, and the calls in it."""
    for at in (0, -1):
        if not 0 < history.time[at] < _YEAR_3000:
            raise InputError(f"{path}: call {history.calls[at].id!r} is not from 1970 to 2999")
    first, last = history.time.searchsorted(period)
    if first == last:
        raise InputError(
            f"{path}: has no calls in those dates; it runs from {format_time(history.time[0])} "
            f"to {format_time(history.time[-1])}"
        )
    observed = find_gaps(history.time).within(*period)
    if observed.days > 366 * _LONGEST_YEARS:
        raise InputError(f"{path}: covers over {_LONGEST_YEARS} years; give --from and --to")
    return observed, np.arange(first, last)
