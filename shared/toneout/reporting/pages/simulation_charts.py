"""The charts and maps on the page of `simulate --report`."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from toneout.evaluation.statistics.call_sample import CallSample
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.study import StudyResults
from toneout.evaluation.wording import sweep_rows
from toneout.geo import Ints
from toneout.region.model import Region
from toneout.region.week import hours_of_week
from toneout.relocation.state import SHIFT_S
from toneout.reporting import colours
from toneout.reporting.charts import BarChart, Line, LineChart, ticks
from toneout.reporting.maps import RoadMap
from toneout.simulation.records import Activity, Order

_BLOCK_H = 3
_WORK = {
    Activity.RESPONDING: ("driving to a call", "#0f3f73"),
    Activity.ON_SCENE: ("on scene", "#2f7bc4"),
    Activity.TRANSPORTING: ("transporting", "#7db4e3"),
    Activity.AT_HOSPITAL: ("at hospital", "#c0dbf2"),
    Activity.RESTOCKING: ("restocking", "#8d95a1"),
    Activity.DRIVING_EMPTY: ("driving to a post", "#e5a32e"),
}


def late_by_time_of_day(
    samples: Mapping[str, CallSample], colour_of: Mapping[str, str], region: Region
) -> LineChart:
    """A line for each policy or scenario."""
    lines = []
    for name, calls in samples.items():
        blocks = hours_of_week(calls.received, region.config.timezone) % 24 // _BLOCK_H
        seen = np.unique(blocks)
        late_pct = [100 * calls.late[blocks == at].mean() for at in seen]
        hours = ((seen + 0.5) * _BLOCK_H).tolist()
        lines.append(Line(name, colour_of[name], hours, late_pct, dots=True))
    x_ticks = range(0, 25, _BLOCK_H)
    return LineChart("Late calls by time of day", lines, "hour, local time", x_ticks=x_ticks)


class _PooledRuns:
    """One policy's calls and units' work after the warm-up, over all its replications."""

    def __init__(self, results: StudyResults, policy: str) -> None:
        runs = [(run, run.start + results.warm_up_h * 3600) for run in results.runs[policy]]
        calls = [(run, run.calls_in(start, math.inf)) for run, start in runs]
        self.lat = np.concatenate([run.lat[own] for run, own in calls])
        self.lon = np.concatenate([run.lon[own] for run, own in calls])
        self.priority = np.concatenate([run.priority[own] for run, own in calls])
        self.response_s = np.concatenate([run.response_s[own] for run, own in calls])
        self.late = np.concatenate([run.late[own] for run, own in calls])
        self.spent_s = np.sum([run.seconds_by_activity(at, math.inf) for run, at in runs], axis=0)
        self.orders = np.sum([run.order_counts(at, math.inf) for run, at in runs], axis=0)


class SimulationCharts:
    """Each method gives the data of one chart, map or table to `pages/simulation.html`."""

    def __init__(self, results: StudyResults) -> None:
        self._found, self._best = results, results.best_challenger
        self._runs = {policy: _PooledRuns(results, policy) for policy in results.design.policies}
        self._calls = calls = self._runs[results.design.baseline]
        self._colours = colours.by_policy(results.design.baseline, results.design.challengers)
        self.map = RoadMap(results.region, calls.lat, calls.lon)

    def response_curves(self) -> Iterator[LineChart]:
        """For each priority, the share of calls that are reached within each time."""
        for level in np.unique(self._calls.priority).tolist():
            priority, own = self._found.region.config.priority(level), self._calls.priority == level
            x_ticks = ticks(0, 2.4 * priority.target_s / 60)
            minutes, lines = np.linspace(0, x_ticks[-1], 121), []
            for policy, runs in self._runs.items():
                reached = np.sort(runs.response_s[own]).searchsorted(minutes * 60, "right")
                name = f"{policy}: {1 - runs.late[own].mean():.1%} in time"
                reached_pct = (100 * (reached / own.sum())).tolist()
                lines.append(Line(name, self._colours[policy], minutes.tolist(), reached_pct))
            urgency = "urgent" if priority.siren else "routine"
            title = f"Priority {level}, {urgency}: {own.sum():,} calls"
            mark = (priority.target_s / 60, f"target {priority.target_s / 60:.3g} min")
            x_title = "minutes from the call to the first unit on scene"
            yield LineChart(title, lines, x_title, x_ticks=x_ticks, mark=mark)

    def late_maps(self) -> Iterator[tuple[str, Ints, int]]:
        """A title, the counts by cell and the largest count, for each policy and for the change."""
        late = {
            policy: self.map.counts(runs.lat[runs.late], runs.lon[runs.late])
            for policy, runs in self._runs.items()
        }
        most = max(1, *(int(counts.max()) for counts in late.values()))
        for policy, counts in late.items():
            total = int(self._runs[policy].late.sum())
            beyond = f", {total - counts.sum():,} of them off the map" * bool(total > counts.sum())
            yield f"{policy}: {total:,} late calls{beyond}", counts, most
        if self._best:
            changes = late[self._best] - late[self._found.design.baseline]
            yield f"What changes with {self._best}", changes, max(1, int(abs(changes).max()))

    def late_by_time_of_day(self) -> LineChart:
        samples = {name: each.calls for name, each in self._found.summaries.items() if each.calls}
        return late_by_time_of_day(samples, self._colours, self._found.region)

    def workload(self) -> tuple[dict[str, BarChart], list[tuple[str, str]]]:
        """A chart for each policy, and the legend of the activities that took place."""
        rows, done = {}, np.zeros(len(_WORK), np.bool_)
        for policy, runs in self._runs.items():
            on_duty_s = np.maximum(runs.spent_s[:, : Activity.OFF_DUTY].sum(axis=1), 1.0)
            shares_pct = 100 * runs.spent_s[:, list(_WORK)] / on_duty_s[:, None]
            per_shift = runs.orders / (on_duty_s[:, None] / SHIFT_S)
            notes = [f"{unit[Order.DISPATCH]:.1f} / {unit[Order.MOVE]:.1f}" for unit in per_shift]
            units = self._found.region.units
            rows[policy] = list(zip(units, shares_pct.tolist(), notes, strict=True))
            done |= shares_pct.any(axis=0)
        longest_pct = max(sum(shares) for own in rows.values() for _, shares, _ in own)
        fills = [colour for _, colour in _WORK.values()]
        charts = {policy: BarChart(own, fills, longest_pct) for policy, own in rows.items()}
        return charts, list(itertools.compress(_WORK.values(), done))

    def extra_units(self) -> LineChart:
        results, baseline = self._found, self._found.design.baseline
        added, size = sorted(results.baseline_curve), len(results.region.units)
        x_ticks = ticks(0, added[-1], whole=True)
        late_pct = [results.baseline_curve[step] for step in added]
        name = f"{baseline}, with more units"
        lines = [Line(name, self._colours[baseline], added, late_pct, dots=True)]
        for policy in results.extra_units:
            name, level = f"{policy}, with {size} units", [results.summaries[policy].late_pct] * 2
            lines.append(Line(name, self._colours[policy], [0, x_ticks[-1]], level, dashed=True))
        most = max(extra.units or 0 for extra in results.extra_units.values())
        title, mark = "Late calls as the fleet grows", (most, f"+{most:g}") if most else None
        return LineChart(title, lines, f"units added to the {size}", x_ticks=x_ticks, mark=mark)

    def sweeps(self) -> Iterator[tuple[LineChart, list[list[str]]]]:
        """A chart and a table of late calls by fleet size, and by call rate."""
        results = self._found
        for title, x_title, sweep, whole in (
            ("By fleet size", "units", results.by_fleet_size, True),
            ("By call rate", "times the calls", results.by_call_rate, False),
        ):
            if not sweep:
                continue
            lines = [self._sweep_line(policy, steps) for policy, steps in sweep.items()]
            x_ticks = ticks(min(lines[0].x), max(lines[0].x), whole=whole)
            rows = sweep_rows(results, x_title, sweep)
            if len(results.design.challengers) > 1:
                # There is no room for a column of changes for each.
                rows = [row[: 1 + len(sweep)] for row in rows]
            yield LineChart(title, lines, x_title, x_ticks=x_ticks), rows

    def _sweep_line(self, policy: str, steps: Mapping[float, PolicySummary]) -> Line:
        late_pct = [summary.late_pct for summary in steps.values()]
        intervals = [summary.interval("late_pct") for summary in steps.values()]
        margins = [each.half_width if each else 0.0 for each in intervals]
        return Line(policy, self._colours[policy], list(steps), late_pct, True, margins=margins)

    def method(self) -> Iterator[LineChart]:
        """The rate of generated calls and the warm-up, where the study has them."""
        if model := self._found.scenario.model:
            days = [hour / 24 for hour in range(168)]
            line = Line("expected", colours.INK, days, model.calls_per_hour.tolist())
            yield LineChart("Generated calls an hour", [line], "days from Monday's start", "")
        lines = []
        for policy, warm_up in self._found.welch.items():
            hours = range(0, len(warm_up.curve_s), len(warm_up.curve_s) // 500 + 1)
            minutes = [float(warm_up.curve_s[hour]) / 60 for hour in hours]
            lines.append(Line(policy, self._colours[policy], [at / 24 for at in hours], minutes))
        if lines:
            title = "Warm-up: mean response in minutes, smoothed"
            mark = (self._found.warm_up_h / 24, "counted from here")
            yield LineChart(title, lines, "days from the start", "", mark=mark)
