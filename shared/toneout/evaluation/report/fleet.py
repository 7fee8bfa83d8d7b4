"""What the fleet does, and what more of it would buy."""

from collections.abc import Iterator, Mapping

import numpy as np

from toneout.evaluation import prose
from toneout.evaluation.fleet_size import added_type
from toneout.evaluation.report.charts import Line, line_chart, stacked_bars, ticks
from toneout.evaluation.report.counted import Counted
from toneout.evaluation.report.markup import Markup, figure, legend, table, tag, with_names
from toneout.evaluation.report.style import policy_colours
from toneout.evaluation.study import Findings
from toneout.evaluation.summary import Summary
from toneout.evaluation.text import sweep_rows
from toneout.relocation.state import SHIFT_S
from toneout.simulation.records import Activity, Order

_WORK = {
    Activity.RESPONDING: ("driving to a call", "#0f3f73"),
    Activity.ON_SCENE: ("on scene", "#2f7bc4"),
    Activity.TRANSPORTING: ("transporting", "#7db4e3"),
    Activity.AT_HOSPITAL: ("at hospital", "#c0dbf2"),
    Activity.RESTOCKING: ("restocking", "#8d95a1"),
    Activity.DRIVING_EMPTY: ("driving to a post", "#e5a32e"),
}


def workload(found: Findings, counted: dict[str, Counted]) -> Iterator[Markup]:
    rows, done = {}, np.zeros(len(_WORK), np.bool_)
    for policy, each in counted.items():
        on_duty_s = np.maximum(each.spent_s[:, : Activity.OFF_DUTY].sum(axis=1), 1.0)
        shares_pct = 100 * each.spent_s[:, list(_WORK)] / on_duty_s[:, None]
        per_shift = each.orders / (on_duty_s[:, None] / SHIFT_S)
        notes = [f"{unit[Order.DISPATCH]:.1f} / {unit[Order.MOVE]:.1f}" for unit in per_shift]
        rows[policy] = list(zip(found.region.units, shares_pct.tolist(), notes, strict=True))
        done |= shares_pct.any(axis=0)
    longest_pct = max(sum(shares) for own in rows.values() for _, shares, _ in own)
    colours = [colour for _, colour in _WORK.values()]
    charts = [
        figure(
            name, stacked_bars(f"Workload with {name}", own, colours, longest_pct, "calls / moves")
        )
        for name, own in rows.items()
    ]
    yield tag("h2", "Workload by unit")
    yield tag(
        "p",
        "The share of each unit's time on duty; it stands by for the rest. Beside each bar are "
        "the calls that it is sent to and its moves between posts, per 12-hour shift.",
        class_="quiet",
    )
    yield legend(key for key, shown in zip(_WORK.values(), done, strict=True) if shown)
    yield tag("div", *charts, class_="pair")


def extra_units(found: Findings) -> Iterator[Markup]:
    if not found.extra_units:
        return
    baseline, size, colours = (
        found.plan.baseline,
        len(found.region.units),
        policy_colours(found.plan),
    )
    added = sorted(found.baseline_curve)
    x_ticks = ticks(0, added[-1], whole=True)
    late_pct = [found.baseline_curve[step] for step in added]
    lines = [Line(f"{baseline}, with more units", colours[baseline], added, late_pct, dots=True)]
    for policy in found.extra_units:
        level = [found.summaries[policy].figures["late_pct"] or 0.0] * 2
        name = f"{policy}, with {size} units"
        lines.append(Line(name, colours[policy], [0, x_ticks[-1]], level, dashed=True))
    most = max(extra.units or 0 for extra in found.extra_units.values())
    title, mark = "Late calls as the fleet grows", (most, f"+{most:g}") if most else None
    chart = line_chart(title, lines, f"units added to the {size}", "%", x_ticks=x_ticks, mark=mark)
    kind = added_type(found.region).upper()
    how = (
        f"The same calls are played again under {baseline} with more {kind} "
        "units, each on duty around the clock at the station where it adds most coverage. The "
        "answer is read between the sizes tried. Its range comes from the interval of the change "
        "in late calls."
    )
    needed = (prose.extra_units_needed(found, policy) for policy in found.extra_units)
    said = [tag("p", with_names(each, found.plan.policies)) for each in needed]
    yield tag("h2", "How many more units ", tag("em", baseline), " would need")
    words = tag("div", *said, tag("p", how, class_="quiet"))
    yield tag("div", figure(title, chart), words, class_="pair")


def sweeps(found: Findings) -> Iterator[Markup]:
    panels = []
    if found.by_fleet_size:
        sizes = found.by_fleet_size[found.plan.baseline]
        x_ticks = ticks(min(sizes), max(sizes), whole=True)
        panels.append(_sweep(found, "By fleet size", "units", found.by_fleet_size, x_ticks))
    if found.by_call_rate:
        rates = found.by_call_rate[found.plan.baseline]
        x_ticks = ticks(min(rates), max(rates))
        panels.append(_sweep(found, "By call rate", "times the calls", found.by_call_rate, x_ticks))
    if panels:
        yield tag("h2", "If the fleet or the demand changes")
        yield tag("p", "The percentage of calls that are late, with 95% intervals.", class_="quiet")
        yield tag("div", *panels, class_="pair")


def _sweep(
    found: Findings,
    title: str,
    x_title: str,
    sweep: Mapping[str, Mapping[float, Summary]],
    x_ticks: list[float],
) -> Markup:
    colours, lines = policy_colours(found.plan), []
    for policy, steps in sweep.items():
        late_pct = [summary.figures["late_pct"] or 0.0 for summary in steps.values()]
        intervals = [summary.interval("late_pct") for summary in steps.values()]
        margins = [each.half_width if each else 0.0 for each in intervals]
        lines.append(Line(policy, colours[policy], list(steps), late_pct, True, margins=margins))
    chart = line_chart(title, lines, x_title, "%", x_ticks=x_ticks)
    rows = sweep_rows(found, x_title, sweep)
    if len(found.plan.challengers) > 1:
        # There is no room for a column of changes for each.
        rows = [row[: 1 + len(sweep)] for row in rows]
    return figure(title, chart, table(rows))
