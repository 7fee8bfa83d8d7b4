"""Runs the steps that turn a CAD export into `calls.csv`."""

from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.dates import DAY_S
from toneout.formats.dates.columns import TimeColumnKind
from toneout.formats.memory import within_memory
from toneout.formats.tabular import names
from toneout.formats.tabular.any_file import Wanted, read_columns
from toneout.formats.tabular.columns import Columns, coded
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.importing.calls.columns import ChosenColumns, guess_layout
from toneout.importing.calls.dispositions import Disposition
from toneout.importing.calls.durations import derive_durations
from toneout.importing.calls.incidents import Incidents, gather, unique_ids
from toneout.importing.calls.intervals import every_response, read_intervals
from toneout.importing.calls.needs import UnitTypeReading, derive_needs
from toneout.importing.calls.options import ImportOptions
from toneout.importing.calls.output import (
    RejectedRows,
    check_outputs,
    iso_times,
    whole_or_empty,
    write_calls,
)
from toneout.importing.calls.positions import read_positions, strays
from toneout.importing.calls.priorities import read_priorities
from toneout.importing.calls.times import read_times
from toneout.region.gaps import find_gaps
from toneout.region.responses import FORMAT, responses_path
from toneout.region.thin_days import warn_of_thin_days

_LONGEST_TEXT = 190
"""Leaves room for a suffix within the 200 characters of `calls.csv`."""
_MOST_DISPOSITIONS = 500
_STRAY_AFTER_S = 10 * 365 * DAY_S


@dataclass(frozen=True, slots=True)
class Summary:
    """What an import read, guessed and wrote. Its fields are the keys of `--json`."""

    columns: dict[str, str]
    rows: int
    repeated_rows: int
    merged_rows: int
    """Those that joined another of their incident, so that rows = calls + merged + rejected."""
    rejected_rows: int
    rejected: dict[str, int]
    rows_without_coordinates: int
    incidents: int
    """In the export, with coordinates or without."""
    calls: int
    units: int | None
    first: str
    last: str
    priority_codes: dict[str, int]
    calls_by_priority: dict[int, int]
    calls_with_response: int
    median_response_s: float | None
    median_scene_s: float
    transports: int
    dispositions: list[Disposition]
    """How each value of the `transport` column was read."""
    assumed: dict[str, int]
    out: str
    rejected_file: str | None
    responses_file: str | None = None
    unit_types: list[UnitTypeReading] = field(default_factory=list)
    """How each value of the `unit_type` column was read."""
    gap_days: float = 0.0


def import_calls(
    path: Path, out: Path, options: ImportOptions, warn: Warn, rejected_file: Path | None = None
) -> Summary:
    rejected_file = rejected_file or out.with_name(f"{out.stem}.rejected.csv")
    check_outputs(path, out, rejected_file, responses_path(out))
    options.zone  # noqa: B018  A wrong name is refused before a large file is read.
    with within_memory(path):
        export = read_columns(path, Wanted(options.sheet, options.encoding), warn)
        if not len(export):
            raise InputError(f"{path}: no rows below the header")
        return _import(export, out, rejected_file, options, warn)


