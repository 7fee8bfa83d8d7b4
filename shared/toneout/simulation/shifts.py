"""A file of shifts: when in the week each unit is on duty."""

import math
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.dates import DAY_S
from toneout.formats.dates.stamps import read_stamps
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.formats.writing import csv_text
from toneout.geo import Floats
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.region.week import DAYS, WEEK_H

SHIFTS_FILE = "shifts.csv"
"""Where a plan puts its shifts. They count only if they are named."""


@dataclass(frozen=True, slots=True)
class Shift:
    start_s: int
    end_s: int
    """Both by the local clock, from midnight. An end that is not later is on the next day."""
    weekdays: frozenset[int] = frozenset(range(7))
    """The days on which it starts. Monday is 0."""

    @property
    def length_s(self) -> int:
        return int((self.end_s - self.start_s) % DAY_S or DAY_S)


Shifts = dict[str, list[Shift]]
"""A unit that is not listed is always on duty."""


def read_shifts(path: Path, units: Container[str], warn: Warn) -> Shifts:
    table = Table(path, ("unit", "start", "end"), warn)
    if not len(table):
        raise InputError(f"{path}: no rows below the header")

    def known(unit: str) -> str:
        if unit not in units:
            raise ValueError("no such unit in units.csv")
        return unit

    shifts: Shifts = {}
    for unit, start_s, end_s, weekdays in zip(
        table.converted("unit", known),
        table.converted("start", read_clock_s),
        table.converted("end", read_clock_s),
        table.converted("days", read_weekdays, "mon-sun"),
        strict=True,
    ):
        shifts.setdefault(unit, []).append(Shift(start_s, end_s, weekdays))
    return shifts


def shifts_text(shifts: Shifts) -> str:
    """The file that `read_shifts` reads."""
    rows = ((unit, *shift_cells(each)) for unit, own in shifts.items() for each in own)
    return csv_text("unit,start,end,days", rows)


def shift_cells(shift: Shift) -> tuple[str, str, str]:
    """Its start, its end and its days, which are empty if it has all seven."""
    start, end = (f"{s // 3600:02}:{s % 3600 // 60:02}" for s in (shift.start_s, shift.end_s))
    firsts = [day for day in sorted(shift.weekdays) if day - 1 not in shift.weekdays]
    lasts = [day for day in sorted(shift.weekdays) if day + 1 not in shift.weekdays]
    runs = (
        "-".join(dict.fromkeys(DAYS[day][:3] for day in ends))
        for ends in zip(firsts, lasts, strict=True)
    )
    return start, end, "" if len(shift.weekdays) == len(DAYS) else " ".join(runs)


def on_duty_by_hour(region: Region, shifts: Shifts, units: Iterable[str]) -> Floats:
    """How many of these units are on duty in each hour of the week, from Monday's first."""
    total = np.zeros(WEEK_H)
    for unit in units:
        minutes = np.full(WEEK_H * 60, unit not in shifts and region.units[unit].on_duty)
        for shift in shifts.get(unit, ()):
            own = np.arange(shift.start_s // 60, (shift.start_s + shift.length_s) // 60)
            for day in shift.weekdays:
                minutes[(own + 24 * 60 * day) % len(minutes)] = True
        total += minutes.reshape(WEEK_H, 60).mean(axis=1)
    return total


def unit_hours_a_week(region: Region, shifts: Shifts) -> float:
    """As rostered, of the region's own units. A call that runs past a shift's end adds none."""
    own = (unit for unit in region.units if unit not in region.neighbours)
    return round(float(on_duty_by_hour(region, shifts, own).sum()), 2)


def tells_shift_ends(region: Region) -> bool:
    return "spare_before_end_s" in region.config.crews.model_fields_set


def duty_changes(
    region: Region, shifts: Shifts, calls: Sequence[Call]
) -> list[tuple[float, bool, str]]:
    """When a unit's shift starts or ends, whether it ends, and the unit. Starts come first."""
    changes = []
    for unit in region.units.keys() & shifts.keys() if calls else ():
        start, end = calls[0].time, calls[-1].time + 7 * DAY_S
        spans = duty_spans(shifts[unit], region.config.timezone, start, end)
        if not any(begins <= start < ends for begins, ends in spans):
            changes.append((start, True, unit))
        elif tells_shift_ends(region) or not region.units[unit].on_duty:
            changes.append((start, False, unit))
        for begins, ends in spans:
            edges = [(begins, False, unit), (ends, True, unit)]
            changes += [edge for edge in edges if start < edge[0] <= end]
    return sorted(changes)


def duty_spans(
    shifts: Sequence[Shift], timezone: str, start: float, end: float
) -> list[tuple[float, float]]:
    """The times on duty from before `start` to after `end`, with shifts that touch joined."""
    spans: list[tuple[float, float]] = []
    for begins, ends in sorted(_occurrences(shifts, ZoneInfo(timezone), start, end)):
        if spans and begins <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(spans[-1][1], ends))
        elif begins < ends:
            spans.append((begins, ends))
    return spans


def _occurrences(
    shifts: Sequence[Shift], zone: ZoneInfo, start: float, end: float
) -> Iterator[tuple[float, float]]:
    first = datetime.fromtimestamp(start, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    for days in range(-2, int((end - start) // DAY_S) + 3):
        midnight = first + timedelta(days)
        for shift in shifts:
            if midnight.weekday() in shift.weekdays:
                begins = midnight + timedelta(seconds=shift.start_s)
                yield begins.timestamp(), (begins + timedelta(seconds=shift.length_s)).timestamp()


def read_clock_s(cell: str) -> int:
    stamps = read_stamps([cell])
    if math.isnan(stamps.second[0]) or stamps.dated[0] or not math.isnan(stamps.offset_s[0]):
        raise ValueError("not a time of day such as 07:00 or 19:30")
    return int(stamps.second[0])


def read_weekdays(cell: str) -> frozenset[int]:
    days: set[int] = set()
    ranges = re.sub(r"\s*[-\u2010-\u2014]\s*", "-", cell.lower())
    for part in re.split(r"[\s,;/]+", ranges.strip(",;/ ")):
        first, dash, last = part.partition("-")
        begins, ends = _weekday(first), _weekday(last if dash else first)
        days.update((begins + step) % 7 for step in range((ends - begins) % 7 + 1))
    return frozenset(days)


def _weekday(name: str) -> int:
    for number, day in enumerate(DAYS):
        if len(name) >= 2 and day.startswith(name):
            return number
    raise ValueError("must be days such as mon-fri, or sat sun")
