"""Estimates how many units were on duty at each hour, from the calls that each was sent to.

A unit is on duty through a run of calls with no long break, and for its usual wait for a call
before and after the run. One that had no call in a whole shift is missed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from toneout.calibration.record import FEWEST_CALLS
from toneout.geo import Floats
from toneout.region.calls import Call
from toneout.region.gaps import find_gaps
from toneout.region.model import Region
from toneout.region.responses import Responses
from toneout.region.week import WEEK_H, week_steps
from toneout.simulation.shifts import Shift, Shifts, on_duty_by_hour

LONGEST_WAIT_S = 8 * 3600
"""A unit with no call for longer than this has been off duty."""

_OVERLAP_S = 600
"""Calls of one name that overlap by more than this had a vehicle each."""
_MOST_AT_ONCE = 20
_SHARED_NAMES = 0.1
_ROSTER_NAMED = 0.8
_WEEK_PARTS = ([0, 1, 2, 3, 4], [5, 6])

_Job = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Duty:
    """The arrays are by hour of the week from Monday, and NaN for one that was not observed."""

    on_duty: Floats
    busy: Floats
    rostered: Floats
    """In the simulation."""
    names_are_shared: bool
    """Many calls of one name overlap, so the names are stations' or squads', not vehicles'."""
    shifts: Shifts
    """Empty unless the record's units are the roster's."""


def estimate_duty(
    region: Region, calls: Sequence[Call], responses: Responses | None, shifts: Shifts | None
) -> Duty | None:
    """None if the record does not name the units."""
    jobs = _jobs(region, calls, responses)
    if (count := sum(map(len, jobs.values()))) < FEWEST_CALLS:
        return None
    vehicles = {name: _vehicles(own) for name, own in jobs.items()}
    waits_s = np.concatenate([_waits_s(own[0]) for own in vehicles.values()])
    usual_wait_s = _mean_wait_s(waits_s, 0.0)
    week = _Week([call.time for call in calls], region.config.timezone)
    duty = {
        name: week.share(np.concatenate([_spells(each, usual_wait_s) for each in own]))
        for name, own in vehicles.items()
    }
    ours = [unit for unit in region.units if unit not in region.neighbours]
    alone = sum(len(own[0]) for own in vehicles.values())
    is_named = sum(len(jobs[name]) for name in jobs.keys() & region.units) >= _ROSTER_NAMED * count
    return Duty(
        on_duty=np.sum(list(duty.values()), axis=0),
        busy=week.share(np.concatenate([each for own in vehicles.values() for each in own])),
        rostered=on_duty_by_hour(region, shifts or {}, ours),
        names_are_shared=alone < (1 - _SHARED_NAMES) * count,
        shifts={
            unit: own
            for unit in ours
            if is_named and unit in duty and (own := list(_shifts(duty[unit])))
        },
    )


class _Week:
    """The observed time, in steps of a quarter of an hour."""

    def __init__(self, times: list[float], timezone: str) -> None:
        steps = [week_steps(*span, timezone) for span in find_gaps(times).spans]
        self._middles = np.concatenate([(edges[1:] + edges[:-1]) / 2 for edges, _ in steps])
        self._hours = np.concatenate([hours for _, hours in steps])
        counts = np.bincount(self._hours, minlength=WEEK_H)
        self._counts = np.where(counts, counts, np.nan)

    def share(self, spans: Floats) -> Floats:
        """By hour of the week, the mean number of these spans that are under way."""
        begun, ended = (np.sort(each).searchsorted(self._middles) for each in spans.T)
        return np.asarray(np.bincount(self._hours, begun - ended, WEEK_H) / self._counts)


def _jobs(region: Region, calls: Sequence[Call], sent: Responses | None) -> dict[str, list[_Job]]:
    """By unit, from each dispatch until it cleared, or as near to that as is recorded."""
    rows: list[tuple[str, float, float]] = []
    if sent:
        begin_s = np.nan_to_num(sent.dispatched_s)
        end_s = np.fmax(np.fmax(sent.clear_s, sent.on_scene_s), begin_s)
        times = np.array([call.time for call in calls])[sent.call]
        rows += zip(sent.unit, times + begin_s, times + end_s, strict=True)
    for call in () if sent else calls:
        if call.unit:
            begin = call.time + (call.handling_s or 0)
            stay_s = 0 if "scene_s" in call.assumed else call.scene_s
            rows.append((call.unit, begin, max(begin, call.time + (call.response_s or 0) + stay_s)))
    jobs: dict[str, list[_Job]] = {}
    for name, begin, end in sorted(rows, key=lambda row: row[1]):
        jobs.setdefault(region.unit_id(name) or name, []).append((begin, end))
    return jobs


def _vehicles(jobs: list[_Job]) -> list[Floats]:
    """One name's jobs, each given to the first vehicle that is free."""
    vehicles: list[list[_Job]] = []
    for job in jobs:
        if free := next((each for each in vehicles if each[-1][1] - _OVERLAP_S <= job[0]), None):
            free.append(job)
        elif len(vehicles) < _MOST_AT_ONCE:
            vehicles.append([job])
    return [np.array(each) for each in vehicles]


def _waits_s(jobs: Floats) -> Floats:
    return (jobs[1:, 0] - jobs[:-1, 1]).clip(0)


def _mean_wait_s(waits_s: Floats, otherwise_s: float) -> float:
    """Of the waits on duty. `otherwise_s` counts as one of them."""
    return float(np.append(waits_s[waits_s <= LONGEST_WAIT_S], otherwise_s).mean())


def _spells(jobs: Floats, usual_wait_s: float) -> Floats:
    """The start and the end of each time on duty."""
    waits_s = _waits_s(jobs)
    breaks, wait_s = waits_s > LONGEST_WAIT_S, _mean_wait_s(waits_s, usual_wait_s)
    wait_s = min(wait_s, LONGEST_WAIT_S / 2)
    starts, ends = jobs[np.append(True, breaks), 0], jobs[np.append(breaks, True), 1]
    return np.column_stack([starts - wait_s, ends + wait_s])


def _shifts(share: Floats) -> Iterator[Shift]:
    """The hours in which a unit is on duty on most weekdays, and on most weekends."""
    days = np.where(np.isnan(share), np.nanmean(share), share).reshape(7, 24)
    for part in _WEEK_PARTS:
        on_duty = (days[part].mean(axis=0) >= 0.5).tolist()
        for is_on, run in groupby(range(24), on_duty.__getitem__):
            hours = list(run)
            if is_on:
                yield Shift(3600 * hours[0], 3600 * ((hours[-1] + 1) % 24), frozenset(part))
