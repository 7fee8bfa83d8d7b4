"""`calls.csv`: a history of calls, for estimating demand and for playing back."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import compress
from pathlib import Path
from typing import cast
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.events.inputs import capability_words
from toneout.formats.dates.instants import read_instants
from toneout.formats.table import Table
from toneout.formats.tabular.columns import CellError
from toneout.formats.text import Warn
from toneout.geo import Flags, Floats
from toneout.region.model import Region
from toneout.region.settings.config import ANY_AMBULANCE, RegionConfig, read_needs

CALL_COLUMNS = ("id", "time", "lat", "lon", "priority", "scene_s", "transport", "handover_s")
RECORDED_TIMES = ("response_s", "handling_s", "turnout_s", "travel_s")
_LONGEST_NAME = 200


@dataclass(frozen=True, slots=True)
class Call:
    """One past or generated call: where and when it came, and how long it took."""

    id: str
    time: float
    """When it was received, in seconds since the epoch."""
    lat: float
    lon: float
    priority: int
    scene_s: float
    transport: bool
    handover_s: float
    call_type: str | None = None
    needs: dict[str, int] | None = None
    """Units by type. None leaves it to the run card."""
    requires: tuple[str, ...] = ()
    """What the patient's hospital must have, in place of the run card's."""
    due_at: float | None = None
    """For a booking: when the unit should be there."""
    unit: str | None = None
    """The first unit on scene. This and the times below are recorded, and None where unknown."""
    response_s: float | None = None
    """From the call to that unit's arrival."""
    handling_s: float | None = None
    """From the call to that unit's dispatch."""
    turnout_s: float | None = None
    travel_s: float | None = None
    assumed: tuple[str, ...] = ()
    """Which of `scene_s`, `transport` and `handover_s` an import had to assume."""


def needs_of(call: Call, config: RegionConfig) -> dict[str, int]:
    """The call's own, or else its run card's first choice, or else one ambulance."""
    card = config.run_card(call.call_type)
    return call.needs or (card.options[0] if card else {}) or {ANY_AMBULANCE: 1}


def needs_role(table: Table, role: str, config: RegionConfig) -> Flags:
    """By row of `calls.csv`: the call, or any choice on its run card, needs a unit of this role."""

    @cache
    def asks(needs: str, call_type: str) -> bool:
        card = config.run_card(call_type)
        options = [read_needs(needs, None)] if needs else card.options if card else [{}]
        asked = {need for each in options for need in each or [ANY_AMBULANCE]}
        return any(config.role(need) == role for need in asked)

    _read_needs(table, None)
    return np.array([*map(asks, table.texts("needs", ""), table.texts("call_type", ""))], bool)


def read_capabilities(cell: str) -> tuple[str, ...]:
    """Words between spaces or commas. Raises `ValueError` for too many."""
    words = cast(list[str], capability_words(cell)) if cell.strip(" ,;|") else []
    if len(words) > 20 or any(len(each) > _LONGEST_NAME for each in words):
        raise ValueError("must be at most 20 words, such as trauma stroke")
    return tuple(words)


def is_inside(region: Region, lat: Floats, lon: Floats) -> Flags:
    """Whether each point joins the roads within the region's `outside_km`."""
    return region.network.join(lat, lon)[1] <= region.config.outside_km * 1000


def calls_inside(region: Region, calls: Sequence[Call]) -> list[Call]:
    points = np.array([(call.lat, call.lon) for call in calls])
    return list(compress(calls, is_inside(region, *points.T))) if calls else []


def calls_for_fleet(region: Region, calls: Sequence[Call], path: Path, warn: Warn) -> list[Call]:
    """Without their own needs for roles that the fleet lacks, or the calls that have no other.

    A fire service's export has calls for engines alone, which an ambulance fleet does not answer.
    Raises `InputError` if no call is left.
    """
    asked = {need for call in calls for need in call.needs or ()}
    roles = {region.config.role(unit.type) for unit in region.units.values()}
    lacking = {
        need
        for need in asked
        if region.config.role(need) not in roles
        and not any(region.serves(unit.type, need) for unit in region.units.values())
    }
    if not lacking:
        return list(calls)
    kept = []
    for call in calls:
        if lacking.isdisjoint(call.needs or ()):
            kept.append(call)
        elif needs := {need: n for need, n in (call.needs or {}).items() if need not in lacking}:
            kept.append(replace(call, needs=needs))
    cause = f"{path}: the fleet has no {' or '.join(sorted(lacking))}"
    if not kept:
        raise InputError(f"{cause}, and the calls need nothing else")
    warn(
        f"{cause}, so those needs are left out, as are the {len(calls) - len(kept):,} calls that "
        "need nothing else"
    )
    return kept


def unusual_calls_warning(calls: Sequence[Call]) -> str | None:
    """Of the calls that the record shows were not driven to, though a simulation drives to all."""
    # Only a file that shows who was sent can show that nobody was.
    shows_dispatch = any(call.unit or call.handling_s is not None for call in calls)
    kinds = {
        "no unit and no response_s, as if cancelled": [
            call
            for call in (calls if shows_dispatch else ())
            if not call.unit and call.handling_s is None and call.response_s is None
        ],
        "a response_s of 0, as for a standby": [
            call for call in calls if call.response_s == 0 and call.due_at is None
        ],
    }
    if not (said := [f"{len(own):,} with {sign}" for sign, own in kinds.items() if own]):
        return None
    scene_s = sum(call.scene_s for own in kinds.values() for call in own)
    return (
        f"a unit is sent to every call, even to {', and '.join(said)}. Those have "
        f"{scene_s / max(sum(call.scene_s for call in calls), 1):.1%} of the time on scene; "
        "delete their rows if your fleet does not answer them"
    )


