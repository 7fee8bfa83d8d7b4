"""Finds the columns that hold a call's times."""

import re
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.importing.calls import names
from toneout.importing.calls.export import Export
from toneout.importing.calls.stamps import DAY_S, Stamps, read_stamps

_ROUNDED_EPOCH = re.compile(r"\d[.,]\d+[eE]\+(09|12)")


class Holds(Enum):
    BOTH = auto()
    CLOCK = auto()
    BARE_CLOCK = auto()
    """Such as 2353, which only its name tells from any other number."""
    DATE = auto()


@dataclass(frozen=True, slots=True)
class TimeColumns:
    name: str
    holds: Holds
    date: str | None = None
    """The column that dates a time of day. A stage without one follows on from the call's time."""


@dataclass(frozen=True, slots=True)
class _Candidate:
    name: str
    role: str | None
    rank: int
    holds: Holds
    share: float
    """Of the rows, those that it has a time for."""


def find_times(
    export: Export,
    samples: dict[str, list[str]],
    stated: dict[str, str],
    zone: ZoneInfo | None,
    warn: Warn,
) -> dict[str, TimeColumns]:
    found = [each for name in samples if (each := _candidate(name, samples[name], zone, False))]
    dates = [each for each in found if each.holds is Holds.DATE and each.role]
    dates.sort(key=lambda each: (each.role != "time", each.share < 0.5, each.rank))
    call_date = stated.get("date", dates[0].name if dates else None)
    times = {}
    for role in names.TIMES:
        if role not in stated:
            own = [each for each in found if each.role == role and each.holds is not Holds.DATE]
            best = min(own, key=lambda each: _merit(each, call_date), default=None)
        elif not stated[role]:
            best = None
        elif not (best := _candidate(stated[role], export.sample(stated[role]), zone, True)):
            raise InputError(f"{export.path}: {stated[role]!r} holds no times that can be read")
        if best:
            date = next((each.name for each in dates if each.role == role), None)
            date = call_date if role == "time" else date
            is_clock = best.holds in (Holds.CLOCK, Holds.BARE_CLOCK)
            times[role] = TimeColumns(best.name, best.holds, date if is_clock else None)
    if "time" not in times or (times["time"].holds is not Holds.BOTH and not call_date):
        times["time"] = _next_best(export, times, call_date, "time" in stated, warn)
    elif "time" not in stated and names.time_role(times["time"].name)[1] == names.UNNAMED_TIME:
        warn(
            f"{export.path}: no column is named as the time received; ASSUMED that "
            f"{times['time'].name!r} is. If not, give --column time=NAME"
        )
    bare = times["time"].holds is Holds.BARE_CLOCK
    return {
        role: each
        for role, each in times.items()
        if bare or role in stated or each.holds is not Holds.BARE_CLOCK
    }


def _merit(each: _Candidate, date: str | None) -> tuple[bool, ...] | tuple[float, ...]:
    is_call = each.role == "time"
    undated = is_call and each.holds is not Holds.BOTH and not date
    sparse = is_call and each.share < 0.5
    return undated, sparse, each.holds is Holds.BARE_CLOCK, each.rank, each.holds.value, -each.share


def _next_best(
    export: Export, times: dict[str, TimeColumns], date: str | None, stated: bool, warn: Warn
) -> TimeColumns:
    if stated and "time" in times and times["time"].holds is Holds.DATE:
        return times["time"]
    for role in () if stated else ("dispatched", "on_scene"):
        if (each := times.get(role)) and (each.holds is Holds.BOTH or date):
            warn(
                f"{export.path}: no time received; used {each.name!r}, which is later. "
                "If there is one, give --column time=NAME"
            )
            if role == "dispatched":
                del times[role]
            date = None if each.holds is Holds.BOTH else each.date or date
            return TimeColumns(each.name, each.holds, date)
    if date:
        return TimeColumns(date, Holds.DATE)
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
    stamps = read_stamps(cells, zone)
    dated, timed = stamps.dated, ~np.isnan(stamps.second)
    says_time = stated or bool(re.search("time|zeit|heure|hora", names.words(name)))
    if numeric and says_time and dated.mean() < 0.9:
        holds, usable = Holds.BARE_CLOCK, ~np.isnan(read_stamps(cells, zone, True).second)
    elif dated.any() and (dated.mean() >= 0.1 or not stamps.second[timed].any()):
        seconds = np.unique(stamps.second[dated & timed])
        # A date alone is often stored as its midnight, perhaps moved into UTC.
        moved = (
            len(seconds) <= 2 and not (seconds % 3600).any() and not np.isnan(stamps.offset_s).all()
        )
        by_design = moved and (len(cells) > 2 or _at_local_midnight(stamps, zone))
        alone = not seconds.any() or (by_design and "time" not in names.words(name))
        holds, usable = Holds.DATE if alone else Holds.BOTH, dated | (timed & (stamps.second == 0))
    else:
        holds, usable = Holds.CLOCK, timed
    if usable.mean() < (0.3 if stated or names.may_be_time(name) else 0.6):
        return None
    return _Candidate(name, *names.time_role(name), holds, float(usable.sum()) / len(sample))


def _at_local_midnight(stamps: Stamps, zone: ZoneInfo | None) -> bool:
    times = stamps.days[0].astype(np.float64) * DAY_S + stamps.second - stamps.offset_s
    known = times[~np.isnan(times)].tolist()
    return bool(zone) and not any(datetime.fromtimestamp(each, zone).hour for each in known)
