"""Finds which column of a call export holds what, by its name and by its cells."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.coordinates import read_angles, read_pairs
from toneout.formats.dates.stamps import Stamps
from toneout.formats.tabular import names
from toneout.formats.tabular.columns import Columns
from toneout.formats.text import Warn
from toneout.importing.calls.durations import read_durations, transport_shown
from toneout.importing.calls.export import read_call_stamps
from toneout.importing.calls.options import ImportOptions

_MOST_PRIORITIES = 60
_ROUNDED_EPOCH = re.compile(r"\d[.,]\d+[eE]\+(09|12)")


class TimeColumnKind(Enum):
    """Whether a column has a date, a time of day, or both."""

    BOTH = auto()
    CLOCK = auto()
    BARE_CLOCK = auto()
    """Such as 2353, which only its name tells from any other number."""
    DATE = auto()


@dataclass(frozen=True, slots=True)
class TimeColumns:
    """The column for one of a call's times, with another for its date if that is apart."""

    name: str
    holds: TimeColumnKind
    date: str | None = None
    """The column that dates a time of day. A stage without one follows on from the call's time."""


@dataclass(frozen=True, slots=True)
class _Candidate:
    """A column that holds times, and how well its name suits a role."""

    name: str
    role: str | None
    rank: int
    holds: TimeColumnKind
    share: float
    """Of the rows, those that it has a time for."""


@dataclass(frozen=True, slots=True)
class ChosenColumns:
    """The columns that were chosen, by role."""

    columns: dict[str, str]
    """The roles that are neither times nor positions."""
    times: dict[str, TimeColumns]
    positions: list[tuple[str, ...]] = field(default_factory=list)
    """A column of both coordinates, or those of latitude and longitude. The best comes first."""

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
    stated = {role: _named(export, role, name) for role, name in options.columns.items()}
    samples = {name: export.sample(name) for name in export.names if name not in stated.values()}
    times = _find_times(export, samples, stated, options.zone, warn)
    for each in times.values():
        samples.pop(each.name, None)
    positions = _positions(export, samples, stated, warn)
    columns = {}
    for role in ("id", "priority", "call_type", "unit", "transport", "scene_s", "handover_s"):
        fitting = (
            name for name in _ranked(role, samples) if _fits(export, role, name, samples[name])
        )
        if name := stated[role] if role in stated else next(fitting, ""):
            columns[role] = name
            samples.pop(name, None)
    return ChosenColumns(columns, times, positions)


def _named(export: Columns, role: str, name: str) -> str:
    if role not in names.ROLES:
        raise InputError(f"--column: {role!r} is not one of {', '.join(names.ROLES)}")
    if not name or name in export.names:
        return name
    for each in export.names:
        if names.words(each).replace(" ", "") == names.words(name).replace(" ", ""):
            return each
    raise InputError(f"{export.path}: no column {name!r} for {role}; {export.listing}")


def _ranked(role: str, samples: dict[str, list[str]]) -> list[str]:
    """Columns that are mostly empty come after the others."""
    ranks = {name: names.rank(role, name) for name, cells in samples.items() if any(cells)}
    sparse = {
        name: role != "transport" and 2 * samples[name].count("") > len(samples[name])
        for name in ranks
    }
    known = [name for name, rank in ranks.items() if rank is not None]
    return sorted(known, key=lambda name: (sparse[name], ranks[name]))


def _fits(export: Columns, role: str, name: str, sample: list[str]) -> bool:
    cells = [cell for cell in sample if cell]
    match role:
        case "id":
            rounded = any(re.fullmatch(r"\d[.,]\d+E\+\d+", cell) for cell in cells)
            return len(set(cells)) > len(cells) / 50 and not rounded
        case "priority":
            return len(set(cells)) <= _MOST_PRIORITIES
        case "transport":
            return transport_shown(name, sample) is not None
        case "scene_s" | "handover_s":
            return bool(np.isfinite(read_durations(export, cells)).mean() > 0.5)
    return True