def _import(
    export: Columns, out: Path, rejected_file: Path, options: ImportOptions, warn: Warn
) -> Summary:
    layout = guess_layout(export, options, warn)
    rejected = RejectedRows(export)
    lat, lon = read_positions(export, layout.positions, options, warn)
    id_texts, ids = _codes(export, layout.columns.get("id"))
    row_ids = np.where(ids < 0, -1 - np.arange(len(ids)), ids)
    received, stages = read_times(export, layout.times, row_ids, (lat, lon), options, warn)
    without_coordinates = int(np.isnan(lat).sum())
    _drop_times(export, layout, received, rejected)
    every = _gather(export, layout, ids, received, (lat, lon), warn)
    far = strays(lat, lon)
    lat[far] = lon[far] = np.nan
    incidents = every.only(~np.isnan(lat))
    rejected.add((incidents.of_row < 0) & far, "far from all the other calls")
    rejected.add(incidents.of_row < 0, "no usable coordinates")
    if not incidents.count:
        raise InputError(f"{rejected.commonest()}; no row can be used")

    time = incidents.least(received)
    placed = incidents.first(np.isnan(lat), received, lat, lon)
    order = np.lexsort((lon[placed], lat[placed], ids[placed], time))
    incidents, time, placed = incidents.in_order(order), time[order], placed[order]
    call_ids = unique_ids([id_texts[at] for at in ids[placed].tolist()])

    unit_texts, units = _codes(export, layout.columns.get("unit"))
    intervals = read_intervals(export, layout.columns, stages, incidents, time, units)
    response_s = intervals.seconds["response_s"]
    priority, codes = read_priorities(
        export, layout.columns.get("priority"), incidents, response_s, options.priorities, warn
    )
    durations = derive_durations(export, layout.shown(), stages, incidents, call_ids, options, warn)
    type_texts, types = _codes(export, layout.columns.get("call_type"))
    type_rows = incidents.first(types < 0, received, types)
    call_types = [type_texts[at] for at in types[type_rows].tolist()]
    needs, unit_types = derive_needs(
        export, layout.columns, stages, incidents, units, options, warn
    )
    assumed = zip(*(flags.tolist() for flags in durations.assumed.values()), strict=True)
    calls = {
        "id": call_ids,
        "time": time,
        "lat": lat[placed].round(7),
        "lon": lon[placed].round(7),
        "priority": priority,
        "scene_s": whole_or_empty(durations.scene_s),
        "transport": durations.transport.astype(np.int64),
        "handover_s": whole_or_empty(durations.handover_s),
        "call_type": call_types,
        "units": np.ma.masked_equal(incidents.distinct(units), 0),
        "response_s": whole_or_empty(response_s),
        "assumed": [" ".join(compress(durations.assumed, row)) for row in assumed],
        "unit": [unit_texts[at] for at in units[intervals.row].tolist()],
        **{
            role: whole_or_empty(intervals.seconds[role])
            for role in ("handling_s", "turnout_s", "travel_s")
        },
    }
    if unit_types:
        # A run card says what a call needs, and the export only what it got.
        carded = set(filter(options.region.run_card, type_texts)) if options.region else set()
        pairs = zip(needs, call_types, strict=True)
        calls["needs"] = ["" if call_type in carded else cell for cell, call_type in pairs]
    rows, statuses_s = every_response(stages, incidents, time, units)
    kind_texts, kinds = _codes(export, layout.columns.get("unit_type"))
    responses = {
        "id": [call_ids[at] for at in incidents.of_row[rows].tolist()],
        "unit": [unit_texts[at] for at in units[rows].tolist()],
        "unit_type": [kind_texts[at] for at in kinds[rows].tolist()],
        **{column: whole_or_empty(seconds) for column, seconds in statuses_s.items()},
        "format": np.full(len(rows), FORMAT),
    }
    responses_file = write_calls(out, calls, responses, rejected_file, rejected, warn)
    if gaps := (observed := find_gaps(time)).warning():
        warn(f"{export.path}: {gaps}")
    warn_of_thin_days(export.path, time, options.timezone or "UTC", warn)
    responses_s = response_s[~np.isnan(response_s)]
    levels, counts = np.unique(priority, return_counts=True)
    row_hashes = np.sort(np.fromiter(map(hash, export.rows()), np.int64))
    return Summary(
        columns=layout.shown(),
        rows=len(export),
        repeated_rows=int((np.diff(row_hashes) == 0).sum()),
        merged_rows=len(export) - len(rejected) - incidents.count,
        rejected_rows=len(rejected),
        rejected=rejected.counts(),
        rows_without_coordinates=without_coordinates,
        incidents=every.count,
        calls=incidents.count,
        units=len(unit_texts) - 1 or None,
        first=iso_times(time[:1])[0],
        last=iso_times(time[-1:])[0],
        priority_codes=codes,
        calls_by_priority=dict(zip(levels.tolist(), counts.tolist(), strict=True)),
        calls_with_response=len(responses_s),
        median_response_s=float(np.median(responses_s)) if len(responses_s) else None,
        median_scene_s=float(np.median(durations.scene_s)),
        transports=int(durations.transport.sum()),
        dispositions=durations.dispositions[:_MOST_DISPOSITIONS],
        assumed={role: int(flags.sum()) for role, flags in durations.assumed.items()},
        out=str(out),
        rejected_file=str(rejected_file) if len(rejected) else None,
        responses_file=str(responses_file) if responses_file else None,
        unit_types=unit_types[:_MOST_DISPOSITIONS],
        gap_days=round(observed.gap_days, 2),
    )


def _codes(export: Columns, column: str | None) -> tuple[list[str], Ints]:
    """Distinct texts, sorted so that the rows' order is of no account. The last, -1, is empty."""
    if column is None:
        return [""], np.full(len(export), -1)
    texts, codes = coded(export.cells(column))
    ranked = sorted(range(len(texts)), key=texts.__getitem__)
    blank = texts[ranked[0]] == ""
    tidy = [texts[at][:_LONGEST_TEXT].strip() for at in ranked[blank:]]
    return [*tidy, ""], (np.argsort(ranked) - blank)[codes]


def _drop_times(
    export: Columns, layout: ChosenColumns, received: Floats, rejected: RejectedRows
) -> None:
    """A row that cannot be trusted is left without a time, and so without an incident."""
    shifted = np.isin(np.arange(len(export)), list(export.overflow))
    rejected.add(shifted, "more cells than the header")
    if (missing := np.isnan(received)).any():
        name = layout.times["time"].name
        rejected.add(
            missing & np.array([not cell for cell in export.cells(name)]), f"{name} is empty"
        )
        rejected.add(missing, f"{name} is not a date and time")
    if not missing.all():
        low, high = np.nanquantile(received, [0.05, 0.95], method="nearest")
        stray = (received < low - _STRAY_AFTER_S) | (received > high + _STRAY_AFTER_S)
        rejected.add(stray, "over ten years from the other calls")
        received[shifted | stray] = np.nan


def _gather(
    export: Columns,
    layout: ChosenColumns,
    ids: Ints,
    time: Floats,
    place: tuple[Floats, Floats],
    warn: Warn,
) -> Incidents:
    name = layout.columns.get("id")
    if layout.times["time"].holds is TimeColumnKind.DATE:
        # Two calls to one address on one day are no sign of one incident.
        return gather(np.where(ids < 0, len(ids) + np.arange(len(ids)), ids), time, *place)
    incidents = gather(ids, time, *place)
    if name is None:
        warn(
            f"{export.path}: no incident id; ASSUMED that rows with the same time and place are "
            "one incident. If there is one, give --column id=NAME"
        )
    elif names.words(name) == "id" and "unit" in layout.columns and ids.max() + 1 == len(ids):
        by_place = gather(np.full(len(ids), -1), time, *place)
        if by_place.count < 0.9 * incidents.count:
            warn(
                f"{export.path}: {name!r} differs for each unit; ASSUMED that rows with the same "
                "time and place are one incident"
            )
            return by_place
    elif reused := incidents.count - len(
        np.unique(np.where(ids < 0, -1 - incidents.of_row, ids)[incidents.of_row >= 0])
    ):
        warn(
            f"{export.path}: {reused:,} incidents have a {name!r} that was used over 12 hours "
            "before, and get a suffix. If it is not the incident's id, give --column id=NAME"
        )
    return incidents
