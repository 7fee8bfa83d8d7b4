"""How many calls are late in each hour of the week, for each number of units on duty."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from toneout.evaluation.generation.fit import fit_arrivals
from toneout.formats.dates import DAY_S
from toneout.geo import Flags, Floats, Ints
from toneout.region.week import WEEK_H, hours_of_week
from toneout.simulation.records import Activity, Records

_HEADROOM = 0.5
"""No hour has fewer units than its load and this many times the load's root, or a queue grows."""
_RIDGES = (0.05, 1, 10, 10, 30, 30)
"""How hard the level, the load and each daily wave are held towards no effect."""
_FIT_STEPS, _LOSS_A_TERM = 25, 1.0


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


class LateCounts(NamedTuple):
    """Each has a row for even days and one for odd, and a column for each hour of the week."""

    calls: Floats
    late: Floats


def late_counts(run: Records, hours: Flags, timezone: str) -> LateCounts:
    """Of the run's calls in the marked hours of the week."""
    cell = hours_of_week(run.received, timezone) + WEEK_H * (run.received // DAY_S % 2).astype(int)
    calls, late = (
        np.bincount(cell, each, 2 * WEEK_H).reshape(2, -1) * hours
        for each in (np.ones(len(cell)), run.late)
    )
    return LateCounts(np.asarray(calls, np.float64), np.asarray(late, np.float64))


def _log_odds(terms: Floats, calls: Floats, late: Floats) -> Floats:
    """Of being late in each hour, by logistic regression."""
    weights, ridge = np.zeros(terms.shape[1]), np.diag(_RIDGES[: terms.shape[1]])
    for _ in range(_FIT_STEPS):
        share = expit(terms @ weights)
        slope = terms.T @ (late - calls * share) - ridge @ weights
        curvature = (terms.T * calls * share * (1 - share)) @ terms + ridge
        weights += np.linalg.solve(curvature, slope).clip(-1, 1)
    return np.asarray(terms @ weights)


def _best_terms(load: Workload, counts: Collection[LateCounts]) -> Floats:
    """The load, and as many daily waves as let odd days foretell even ones, and the reverse.

    The waves stand for traffic, turnout and where calls come from. Without the test they would
    copy the luck of a few bad afternoons.
    """
    angle, busy = 2 * np.pi * np.arange(WEEK_H) / 24, load.busy_units / load.busy_units.mean()
    waves = [wave(cycles * angle) for cycles in (1, 2) for wave in (np.cos, np.sin)]
    terms = np.column_stack([np.ones(WEEK_H), 4 * (busy - 1), *waves])

    def loss(columns: int) -> float:
        total = 0.0
        for (calls, late), fitted in itertools.product(counts, (0, 1)):
            odds = _log_odds(terms[:, :columns], calls[fitted], late[fitted])
            total += calls[1 - fitted] @ np.logaddexp(0, odds) - late[1 - fitted] @ odds
        return total / len(counts) + _LOSS_A_TERM * columns

    return terms[:, : min((2, 4, 6), key=loss)]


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
        """As `units_needed`, but no hour need come closer than a point to its best."""
        allowed = (self.late_pct[:, -1:] + 1).clip(late_pct).clip(max=99.999)
        enough = (self.late_pct <= allowed).argmax(axis=1)
        return np.asarray(np.maximum(enough, self.load.fewest_units))

    def week_late_pct(self, on_duty: Ints) -> float:
        by_hour = self.late_pct[np.arange(WEEK_H), on_duty.clip(0, self.most_units)]
        return float(np.average(by_hour, weights=self.load.calls))


def late_curves(load: Workload, counts: Mapping[int, LateCounts]) -> LateCurves:
    """From the counts for some numbers of units, each in the hours that allow so few.

    One hour has too few calls to speak for itself, so each number's share late is a regression.
    """
    sizes, terms = np.array(sorted(counts)), _best_terms(load, counts.values())
    log_odds = {
        size: _log_odds(terms, each.calls.sum(axis=0), each.late.sum(axis=0))
        for size, each in counts.items()
    }
    units, late_pct = np.arange(sizes[-1] + 1), np.full((WEEK_H, sizes[-1] + 1), 100.0)
    for hour, fewest in enumerate(load.fewest_units.tolist()):
        known = [log_odds[size][hour] for size in sizes.tolist()]
        curve = 100 * expit(np.interp(units[fewest:], sizes, known))
        late_pct[hour, fewest:] = np.maximum.accumulate(curve[::-1])[::-1]
    return LateCurves(load, late_pct)