def _positions(
    export: Columns, samples: dict[str, list[str]], stated: dict[str, str], warn: Warn
) -> list[tuple[str, ...]]:
    if stated.get("location"):
        return [(stated["location"],)]

    def numeric(role: str) -> list[str]:
        if role in stated:
            return [stated[role]] if stated[role] else []
        ranked = _ranked(role, samples)
        return [name for name in ranked if np.nan_to_num(read_angles(samples[name])).any()]

    lats, lons = numeric("lat"), numeric("lon")
    both = set(lats) & set(lons)
    apart = ([name for name in each if name not in both] for each in (lats, lons))
    sources: list[tuple[str, ...]] = list(zip(*apart, strict=False))
    if sources and (stated.get("lat") or stated.get("lon")):
        return sources[:1]
    for name in [] if "location" in stated else _ranked("location", samples):
        cells = [cell for cell in samples[name] if cell][:100]
        if np.isfinite(read_pairs(cells)[0]).mean() > (
            0.5 if names.rank("location", name) == 2 else 0
        ):
            sources.append((name,))
    if sources:
        return sources
    precise = [name for name, cells in samples.items() if _like_degrees(cells)]
    if len(precise) != 2:
        raise InputError(
            f"{export.path}: no coordinates found, and addresses are not looked up; give --column "
            f"lat=NAME --column lon=NAME, or --column location=NAME; {export.listing}"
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
    export: Columns,
    samples: dict[str, list[str]],
    stated: dict[str, str],
    zone: ZoneInfo | None,
    warn: Warn,
) -> dict[str, TimeColumns]:
    found = [each for name in samples if (each := _candidate(name, samples[name], zone, False))]
    dates = [each for each in found if each.holds is TimeColumnKind.DATE and each.role]
    dates.sort(key=lambda each: (each.role != "time", each.share < 0.5, each.rank))
    call_date = stated.get("date", dates[0].name if dates else None)
    times = {}
    for role in names.TIMES:
        if role not in stated:
            own = [
                each
                for each in found
                if each.role == role and each.holds is not TimeColumnKind.DATE
            ]
            best = min(own, key=lambda each: _merit(each, call_date), default=None)
        elif not stated[role]:
            best = None
        elif not (best := _candidate(stated[role], export.sample(stated[role]), zone, True)):
            raise InputError(f"{export.path}: {stated[role]!r} holds no times that can be read")
        if best:
            date = next((each.name for each in dates if each.role == role), None)
            date = call_date if role == "time" else date
            is_clock = best.holds in (TimeColumnKind.CLOCK, TimeColumnKind.BARE_CLOCK)
            times[role] = TimeColumns(best.name, best.holds, date if is_clock else None)
    if "time" not in times or (times["time"].holds is not TimeColumnKind.BOTH and not call_date):
        times["time"] = _next_best(export, times, call_date, "time" in stated, warn)
    elif "time" not in stated and names.time_role(times["time"].name)[1] == names.UNNAMED_TIME:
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


def _merit(each: _Candidate, date: str | None) -> tuple[bool, ...] | tuple[float, ...]:
    is_call = each.role == "time"
    undated = is_call and each.holds is not TimeColumnKind.BOTH and not date
    sparse = is_call and each.share < 0.5
    return (
        undated,
        sparse,
        each.holds is TimeColumnKind.BARE_CLOCK,
        each.rank,
        each.holds.value,
        -each.share,
    )


def _next_best(
    export: Columns, times: dict[str, TimeColumns], date: str | None, stated: bool, warn: Warn
) -> TimeColumns:
    if stated and "time" in times and times["time"].holds is TimeColumnKind.DATE:
        return times["time"]
    for role in () if stated else ("dispatched", "on_scene"):
        if (each := times.get(role)) and (each.holds is TimeColumnKind.BOTH or date):
            warn(
                f"{export.path}: no time received; used {each.name!r}, which is later. "
                "If there is one, give --column time=NAME"
            )
            if role == "dispatched":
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


def _candidate(
    name: str, sample: list[str], zone: ZoneInfo | None, stated: bool
) -> _Candidate | None:
    cells = [cell for cell in sample if cell]
    numeric = (
        sum(bool(re.fullmatch(r"[-\d]\d*([.,]\d*)?", cell)) for cell in cells) > len(cells) / 2
    )
    if not cells or (numeric and not stated and not names.may_be_time(name)):
        return None
    stamps = read_call_stamps(cells, zone)
    dated, timed = stamps.dated, ~np.isnan(stamps.second)
    says_time = stated or bool(re.search("time|zeit|heure|hora", names.words(name)))
    if numeric and says_time and dated.mean() < 0.9:
        holds, usable = (
            TimeColumnKind.BARE_CLOCK,
            ~np.isnan(read_call_stamps(cells, zone, True).second),
        )
    elif dated.any() and (dated.mean() >= 0.1 or not stamps.second[timed].any()):
        seconds = np.unique(stamps.second[dated & timed])
        # A date alone is often stored as its midnight, perhaps moved into UTC.
        moved = (
            len(seconds) <= 2 and not (seconds % 3600).any() and not np.isnan(stamps.offset_s).all()
        )
        by_design = moved and (len(cells) > 2 or _at_local_midnight(stamps, zone))
        alone = not seconds.any() or (by_design and "time" not in names.words(name))
        holds, usable = (
            TimeColumnKind.DATE if alone else TimeColumnKind.BOTH,
            dated | (timed & (stamps.second == 0)),
        )
    else:
        holds, usable = TimeColumnKind.CLOCK, timed
    if usable.mean() < (0.3 if stated or names.may_be_time(name) else 0.6):
        return None
    return _Candidate(name, *names.time_role(name), holds, float(usable.sum()) / len(sample))


def _at_local_midnight(stamps: Stamps, zone: ZoneInfo | None) -> bool:
    times = stamps.midnight_s(0) + stamps.second - stamps.offset_s
    known = times[~np.isnan(times)].tolist()
    return bool(zone) and not any(datetime.fromtimestamp(each, zone).hour for each in known)
