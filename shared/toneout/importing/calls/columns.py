"""Finds which column of a call export holds what, by its name and by its cells."""

import re
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.coordinates import read_angles
from toneout.formats.dates.columns import (
    TimeColumn,
    TimeColumnKind,
    stated_column,
    time_column,
    time_columns,
)
from toneout.formats.dates.instants import localise
from toneout.formats.dates.parts import WHOLE_HOURS
from toneout.formats.points import PointColumns, find_points, unreadable_axis
from toneout.formats.tabular import names
from toneout.formats.tabular.columns import Columns
from toneout.formats.text import Warn
from toneout.geo import Floats
from toneout.importing.calls.dispositions import shows_transport
from toneout.importing.calls.durations import read_durations
from toneout.importing.calls.options import ImportOptions

_IN_BATCHES, _LONG_AFTER_S = 3, 6 * 3600
_MOST_PRIORITIES = 60
_UNDER_AN_HOUR = re.compile(r"00?:\d\d:\d\d")
_ROUNDED_EPOCH = re.compile(r"\d[.,]\d+[eE]\+(09|12)")


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """The column for one of a call's times, with another for its date if that is apart."""

    name: str
    holds: TimeColumnKind
    date: str | None = None
    """The column that dates a time of day. A stage without one follows on from the call's time."""


@dataclass(frozen=True, slots=True)
class ChosenColumns:
    """The columns that were chosen, by role."""

    columns: dict[str, str]
    """The roles that are neither times nor positions."""
    times: dict[str, TimeColumns]
    positions: list[PointColumns] = field(default_factory=list)
    """The best comes first."""

    def shown(self) -> dict[str, str]:
        shown = dict(self.columns)
        for role, each in self.times.items():
            shown[role] = each.name
            if each.date and role == "time":
                shown["date"] = each.date
        for source in reversed(self.positions):
            shown |= zip(("lat", "lon") if len(source) == 2 else ["location"], source, strict=True)
        return {role: shown[role] for role in names.ROLES if role in shown}


def guess_layout(export: Columns, options: ImportOptions, warn: Warn) -> ChosenColumns:
    for role in options.columns.keys() - names.ROLES:
        raise InputError(f"--column: {role!r} is not one of {', '.join(names.ROLES)}")
    stated = {role: stated_column(export, role, name) for role, name in options.columns.items()}
    samples = {name: export.sample(name) for name in export.names if name not in stated.values()}
    times = _find_times(export, stated, options.zone, warn)
    for each in times.values():
        samples.pop(each.name, None)
    positions = _positions(export, samples, stated, warn)
    columns = {}
    for role in ("id", "priority", "call_type", "unit", "unit_type", "transport", *names.DURATIONS):
        fitting = (
            name
            for name in names.ranked(role, samples)
            if _fits(export, role, name, samples[name], options)
        )
        if name := stated[role] if role in stated else next(fitting, ""):
            columns[role] = name
            samples.pop(name, None)
    if options.dispositions and "transport" not in columns:
        raise InputError(
            f"{export.path}: --disposition needs --column transport=NAME; {export.listing}"
        )
    return ChosenColumns(columns, times, positions)


def _fits(export: Columns, role: str, name: str, sample: list[str], options: ImportOptions) -> bool:
    cells = [cell for cell in sample if cell]
    match role:
        case "id":
            rounded = any(re.fullmatch(r"\d[.,]\d+E\+\d+", cell) for cell in cells)
            return len(set(cells)) > len(cells) / 50 and not rounded
        case "priority":
            return len(set(cells)) <= _MOST_PRIORITIES
        case "transport":
            return shows_transport(name, cells, options.dispositions)
        case _ if role in names.DURATIONS:
            if role == "response_s" and names.rank(role, name):
                # With no unit in its name, 6.5 could be minutes, and 17:05 a time of day.
                return 2 * sum(map(bool, map(_UNDER_AN_HOUR.match, cells))) > len(cells)
            return bool(np.isfinite(read_durations(export, name, cells)).mean() > 0.5)
    return True