def read_coordinates(table: Table) -> tuple[Floats, Floats]:
    lon = table.numbers("lon", -180, 180)
    try:
        return table.numbers("lat", -90, 90), lon
    except InputError as error:
        like_a_lon = re.search(r"lat '[-+\u2212]?(9|1[0-7])\d\b.* must be a number", str(error))
        swapped = like_a_lon and (abs(lon) <= 90).all()
        raise InputError(f"{error}; are lat and lon swapped?" if swapped else str(error)) from None


def read_call_times(table: Table, timezone: str, column: str = "time") -> list[float]:
    """Seconds since the epoch. Times with no offset are local to the region.

    Any other column than `time` may have empty cells, which give NaN.
    """
    cells, doubts = table.texts(column, None if column == "time" else ""), list[str]()
    try:
        instants = read_instants(table.columns, cells, ZoneInfo(timezone), doubts.append)
    except CellError as error:
        table.fail(error.index, error.cause)
    for index in np.flatnonzero(np.isnan(instants.early) | instants.doubtful).tolist():
        if not cells[index]:
            continue
        cause = "not a time such as 2026-04-13T08:15:00Z"
        if instants.doubtful[index]:
            cause = f"the clocks changed then in {timezone}; add the offset"
        table.fail(index, f"{column} {cells[index][:60]!r}: {cause}")
    # Only now, as `region check` reads the column again after each fault.
    for doubt in doubts:
        table.warn(doubt)
    return list(instants.early.tolist())


def _read_needs(table: Table, unit_types: Collection[str] | None) -> list[dict[str, int] | None]:
    read = cache(lambda cell: read_needs(cell, unit_types) if cell else None)
    return table.converted("needs", read, "")


def _read_due_times(table: Table, timezone: str) -> list[float | None]:
    """Only bookings have one."""
    cells = table.texts("due_at", "")
    if not any(cells):
        return [None] * len(cells)
    times = read_call_times(table, timezone, "due_at")
    return [time if cell else None for cell, time in zip(cells, times, strict=True)]


def read_recorded_seconds(table: Table, column: str) -> Floats:
    """NaN where a cell is empty. So is one that is no time of up to a day, with a warning."""
    cells = table.texts(column, "")
    if not any(cells):
        return np.full(len(cells), np.nan)
    seconds = table.numbers_or_nan(column)
    usable = (seconds >= 0) & (seconds <= 86_400)
    if len(wrong := np.flatnonzero(~usable & np.array([bool(cell) for cell in cells]))):
        table.warn(
            f"{table.where(int(wrong[0]))}: {column} {cells[wrong[0]][:60]!r} is not a number of "
            f"seconds from 0 to 86400; {len(wrong):,} such cells count as not recorded"
        )
    return np.where(usable, seconds, np.nan)


def _recorded(table: Table, column: str) -> list[float | None]:
    seconds = read_recorded_seconds(table, column)
    return list(np.where(np.isnan(seconds), np.array(None), seconds).tolist())


def _call_type(cell: str) -> str | None:
    if len(cell) > _LONGEST_NAME:
        raise ValueError(f"longer than {_LONGEST_NAME} characters")
    return cell or None


def read_calls(
    path: Path, timezone: str, warn: Warn, unit_types: Collection[str] | None = None
) -> list[Call]:
    """The calls in time order. Their needs are checked against `unit_types`, if it is given."""
    return calls_in_table(calls_table(path, warn), timezone, unit_types)


def calls_table(path: Path, warn: Warn) -> Table:
    try:
        return Table(path, CALL_COLUMNS, warn)
    except InputError as error:
        advice = "; a CAD export goes through `toneout calls import` first" * path.is_file()
        raise InputError(f"{error}{advice}") from None


def calls_in_table(
    table: Table, timezone: str, unit_types: Collection[str] | None = None
) -> list[Call]:
    lat, lon = read_coordinates(table)
    rows = zip(
        table.ids(),
        read_call_times(table, timezone),
        lat.tolist(),
        lon.tolist(),
        table.whole_numbers("priority", 0),
        table.numbers("scene_s", 0, 86_400).tolist(),
        table.flags("transport").tolist(),
        table.numbers("handover_s", 0, 86_400, default="0").tolist(),
        table.converted("call_type", _call_type, ""),
        _read_needs(table, unit_types),
        table.converted("requires", cache(read_capabilities), ""),
        _read_due_times(table, timezone),
        table.converted("unit", cache(lambda cell: cell[:_LONGEST_NAME] or None), ""),
        *(_recorded(table, column) for column in RECORDED_TIMES),
        table.converted("assumed", cache(lambda cell: tuple(cell.split())), ""),
        strict=True,
    )
    return sorted((Call(*row) for row in rows), key=lambda call: call.time)
