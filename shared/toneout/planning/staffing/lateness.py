"""How many calls are late in each hour of the week, for each number of units on duty."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from toneout.evaluation.generation.fit import fit_arrivals
from toneout.geo import Flags, Floats, Ints
from toneout.region.week import WEEK_H, hours_of_week
from toneout.simulation.records import Activity, Records

_HEADROOM = 0.5
"""No hour has fewer units than its load and this many times the load's root, or a queue grows."""
_RIDGE, _FIT_STEPS = 1.0, 25


@dataclass(frozen=True, slots=True)
class Workload:
    """An entry for each hour of the week, from Monday's first."""

    calls: Floats
    busy_units: Floats
    """How many are on calls, on average. It lags the calls by about a job's length."""

    @property
    def fewest_units(self) -> Ints:
        wanted = self.busy_units + _HEADROOM * np.sqrt(self.busy_units)
        return np.asarray(np.ceil(wanted).clip(1), np.int64)


def workload(run: Records, planned: Flags, timezone: str) -> Workload:
    """From any run of the calls. `planned` marks the units whose work counts."""
    calls, _ = fit_arrivals(run.received, timezone)
    busy_s = run.seconds_by_activity(-np.inf, np.inf)[planned, : Activity.DRIVING_EMPTY].sum()
    job_h = max(float(busy_s) / len(run.received) / 3600, 1e-3)
    # The share of a call's work that falls in its own hour, and in each that follows.
    shares = np.diff(-np.exp(-np.arange(-0.5, WEEK_H).clip(0) / job_h))
    busy = sum(share * np.roll(calls, later) for later, share in enumerate(shares))
    return Workload(calls, np.asarray(job_h * busy))


def late_log_odds(run: Records, hours: Flags, load: Workload, timezone: str) -> Floats:
    """By hour of the week, from the run's calls in the marked hours.

    One hour has too few calls to speak for itself, so this is a logistic regression on the load
    and on the time of day, which stands for traffic and for where calls come from.
    """
    hour = hours_of_week(run.received, timezone)
    calls, late = (np.bincount(hour, each, WEEK_H) * hours for each in (None, run.late))
    angle, busy = 2 * np.pi * np.arange(WEEK_H) / 24, load.busy_units / load.busy_units.mean()
    terms = np.column_stack([np.ones(WEEK_H), 4 * (busy - 1), np.cos(angle), np.sin(angle)])
    ridge, weights = _RIDGE * np.diag([0.05, 1, 10, 10]), np.zeros(terms.shape[1])
    for _ in range(_FIT_STEPS):
        share = expit(terms @ weights)
        slope = terms.T @ (late - calls * share) - ridge @ weights
        curvature = (terms.T * calls * share * (1 - share)) @ terms + ridge
        weights += np.linalg.solve(curvature, slope).clip(-1, 1)
    return np.asarray(terms @ weights)


@dataclass(frozen=True, slots=True)
class LateCurves:
    """`late_pct` has a row for each hour of the week, and a column for each number of units.

    It never rises with more units, and is 100 for fewer than an hour's `fewest_units`.
    """

    load: Workload
    late_pct: Floats

    @property
    def most_units(self) -> int:
        return int(self.late_pct.shape[1]) - 1

    def units_needed(self, late_pct: float) -> Ints:
        """The fewest that keep each hour to that, or 0 where `most_units` do not."""
        enough = self.late_pct <= min(late_pct, 99.999)
        return np.asarray(enough.argmax(axis=1), np.int64)

    def units_within(self, late_pct: float) -> Ints:
        """As `units_needed`, but an hour that cannot get there comes within a point of its best."""
        best_pct = self.late_pct[:, -1:]
        allowed = np.where(best_pct <= late_pct, late_pct, best_pct + 1).clip(max=99.999)
        enough = (self.late_pct <= allowed).argmax(axis=1)
        return np.asarray(np.maximum(enough, self.load.fewest_units))

    def week_late_pct(self, on_duty: Ints) -> float:
        by_hour = self.late_pct[np.arange(WEEK_H), on_duty.clip(0, self.most_units)]
        return float(np.average(by_hour, weights=self.load.calls))


def late_curves(load: Workload, log_odds: Mapping[int, Floats]) -> LateCurves:
    """From `late_log_odds` for some numbers of units, each in the hours that allow so few."""
    sizes = np.array(sorted(log_odds))
    units, late_pct = np.arange(sizes[-1] + 1), np.full((WEEK_H, sizes[-1] + 1), 100.0)
    for hour, fewest in enumerate(load.fewest_units.tolist()):
        known = [log_odds[size][hour] for size in sizes.tolist()]
        curve = 100 * expit(np.interp(units[fewest:], sizes, known))
        late_pct[hour, fewest:] = np.maximum.accumulate(curve[::-1])[::-1]
    return LateCurves(load, late_pct)
