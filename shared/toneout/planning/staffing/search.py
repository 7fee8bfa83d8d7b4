"""Finds the shifts that meet a target for the fewest unit-hours, and checks them on other weeks.

Fleets of several sizes are simulated, to learn how late each hour is with so many units. An
integer program picks shifts by those curves. The shifts are then simulated, and the program's
allowance of late calls is corrected by what the curves got wrong, until the two agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.comparison.changes import BASELINE, Alternative
from toneout.evaluation.comparison.compare import Comparison, play_alternatives
from toneout.evaluation.runs.fleet_size import main_units, ranked_units, with_main_units
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.trial import Trial
from toneout.evaluation.runs.variant import Variant
from toneout.evaluation.statistics.summary import Interval, PolicySummary, summarise
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.planning.staffing.lateness import (
    LateCounts,
    LateCurves,
    late_counts,
    late_curves,
    workload,
)
from toneout.planning.staffing.roster import ShiftRules, cheapest_shifts, share_out
from toneout.planning.staffing.weeks import split_weeks
from toneout.region.model import Region
from toneout.region.week import WEEK_H
from toneout.simulation.records import Records
from toneout.simulation.shifts import Shift, on_duty_by_hour, unit_hours_a_week

PLAN = "the plan"
_WORST_HOUR_FACTOR = 1.5
"""No hour is planned to be late more than so many times as often as the target allows the week.

The cheapest week would otherwise all but close in the hours that have fewest calls.
"""
_ROUNDS, _CLOSE_POINTS = 7, 0.15
_SIZES_AT_ONCE, _STEPS_TO_TODAY, _MOST_TIMES_TODAY = 2, 8, 3
_SPARE_SHARE = 0.85
"""Sizes are tried until the worst hour is this far inside the target, to leave a choice."""
_LEAST_GAIN_POINTS = 0.02


@dataclass(frozen=True, slots=True)
class StaffingRequest:
    """The target, and what may be done to meet it."""

    in_time_pct: float | None = 90
    """None for as many as with today's units and shifts."""
    every_hour: bool = False
    """Each hour of the week must meet it, and not only the week as a whole."""
    rules: ShiftRules = field(default_factory=ShiftRules)
    policy: str = "nearest"
    searched_calls: int = 12_000


@dataclass(frozen=True, slots=True)
class ShiftPlan:
    """A roster, and how it did. Each array has an entry for each hour of the week."""

    request: StaffingRequest
    late_pct: float
    """The most that the target allows."""
    planned: tuple[str, ...]
    """The units whose shifts were planned, the most needed first."""
    curves: LateCurves
    units_today: Floats
    units_planned: Floats
    planning: PolicySummary
    held_out: Comparison
    """`BASELINE` and `PLAN`, on calls that the plan was not made on."""
    generated: bool

    @property
    def roster(self) -> Alternative:
        return self.held_out.alternatives[PLAN]

    @property
    def units_needed(self) -> Ints:
        """For each hour to meet the target on its own, or 0 where no number that was tried does."""
        return self.curves.units_needed(self.late_pct)

    @property
    def excess(self) -> Interval | None:
        """On the held-out calls: the points by which the plan's `late_pct` is over the target."""
        return _excess(self.request, self.held_out.summaries[PLAN], self.held_out.baseline)


class _Tried(NamedTuple):
    roster: Alternative
    run: Records
    summary: PolicySummary
    on_duty: Floats
    excess_points: float
    """How far the top of the interval of its `late_pct` is over the target."""


def plan_shifts(request: StaffingRequest, runner: Runner, warn: Warn) -> ShiftPlan:
    """Plans the units of the largest role. Raises `InputError` if no fleet meets the target."""
    planning, held_out = split_weeks(runner.scenario, runner.region, request.searched_calls, warn)
    with runner.on(planning) as planner:
        search = _Search(request, planner)
        curves = search.learn_curves()
        best = search.best_roster(curves)
    for policy, fault in planner.faults.items():
        warn(f"{policy}: {fault}")
    today = search.today
    with planner.on(held_out) as checker:
        comparison = play_alternatives([today.roster, replace(best.roster, name=PLAN)], checker)
    return ShiftPlan(
        request,
        search.late_pct,
        tuple(search.planned_units(best.roster.region)),
        curves,
        today.on_duty,
        best.on_duty,
        best.summary,
        comparison,
        generated=planning.history[0] not in runner.scenario.history,
    )


