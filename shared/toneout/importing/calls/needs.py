"""What each incident needed, from the types of the units that were sent to it."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache, partial

import numpy as np

from toneout.errors import InputError
from toneout.formats.tabular import names
from toneout.formats.tabular.columns import Columns, coded
from toneout.formats.text import Warn
from toneout.geo import Flags, Floats, Ints
from toneout.importing.calls.incidents import Incidents
from toneout.importing.calls.options import ImportOptions
from toneout.region.settings.config import (
    AMBULANCE,
    BUILT_IN_TYPES,
    UnitType,
    need_key,
    read_needs,
    type_key,
)

STATED, UNKNOWN, EMPTY, OTHER = "--unit-type", "not recognised", "empty", "not an ambulance"

_STAND_IN = "engine"
"""For an incident that got only units of no known type, none of which is an ambulance."""
_MOST_OF_A_TYPE = 50
_FEWEST_TRANSPORTS, _TRANSPORT_SHARE = 3, 0.1
# The first that matches decides. None is a unit that carries no patient.
_WORDS = (
    ("engine", r"engine|pump|quint|\bh?lf\b|autopompe|fourgon|autobomba"),
    ("police", r"police|patrol|sheriff|polizei|policia"),
    (
        None,
        r"truck|ladder|aerial|tower|chief|battalion|captain|supervis|command|officer|support|"
        r"investigat|inspect|hazmat|tanker|tender|brush|utility|boat|airport|heavy|non ?transport|"
        r"fly ?car|\b(qrv|rrv|nef|dlk|car|suv)\b|(quick|rapid|first) respon",
    ),
    (AMBULANCE, r"ambul|medic|private|transport|\b(amb|als|bls|ems|micu|rtw|ktw|vsav|dca)\b"),
)


@dataclass(frozen=True, slots=True)
class UnitTypeReading:
    """How one value of the `unit_type` column was read."""

    value: str
    rows: int
    need: str | None
    """A type of the region's, or `ambulance` for any. None if such a unit is not simulated."""
    reason: str


def derive_needs(
    export: Columns,
    columns: dict[str, str],
    stages: dict[str, Floats],
    incidents: Incidents,
    units: Ints,
    options: ImportOptions,
    warn: Warn,
) -> tuple[list[str], list[UnitTypeReading]]:
    """Each incident's cell of `needs`, and how the types were read.

    It needed the units that arrived, and one of each role that was sent and did not arrive. So
    a unit that took another's place is not a second need.
    """
    column = columns.get("unit_type") or (columns.get("unit") if options.unit_types else None)
    if column is None:
        if options.unit_types:
            raise InputError(
                f"{export.path}: --unit-type needs --column unit_type=NAME or unit=NAME"
            )
        return [""] * incidents.count, []
    known = options.region.unit_types if options.region else BUILT_IN_TYPES
    stated = cache(partial(_stated_need, options.unit_types))
    unit_names = export.cells(columns.get("unit", column))
    # What the user says of a unit by its name comes before its type.
    pairs = zip(unit_names, export.cells(column), strict=True)
    values, value_of_row = coded([kind if stated(unit) is None else unit for unit, kind in pairs])
    at_hospital = np.zeros(len(export), np.bool_)
    for role in {"at_hospital"} & stages.keys():
        at_hospital = ~np.isnan(stages[role])
    readings = _read_types(values, value_of_row, at_hospital, options.unit_types, known)

    # With no names, each row is a unit.
    units = np.where(units < 0, units.max() + 1 + np.arange(len(units)), units)
    arrived = ~np.isnan(stages["on_scene"]) if "on_scene" in stages else units >= 0
    needs = sorted({each.need for each in readings if each.need})
    counts = np.zeros((incidents.count, len(needs) + 1), np.int64)
    sent = np.zeros_like(counts, np.bool_)
    for at, need in enumerate(needs):
        own = np.array([each.need == need for each in readings])[value_of_row]
        counts[:, at] = incidents.distinct(np.where(own & arrived, units, -1))
        sent[:, at] = _has(incidents, own)
    roles = [AMBULANCE if known[need_key(need)].carries_patients else need for need in needs]
    carrying = np.flatnonzero([role == AMBULANCE for role in roles])
    for at, role in enumerate(roles):
        of_role = [place for place, each in enumerate(roles) if each == role]
        counts[:, at] += sent[:, at] & ~counts[:, of_role].any(axis=1)

    # A unit of unknown type may have been the ambulance, so the call keeps the usual response.
    doubtful = np.array([each.reason in (UNKNOWN, EMPTY) for each in readings])[value_of_row]
    doubtful = _has(incidents, doubtful) & ~sent[:, carrying].any(axis=1)

    counts[:, -1] = ~sent.any(axis=1)
    counts[doubtful] = 0
    standing_in = counts[:, -1]
    if standing_in.any():
        warn(
            f"{export.path}: {standing_in.sum():,} incidents got no ambulance, and only units of "
            f"types that the region lacks; ASSUMED {_STAND_IN}=1 for them. Add [unit_types.NAME] "
            "to region.toml, or give --unit-type VALUE=TYPE"
        )
    carried = _has(incidents, at_hospital) & counts.any(axis=1) & ~sent[:, carrying].any(axis=1)
    if carried.any():
        rows = np.flatnonzero(at_hospital & np.append(carried, False)[incidents.of_row])
        carriers = ", ".join(sorted({unit_names[at][:40] for at in rows.tolist()})[:12])
        warn(
            f"{export.path}: {carried.sum():,} incidents got no unit of an ambulance's type, yet "
            f"one went to hospital ({carriers}); ASSUMED that these are not of the ambulance "
            "fleet. If they are, give --unit-type 'NAME*=ambulance'"
        )
    if unknown := [repr(each.value[:40]) for each in readings if each.reason == UNKNOWN]:
        warn(
            f"{export.path}: {column!r} has types that are not recognised "
            f"({', '.join(unknown[:10])}); ASSUMED the usual response for {doubtful.sum():,} "
            "incidents that got no known ambulance. Give --unit-type VALUE=TYPE"
        )

    @cache
    def cell(row: tuple[int, ...]) -> str:
        pairs = zip([*needs, _STAND_IN], row, strict=True)
        text = " ".join(f"{need}={min(count, _MOST_OF_A_TYPE)}" for need, count in pairs if count)
        try:
            return text if text and read_needs(text, None) else ""
        except ValueError as error:
            raise InputError(f"{export.path}: the needs {text[:80]!r}: {error}") from None

    cells = [cell(tuple(row)) for row in counts.tolist()]
    return cells, sorted((e for e in readings if e.value), key=lambda e: (-e.rows, e.value))