def _positions(
    export: Columns, samples: dict[str, list[str]], stated: dict[str, str], warn: Warn
) -> list[PointColumns]:
    of_scene = {name: cells for name, cells in samples.items() if not names.is_elsewhere(name)}
    if sources := find_points(export, of_scene, stated):
        return sources
    precise = [name for name, cells in samples.items() if _like_degrees(cells)]
    if len(precise) != 2:
        raise InputError(
            f"{export.path}: no coordinates found{unreadable_axis(of_scene)}, and addresses are "
            "not looked up; give --column lat=NAME "
            f"--column lon=NAME, or --column location=NAME; {export.listing}"
        )
    warn(
        f"{export.path}: no column is named as a coordinate; ASSUMED that {precise[0]!r} and "
        f"{precise[1]!r} are. If not, give --column lat=NAME --column lon=NAME"
    )
    return [tuple(precise)]


def _like_degrees(sample: list[str]) -> bool:
    cells = [cell for cell in sample if re.fullmatch(r"-?\d{1,3}[.,]\d{3,}", cell)]
    if 2 * len(cells) <= len(sample):
        return False
    low, high = np.quantile(read_angles(cells), [0.1, 0.9])
    return bool(high - low < 3 and max(-low, high) <= 180)


def _find_times(
    export: Columns, stated: dict[str, str], zone: ZoneInfo | None, warn: Warn
) -> dict[str, TimeColumns]:
    found = [each for each in time_columns(export, zone, stated.values()) if _role(each)]
    dates = [each for each in found if each.holds is TimeColumnKind.DATE]
    most = max((each.distinct for each in dates), default=0)
    dates.sort(
        key=lambda each: (
            _role(each) != "time",
            each.share < 0.5,
            _IN_BATCHES * each.distinct <= most,
            _rank(each),
            -each.distinct,
        )
    )
    unnamed = [e.name for e in found if _rank(e) == names.UNNAMED_TIME and e.name in export.names]
    call_date = stated.get("date", dates[0].name if dates else None)
    times = {}
    for role in names.TIMES:
        best: TimeColumn | None = None
        if role not in stated:
            own = [e for e in found if _role(e) == role and e.holds is not TimeColumnKind.DATE]
            own.sort(key=lambda each: _merit(each, call_date))
            if role == "time" and len(own) > 1:
                day = time_column(export, call_date, zone) if call_date else None
                own = _without_copying_times(export, own, day, zone, warn)
            best = own[0] if own else None
        elif stated[role] and not (best := time_column(export, stated[role], zone)):
            raise InputError(f"{export.path}: {stated[role]!r} holds no times that can be read")
        if best:
            date = next((each.name for each in dates if _role(each) == role), None)
            date = call_date if role == "time" else date
            is_clock = best.holds in (TimeColumnKind.CLOCK, TimeColumnKind.BARE_CLOCK)
            times[role] = TimeColumns(best.name, best.holds, date if is_clock else None)
    if "time" not in times or (times["time"].holds is not TimeColumnKind.BOTH and not call_date):
        times["time"] = _next_best(export, times, call_date, "time" in stated, warn)
    elif times["time"].name.endswith(WHOLE_HOURS):
        warn(
            f"{export.path}: no column gives the minute, so every call is on the hour: fit for "
            "demand, but not to simulate. If one does, give --column time=NAME"
        )
    elif "time" not in stated and times["time"].name in unnamed:
        warn(
            f"{export.path}: no column is named as the time received; ASSUMED that "
            f"{times['time'].name!r} is. If not, give --column time=NAME"
        )
    bare = times["time"].holds is TimeColumnKind.BARE_CLOCK
    return {
        role: each
        for role, each in times.items()
        if bare or role in stated or each.holds is not TimeColumnKind.BARE_CLOCK
    }


