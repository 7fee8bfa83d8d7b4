"""How busy the service was: each unit's utilisation, and the calls in progress at once."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from toneout.geo import Floats, Ints
from toneout.performance.history import History, Jobs
from toneout.region.gaps import ObservedTime
from toneout.simulation.shifts import Shifts, duty_spans

_SHARED_NAME_SHARE = 0.05
"""A name whose jobs overlap by more of their time is taken to stand for several vehicles."""


@dataclass(frozen=True, slots=True)
class UnitWork:
    responses: int
    no_end: int
    """The responses whose end is not recorded, which add no time."""
    busy_h: float
    """From dispatch until clear, on duty. Time on two calls at once counts once."""
    on_duty_h: float
    utilisation_pct: float | None
    several_vehicles: bool


@dataclass(frozen=True, slots=True)
class InProgress:
    """A call is in progress from when it is received until its last unit is clear."""

    mean: float
    p90: int
    """For nine tenths of the time there were no more."""
    most: int
    most_at: float
    time_pct: list[float]
    """The share of the time with 0 calls in progress, with 1, and so on."""
    overlapped_pct: float
    """The calls that came while another was in progress."""
    no_end: int
    """The calls whose end is not recorded, which are never in progress."""


def _levels(start: Floats, end: Floats, observed: ObservedTime) -> tuple[Floats, Ints, Floats]:
    """The times at which the number of open spans changes, that number, and how long it lasts."""
    times, which = np.unique(np.concatenate([[observed.start], start, end]), return_inverse=True)
    steps = np.bincount(which, np.repeat([0, 1, -1], [1, len(start), len(end)]))
    edges = np.append(times, observed.end).clip(observed.start, observed.end)
    return times, steps.cumsum().astype(np.int64), np.diff(observed.elapsed_s(edges))


def mean_units_busy(jobs: Jobs, observed: ObservedTime) -> float | None:
    if not (ended := ~np.isnan(jobs.end)).any() or not observed.days:
        return None
    _, level, lasts_s = _levels(jobs.start[ended], jobs.end[ended], observed)
    return round(float(np.average(level, weights=lasts_s)), 2)


def unit_work(
    history: History, in_period: Ints, observed: ObservedTime, shifts: Shifts, timezone: str
) -> dict[str, UnitWork]:
    """The busiest first. A unit with no shifts is taken to be always on duty."""
    jobs, by_unit = history.jobs, defaultdict[str, list[int]](list)
    if np.isnan(jobs.end).all():
        return {}
    for at, unit in enumerate(jobs.unit):
        if unit:
            by_unit[unit].append(at)
    counts, found = np.isin(jobs.call, in_period), {}
    for unit, listed in by_unit.items():
        own = np.array(listed)
        if not counts[own].any():
            continue
        ended = own[~np.isnan(jobs.end[own])]
        duty = [(observed.start, observed.end)]
        if unit in shifts:
            duty = duty_spans(shifts[unit], timezone, observed.start, observed.end)
        begins, ends = np.reshape(duty, (-1, 2)).T
        _, on_duty, lasts_s = _levels(begins, ends, observed)
        on_duty_s = float(lasts_s @ on_duty)
        _, level, lasts_s = _levels(jobs.start[ended], jobs.end[ended], observed)
        busy_s, summed_s = float(lasts_s @ (level > 0)), float(lasts_s @ level)
        both = np.append(begins, jobs.start[ended]), np.append(ends, jobs.end[ended])
        _, either, lasts_s = _levels(*both, observed)
        busy_on_duty_s = max(0.0, busy_s + on_duty_s - float(lasts_s @ (either > 0)))
        found[unit] = UnitWork(
            responses=int(counts[own].sum()),
            no_end=int(counts[own].sum() - counts[ended].sum()),
            busy_h=round(busy_on_duty_s / 3600, 2),
            on_duty_h=round(on_duty_s / 3600, 2),
            utilisation_pct=round(100 * busy_on_duty_s / on_duty_s, 2) if on_duty_s else None,
            several_vehicles=summed_s - busy_s > _SHARED_NAME_SHARE * summed_s,
        )
    return dict(sorted(found.items(), key=lambda each: (-each[1].busy_h, each[0])))


def in_progress(
    history: History, counted: Ints, observed: ObservedTime
) -> tuple[InProgress, Ints] | None:
    """With the number of others that each counted call found. None if no call's end is known."""
    end = np.full(len(history.time), np.nan)
    np.fmax.at(end, history.jobs.call, history.jobs.end)
    if np.isnan(end[counted]).all() or not observed.days:
        return None
    lasting = end > history.time
    times, level, lasts_s = _levels(history.time[lasting], end[lasting], observed)
    shares = np.trim_zeros(np.bincount(level, lasts_s), "b") / lasts_s.sum()
    most = len(shares) - 1
    # Of calls with one time, each finds those before it in the file.
    begun = (lasting.cumsum() - lasting)[counted]
    others = begun - np.sort(end[lasting]).searchsorted(history.time[counted], "right")
    figures = InProgress(
        mean=round(float(shares @ np.arange(len(shares))), 2),
        p90=int(shares.cumsum().searchsorted(0.9 - 1e-9)),
        most=most,
        most_at=max(observed.start, float(times[(level == most) & (lasts_s > 0)][0])),
        time_pct=(100 * shares).round(3).tolist(),
        overlapped_pct=round(100 * float((others > 0).mean()), 2),
        no_end=int(np.isnan(end[counted]).sum()),
    )
    return figures, others