def _has(incidents: Incidents, rows: Flags) -> Flags:
    return np.bincount(incidents.of_row[rows] + 1, minlength=incidents.count + 1)[1:] > 0


def _read_types(
    values: list[str],
    value_of_row: Ints,
    at_hospital: Flags,
    stated: Mapping[str, str],
    known: Mapping[str, UnitType],
) -> list[UnitTypeReading]:
    for value, need in stated.items():
        if need and need_key(need) not in known:
            raise InputError(
                f"--unit-type: {value}={need}: the type is not one of {AMBULANCE}, "
                f"{', '.join(known)}; a region.toml beside the output may add [unit_types.NAME]"
            )
    rows, transports = np.bincount(value_of_row), np.bincount(value_of_row, at_hospital)
    carries = (transports >= _FEWEST_TRANSPORTS) & (transports >= _TRANSPORT_SHARE * rows)
    found = [_reading(*each, stated, known) for each in zip(values, carries, strict=True)]
    # In some services a rescue or a squad is the ambulance, and in others it has the tools.
    has_ambulances = any(need and known[need_key(need)].carries_patients for need, _ in found)
    for at, value in enumerate(values):
        if found[at][1] == UNKNOWN and has_ambulances and re.search("rescue|squad", value.lower()):
            found[at] = None, OTHER
    return [UnitTypeReading(values[at], int(rows[at]), *each) for at, each in enumerate(found)]


def _reading(
    value: str, carries: bool, stated: Mapping[str, str], known: Mapping[str, UnitType]
) -> tuple[str | None, str]:
    if not (key := type_key(value[:200])):
        return None, EMPTY
    if (told := _stated_need(stated, value)) is not None:
        return told or None, STATED
    if key in known:
        return key, "the region's type"
    for need, words in _WORDS:
        if re.search(words, names.words(value)):
            return need, "by its name" if need else OTHER
    return (AMBULANCE, "it goes to hospital") if carries else (None, UNKNOWN)


def _stated_need(stated: Mapping[str, str], value: str) -> str | None:
    """That of the exact name, or else of the first pattern that matches."""
    key = type_key(value[:200])
    for pattern, need in sorted(stated.items(), key=lambda pair: type_key(pair[0]) != key):
        if key and fnmatchcase(key, type_key(pattern).replace("[", "[[]")):
            return type_key(need)
    return None
