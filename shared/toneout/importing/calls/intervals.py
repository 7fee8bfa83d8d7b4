"""The first unit on scene's call handling, turnout and travel, and every unit's status times."""

from dataclasses import dataclass

import numpy as np

from toneout.formats.tabular.columns import Columns
from toneout.geo import Floats, Ints
from toneout.importing.calls.durations import plausible, stated_seconds
from toneout.importing.calls.incidents import Incidents
from toneout.region.responses import STATUS_COLUMNS


@dataclass(frozen=True, slots=True)
class Intervals:
    """For each incident. An interval is NaN where the export does not show it."""

    row: Ints
    """That of the first unit on scene, or else of the first that was sent."""
    seconds: dict[str, Floats]
    """`response_s`, `handling_s`, `turnout_s` and `travel_s`."""


def read_intervals(
    export: Columns,
    columns: dict[str, str],
    stages: dict[str, Floats],
    incidents: Incidents,
    time: Floats,
    units: Ints,
) -> Intervals:
    """From the status times, or from columns of durations. `time` is when each call came."""
    nothing = np.full(len(export), np.nan)
    sent, rolling, there = (stages.get(r, nothing) for r in ("dispatched", "en_route", "on_scene"))
    received = time[incidents.of_row]
    spans = {
        "response_s": there - received,
        "handling_s": sent - received,
        "turnout_s": rolling - sent,
        "travel_s": there - rolling,
    }
    for role, span in spans.items():
        timed = plausible(span)
        spans[role] = np.where(np.isnan(timed), stated_seconds(export, columns.get(role)), timed)
    row = incidents.first(spans["response_s"], spans["handling_s"], units < 0, units)
    return Intervals(row, {role: span[row] for role, span in spans.items()})


def every_response(
    stages: dict[str, Floats], incidents: Incidents, time: Floats, units: Ints
) -> tuple[Ints, dict[str, Floats]]:
    """A row for each time that a named unit was sent, and its statuses in seconds after the call.

    They are in the order of the calls, and then of dispatch. There are none if no status is timed.
    """
    received = time[incidents.of_row]
    roles = {column: column.removesuffix("_s") for column in STATUS_COLUMNS}
    seconds = np.array([plausible(stages.get(role, np.nan) - received) for role in roles.values()])
    used = (incidents.of_row >= 0) & (units >= 0) & bool(stages.keys() & roles.values())
    rows = np.flatnonzero(used)
    keys = np.array([incidents.of_row[rows], np.nan_to_num(seconds[0, rows], nan=-1), units[rows]])
    # Of a row that is repeated, the one with most times is kept.
    order = np.lexsort((*seconds[1:, rows], np.isnan(seconds[:, rows]).sum(axis=0), *keys[::-1]))
    rows = rows[order][np.diff(keys[:, order], prepend=-2).any(axis=0)]
    return rows, dict(zip(roles, seconds[:, rows], strict=True))
