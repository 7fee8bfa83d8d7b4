"""The recorded times of a `calls.csv` as arrays, and the calls that a report leaves out."""

import csv
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.formats.writing import unguarded
from toneout.geo import Flags, Floats, Ints
from toneout.region.calls import Call, calls_in_table, calls_table
from toneout.region.responses import Responses, read_responses
from toneout.region.settings.config import RegionConfig

FIRST_ALARM_WITHIN_S = 60
"""The units that are sent so soon after a call's first are its first alarm."""


@dataclass(frozen=True, slots=True)
class Jobs:
    """An entry for each time that a unit worked on a call. An end is NaN if it is not recorded."""

    call: Ints
    unit: list[str | None]
    start: Floats
    end: Floats
    every_unit: bool
    """False if only each call's first unit is known, and not its drive to hospital."""


@dataclass(frozen=True, slots=True)
class History:
    """An entry for each call, in time order."""

    calls: list[Call]
    time: Floats
    priority: Ints
    seconds: dict[str, Floats]
    """By the report's name for each interval. NaN where it was not recorded."""
    target_s: Floats
    never_reached: Flags
    """The records say that it was overdue, and nobody came."""
    left_out: list[str | None]
    """Why it is in no figure."""
    alarm_units: Ints
    """The units of its first alarm, or 0 if they are not listed."""
    jobs: Jobs

    @property
    def in_time(self) -> Flags:
        return self.seconds["total_s"] <= self.target_s

    @property
    def late(self) -> Flags:
        return (self.seconds["total_s"] > self.target_s) | self.never_reached


def read_history(path: Path, config: RegionConfig, warn: Warn) -> History:
    table = calls_table(path, warn)
    if not (calls := calls_in_table(table, config.timezone)):
        raise InputError(f"{path}: no rows below the header")
    row_of = {name: row for row, name in enumerate(table.texts("id"))}
    rows = np.array([row_of[call.id] for call in calls])

    def column(name: str) -> Floats:
        return np.array([getattr(call, name) for call in calls], np.float64)

    time, priority = column("time"), column("priority").astype(np.int64)
    seconds = {name: column(name) for name in ("handling_s", "turnout_s", "travel_s")}
    response_s = column("response_s")
    seconds["total_s"] = np.where(np.isnan(response_s), sum(seconds.values()), response_s)
    responses = read_responses(path, calls, warn)
    jobs = _jobs(calls, time, seconds, responses, config)
    shown = [e.transport and e.handover_s > 0 and "handover_s" not in e.assumed for e in calls]
    seconds["at_hospital_s"] = np.where(shown, column("handover_s"), np.nan)
    alarm_units, seconds["first_alarm_s"] = _first_alarms(len(calls), responses)

    never_reached = (table.numbers_or_nan("late")[rows] == 1) & np.isnan(seconds["total_s"])
    sent = np.array([bool(call.unit) for call in calls]) | (table.numbers_or_nan("units")[rows] > 0)
    sent |= ~np.isnan(seconds["handling_s"])
    # Only a file that shows who was sent can show that nobody was.
    shows_dispatch = any(call.unit or call.handling_s is not None for call in calls)
    timed = ~np.isnan(seconds["total_s"])
    causes = {
        "a duplicate of another call": np.array(
            [cell == "duplicate" for cell in table.texts("state", "")]
        )[rows],
        "a booking": np.array([call.due_at is not None for call in calls]),
        "no unit was sent": ~(sent | timed | never_reached) & shows_dispatch,
    }
    left_out: list[str | None] = [None] * len(calls)
    for cause, own in reversed(causes.items()):
        for at in np.flatnonzero(own).tolist():
            left_out[at] = cause
    levels, level = np.unique(priority, return_inverse=True)
    target_s = np.array([config.priority(each).target_s for each in levels.tolist()])[level]
    return History(
        calls, time, priority, seconds, target_s, never_reached, left_out, alarm_units, jobs
    )


def _jobs(
    calls: list[Call],
    time: Floats,
    seconds: dict[str, Floats],
    responses: Responses | None,
    config: RegionConfig,
) -> Jobs:
    if responses and not np.isnan(responses.clear_s).all():
        start_s = responses.dispatched_s
        for later_s in (responses.en_route_s, np.zeros(len(start_s))):
            start_s = np.where(np.isnan(start_s), later_s, start_s)
        end_s = np.where(responses.clear_s >= start_s, responses.clear_s, np.nan)
        received = time[responses.call]
        return Jobs(responses.call, [*responses.unit], received + start_s, received + end_s, True)
    usual_s = np.minimum([config.handling_s(call.priority) for call in calls], seconds["total_s"])
    start_s = np.where(np.isnan(seconds["handling_s"]), usual_s, seconds["handling_s"])
    stay_s = [
        np.nan if "scene_s" in call.assumed else call.scene_s + call.transport * call.handover_s
        for call in calls
    ]
    start, end = time + start_s, time + seconds["total_s"] + stay_s
    units = [call.unit for call in calls]
    return Jobs(np.arange(len(calls)), units, start, np.where(end >= start, end, np.nan), False)


def _first_alarms(count: int, responses: Responses | None) -> tuple[Ints, Floats]:
    """Each call's units, and the last one's arrival if there were several and all arrived."""
    if responses is None:
        return np.zeros(count, np.int64), np.full(count, np.nan)
    first_s, last_s = np.full(count, np.nan), np.zeros(count)
    np.fmin.at(first_s, responses.call, responses.dispatched_s)
    own = ~(responses.dispatched_s > first_s[responses.call] + FIRST_ALARM_WITHIN_S)
    np.maximum.at(last_s, responses.call[own], np.nan_to_num(responses.on_scene_s[own], nan=np.inf))
    units = np.bincount(responses.call[own], minlength=count)
    return units, np.where((units > 1) & np.isfinite(last_s), last_s, np.nan)


def rejected_at_import(calls_path: Path, warn: Warn) -> dict[str, int]:
    """The export's rows that `calls import` set aside, by cause, if its list is at hand."""
    if not (path := calls_path.with_name(f"{calls_path.stem}.rejected.csv")).is_file():
        return {}
    try:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            header, *rows = (row[:2] for row in csv.reader(file) if any(row))
    except (csv.Error, ValueError):
        header = []
    if header != ["row", "cause"]:
        warn(f"{path}: is not as `calls import` wrote it, so the rows set aside are not counted")
        return {}
    return dict(Counter(unguarded(row[-1]) for row in rows).most_common())