def _role(column: TimeColumn) -> str | None:
    role = names.time_role(column.label)[0]
    # An hour alone is too coarse for a status.
    return None if role != "time" and column.name.endswith(WHOLE_HOURS) else role


def _rank(column: TimeColumn) -> int:
    return names.time_role(column.label)[1]


def _merit(each: TimeColumn, date: str | None) -> tuple[float, ...]:
    is_call = _role(each) == "time"
    undated = is_call and each.holds is not TimeColumnKind.BOTH and not date
    return (
        undated,
        is_call and each.share < 0.5,
        each.name.endswith(WHOLE_HOURS),
        each.holds is TimeColumnKind.BARE_CLOCK,
        _rank(each),
        each.holds.value,
        -each.share,
    )


def _without_copying_times(
    export: Columns,
    columns: list[TimeColumn],
    date: TimeColumn | None,
    zone: ZoneInfo | None,
    warn: Warn,
) -> list[TimeColumn]:
    """Drops the first while it looks like the time at which the rows were copied or stored.

    Such a time comes after another column's, and either in batches or hours later.
    """

    def instants(column: TimeColumn) -> Floats:
        dated = column if column.holds is TimeColumnKind.BOTH else date
        if dated is None:
            return column.stamps.second * np.nan
        # Either order of day and month is tried, since the file's is not yet known.
        days_s = np.array([dated.stamps.midnight_s(order) for order in (0, 1)])
        wall_s, offset_s = days_s + column.stamps.second, column.stamps.offset_s
        if (stated_s := names.stated_offset_s(column.name)) is not None:
            offset_s = np.where(np.isnan(offset_s), stated_s, offset_s)
        return np.array(
            [localise(each, offset_s, zone or ZoneInfo("UTC")).early for each in wall_s]
        )

    def follows(late: TimeColumn, early: TimeColumn) -> bool:
        if early.share < 0.5 or early.name.endswith(WHOLE_HOURS):
            return False
        lags_s = np.atleast_2d(instants(late) - instants(early))
        lags_s = max((each[~np.isnan(each)] for each in lags_s), key=len)
        if not len(lags_s) or (lags_s < 0).mean() > 0.1:
            return False
        in_batches = _IN_BATCHES * late.distinct <= early.distinct
        return in_batches or (_rank(late) > 1 and float(np.median(lags_s)) > _LONG_AFTER_S)

    while earlier := next((each for each in columns[1:] if follows(columns[0], each)), None):
        warn(
            f"{export.path}: {columns[0].name!r} comes long after {earlier.name!r}, or in batches; "
            "ASSUMED that it is when the rows were stored. If not, give --column time=NAME"
        )
        columns = columns[1:]
    return columns


def _next_best(
    export: Columns, times: dict[str, TimeColumns], date: str | None, stated: bool, warn: Warn
) -> TimeColumns:
    if stated and "time" in times and times["time"].holds is TimeColumnKind.DATE:
        return times["time"]
    for role in () if stated else ("dispatched", "en_route", "on_scene"):
        if (each := times.get(role)) and (each.holds is TimeColumnKind.BOTH or date):
            warn(
                f"{export.path}: no time received; used {each.name!r}, which is later. "
                "If there is one, give --column time=NAME"
            )
            if role != "on_scene":
                del times[role]
            date = None if each.holds is TimeColumnKind.BOTH else each.date or date
            return TimeColumns(each.name, each.holds, date)
    if date:
        return TimeColumns(date, TimeColumnKind.DATE)
    for name in filter(names.may_be_time, export.names):
        if rounded := next(filter(_ROUNDED_EPOCH.fullmatch, export.sample(name)), None):
            raise InputError(
                f"{export.path}: {name!r} holds {rounded}, an epoch time that a spreadsheet may "
                "have rounded; use the export as it came, or save the column with all its digits"
            )
    raise InputError(
        f"{export.path}: no column with the date and time of the call; give --column time=NAME, "
        f"and --column date=NAME if the date is apart; {export.listing}"
    )