class _Search:
    """Plays rosters on the planning calls, and keeps all that it has tried."""

    def __init__(self, request: StaffingRequest, runner: Runner) -> None:
        self._request, self._runner, region = request, runner, runner.region
        self._zone, shifts = region.config.timezone, runner.scenario.shifts or {}
        # A spare that has shifts is part of today's roster.
        staffed = {
            n: replace(e, on_duty=True) if n in shifts else e for n, e in region.units.items()
        }
        self._region = replace(region, units=staffed)
        main = {unit.id for unit in main_units(self._region)}
        self._others = region.units.keys() - main
        self._other_shifts = {unit: own for unit, own in shifts.items() if unit not in main}
        self._ranked = ranked_units(self._region, len(main))
        self._tried: list[_Tried] = []
        runner.expect(2 * _STEPS_TO_TODAY + _ROUNDS)
        (self.today,) = self._play(
            [Alternative(BASELINE, Trial(request.policy), region, shifts, ())]
        )
        target = request.in_time_pct
        self.late_pct = self.today.summary.late_pct if target is None else 100 - target
        is_main = np.array([unit in main for unit in self.today.run.units])
        self._load = workload(self.today.run, is_main, self._zone)

    def planned_units(self, region: Region) -> list[str]:
        return [unit.id for unit in self._ranked if unit.id in region.units]

    def learn_curves(self) -> LateCurves:
        """Tries larger fleets until one has room to spare in every hour, or more units do no good.

        A fleet that is too small for the peak is given more units then, or the peak's queue would
        be blamed on the night.
        """
        fewest, counts = self._load.fewest_units, dict[int, LateCounts]()
        scale = max(len(self._ranked), int(fewest.max()))
        step, before_pct = max(1, scale // _STEPS_TO_TODAY), 100.0
        sizes = list(range(int(fewest.min()), _MOST_TIMES_TODAY * scale + 3 + step, step))
        for at in range(0, len(sizes), _SIZES_AT_ONCE):
            batch = sizes[at : at + _SIZES_AT_ONCE]
            played = self._play([self._stepped(np.maximum(fewest, size)) for size in batch])
            for size, each in zip(batch, played, strict=True):
                counts[size] = late_counts(each.run, fewest <= size, self._zone)
            curves, last = late_curves(self._load, counts), played[-1]
            if batch[-1] < fewest.max():
                continue
            has_room = curves.late_pct[:, -1].max() <= _SPARE_SHARE * self.late_pct
            is_flat = before_pct - last.summary.late_pct < _LEAST_GAIN_POINTS and batch[0] > scale
            if (has_room and last.excess_points <= 0) or is_flat:
                break
            before_pct = last.summary.late_pct
        return curves

    def best_roster(self, curves: LateCurves) -> _Tried:
        """The cheapest that was tried whose whole interval meets the target, or else the best."""
        every_hour, rules = self._request.every_hour, self._request.rules
        fewest = curves.units_within(_WORST_HOUR_FACTOR * self.late_pct)
        if every_hour and not (fewest := curves.units_needed(self.late_pct)).all():
            self._refuse(curves.most_units, curves.late_pct[:, -1].max(), "the worst hour's ")
        # Of the fleets that gave the curves, only those that never change are real rosters.
        self._tried = [e for e in self._tried if e is self.today or not np.ptp(e.on_duty)]
        closest = min(self._tried, key=lambda each: abs(each.excess_points))
        allowed = closest.summary.late_pct - closest.excess_points
        safe, unsafe = curves.week_late_pct(np.full(WEEK_H, curves.most_units)), 100.0
        seen: dict[tuple[Shift, ...], _Tried] = {}
        self._runner.expect(_ROUNDS + 2)
        for _ in range(_ROUNDS):
            shifts = cheapest_shifts(curves, rules, max(allowed, safe + 1e-6), fewest)
            if shifts is None:
                break
            if (key := tuple(shifts)) not in seen:
                (seen[key],) = self._play([self._roster(share_out(shifts))])
            tried = seen[key]
            if -_CLOSE_POINTS <= tried.excess_points <= 0:
                break
            safe, unsafe = (allowed, unsafe) if tried.excess_points < 0 else (safe, allowed)
            allowed -= tried.excess_points + _CLOSE_POINTS / 2
            if not safe < allowed < unsafe:
                allowed = (safe + unsafe) / 2
        may_stay = self._request.in_time_pct is None and not every_hour
        fit = [e for e in self._tried if (e.on_duty >= fewest).all()] + [self.today] * may_stay
        best = min(fit, key=lambda each: (max(each.excess_points, 0), each.on_duty.sum()))
        if best.summary.late_pct > self.late_pct:
            self._refuse(curves.most_units, min(each.summary.late_pct for each in fit))
        return best

    def _refuse(self, units: int, late_pct: float, whose: str = "") -> None:
        raise InputError(
            f"--in-time: even with {units} units at all hours, only {100 - late_pct:.1f}% of "
            f"{whose}calls are in time from these stations; ask for less, or plan stations first"
        )

    def _stepped(self, on_duty: Ints) -> Alternative:
        """Exactly so many units in each hour, whatever the rules for shifts."""
        hourly = [
            Shift(3600 * (hour % 24), 3600 * ((hour + 1) % 24), frozenset([hour // 24]))
            for hour in range(WEEK_H)
        ]
        always = [self._request.rules.round_the_clock]
        return self._roster(
            [
                always if (on_duty > rank).all() else [*map(hourly.__getitem__, own)]
                for rank in range(int(on_duty.max()))
                for own in [np.flatnonzero(on_duty > rank).tolist()]
            ]
        )

    def _roster(self, by_unit: Sequence[list[Shift]]) -> Alternative:
        """The most needed units get the first shifts."""
        if len(by_unit) > len(self._ranked):
            self._ranked = ranked_units(self._region, 2 * len(by_unit))
        units = self._ranked[: len(by_unit)]
        region = with_main_units(self._region, units)
        shifts = {unit.id: own for unit, own in zip(units, by_unit, strict=True)}
        shifts |= self._other_shifts
        variant = Variant(units=region.units, posts=region.posts, shifts=shifts)
        said = f"{len(units)} units for {unit_hours_a_week(region, shifts):,.0f} unit-hours a week"
        return Alternative(
            PLAN, Trial(self._request.policy, variant=variant), region, shifts, (said,)
        )

    def _play(self, rosters: Sequence[Alternative]) -> list[_Tried]:
        """The first that is ever played is today's."""
        runs = self._runner.play([each.trial for each in rosters])
        for roster, run in zip(rosters, runs, strict=True):
            summary = summarise([run], 0, same_calls=True)
            today = self._tried[0].summary if self._tried else summary
            excess = _excess(self._request, summary, today)
            target = self._request.in_time_pct
            allowed = today.late_pct if target is None else 100 - target
            own = roster.region.units.keys() - self._others
            on_duty = on_duty_by_hour(roster.region, roster.shifts, own)
            points = excess.high if excess else summary.late_pct - allowed
            self._tried.append(_Tried(roster, run, summary, on_duty, points))
        return self._tried[-len(rosters) :]


def _excess(request: StaffingRequest, plan: PolicySummary, today: PolicySummary) -> Interval | None:
    if request.in_time_pct is None:
        return plan.difference(today, "late_pct")
    late = plan.interval("late_pct")
    return late and Interval(late.estimate - (100 - request.in_time_pct), late.half_width)
