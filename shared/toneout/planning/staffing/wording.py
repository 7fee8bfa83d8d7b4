"""A plan of shifts as sentences, tables, JSON and the files of a region's folder."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from toneout.evaluation import wording
from toneout.evaluation.comparison.changes import BASELINE
from toneout.evaluation.comparison.wording import scenario_json, unit_hours
from toneout.evaluation.district_wording import loss_sentences
from toneout.evaluation.wording import aligned, change, counted, number
from toneout.formats.writing import csv_text
from toneout.geo import Floats, Ints
from toneout.planning.folder import write_folder
from toneout.planning.staffing.search import PLAN, ShiftPlan
from toneout.region.week import DAYS, WEEK_H, hours_of_week
from toneout.simulation.shifts import SHIFTS_FILE, shift_cells, shifts_text

FORMAT_VERSION = 1
STAFFING_FILE = "staffing.csv"
_FIGURES = ("late_pct", "urgent_late_pct", "mean_s", "p90_s", "urgent_p95_s", "busy_pct")
_BLOCK_H = 4
_HOUR_COLUMNS = (
    *("day", "hour", "calls_per_hour", "busy_units"),
    *("units_today", "units_needed", "units_planned"),
)


def setting(plan: ShiftPlan) -> list[tuple[str, str]]:
    request, held_out = plan.request, plan.held_out
    region, source = held_out.alternatives[BASELINE].region, held_out.scenario.source.name
    calls = [f"{each.figures['calls']:,}" for each in (plan.planning, held_out.baseline)]
    origin = f"generated from {source}" if plan.generated else f"from alternate weeks of {source}"
    lengths = ", ".join(map(str, request.rules.lengths_h))
    shared = dict(wording.inputs(held_out.scenario, region))
    return [
        ("Region", shared["Region"]),
        ("Calls", f"{calls[0]} to plan on and {calls[1]} held out, {origin}"),
        ("Today", shared["World"]),
        ("Target", target(plan)),
        ("Shifts", f"of {lengths} hours, or round the clock"),
        ("Policy", request.policy),
        ("Intervals", wording.intervals(held_out.baseline)),
        ("Engine", wording.engines(held_out.engines)),
    ]


def target(plan: ShiftPlan) -> str:
    in_time_pct = plan.request.in_time_pct
    share = "as many calls in time as today" if in_time_pct is None else f"{in_time_pct:g}% in time"
    return share + (", in every hour" if plan.request.every_hour else "")


def outcome(plan: ShiftPlan) -> str:
    """On the held-out calls: `met`, `missed`, or `unclear` if the interval takes in the target."""
    if (excess := plan.excess) is None:
        return "unclear"
    return "met" if excess.high <= 0 else "missed" if excess.low > 0 else "unclear"


def headline(plan: ShiftPlan) -> str:
    before, after = (unit_hours(plan.held_out, name) for name in (BASELINE, PLAN))
    return f"{after:,.0f} unit-hours a week, against {before:,.0f} today"


def answer(plan: ShiftPlan) -> str:
    summary, today = plan.held_out.summaries[PLAN], plan.held_out.baseline
    interval, excess = summary.interval("late_pct"), plan.excess
    margin = f" ± {interval.half_width:.1f}" if interval else ""
    side = "short of" if excess and excess.estimate > 0 else "over"
    verdict = {
        "met": "That meets the target.",
        "missed": "That misses the target, so plan on more calls or ask for more.",
        "unclear": f"That is {side} the target, but by less than chance could give."
        if excess
        else "Those calls are too few to say whether it meets the target.",
    }[outcome(plan)]
    return (
        f"On calls that it was not planned on, the plan reaches {100 - summary.late_pct:.1f}%"
        f"{margin} in time, and today's roster {100 - today.late_pct:.1f}%. {verdict}"
    )


def cautions(plan: ShiftPlan) -> list[str]:
    """The times of day that fall short of the target, though the week may meet it."""
    calls, zone = plan.held_out.summaries[PLAN].calls, plan.roster.region.config.timezone
    assert calls is not None
    blocks, short = hours_of_week(calls.received, zone) % 24 // _BLOCK_H, []
    for block in np.unique(blocks).tolist():
        own = calls.where(blocks == block)
        late_pct, margin = own.figure("late_pct") or 0.0, own.half_width("late_pct")
        if margin is not None and late_pct - margin > plan.late_pct:
            hours = f"{block * _BLOCK_H:02}:00 to {(block + 1) * _BLOCK_H:02}:00"
            short.append(f"{hours} ({100 - late_pct:.1f}% in time)")
    advice = "" if plan.request.every_hour else " --every-hour plans for each hour to meet it."
    return [f"Clearly short of the target from {', '.join(short)}.{advice}"] if short else []


def roster_rows(plan: ShiftPlan) -> list[list[str]]:
    region, shifts = plan.roster.region, plan.roster.shifts
    rows = [["Unit", "Station", "Hours", "Days"]]
    for unit in plan.planned:
        station = region.posts[region.units[unit].station].name
        for start, end, days in [*map(shift_cells, shifts.get(unit, ()))] or [("", "", "")]:
            hours = "round the clock" if start == end and not days else f"{start}-{end}"
            rows.append([unit, station, hours, days or "every day"])
    return rows


def left_out(plan: ShiftPlan) -> list[str]:
    """A sentence on those of today's units that have no shift, if there are any."""
    today = plan.held_out.alternatives[BASELINE].region.units
    names = [unit for unit in today if unit not in plan.roster.region.units]
    return [f"The plan leaves out {counted(len(names), 'unit')}: {', '.join(names)}."] * bool(names)


def week_rows(heading: str, units: Floats | Ints) -> list[list[str]]:
    """A row for each day and a column for each hour."""
    days = zip(DAYS, np.reshape(units, (len(DAYS), 24)).tolist(), strict=True)
    rows = [[day[:3], *(f"{each:.0f}" if each else "-" for each in own)] for day, own in days]
    return [[heading, *map(str, range(24))], *rows]


def plan_lines(plan: ShiftPlan) -> Iterator[str]:
    yield from aligned(setting(plan), (0, 1))
    for title, units in (
        ("Units that each hour needs to meet the target on its own:", plan.units_needed),
        ("Units on duty in the plan:", plan.units_planned),
    ):
        yield from ("", title, *aligned(week_rows("hour", units)))
    yield from ("", *aligned(roster_rows(plan), range(4)), *left_out(plan))
    today, planned = plan.held_out.baseline, plan.held_out.summaries[PLAN]
    rows = [["Held-out calls", "today", "plan", "change"]]
    for name in _FIGURES:
        values = (number(name, each.figures[name]) for each in (today, planned))
        rows.append([name, *values, change(name, planned, today)])
    yield from ("", *aligned(rows), "", f"The plan takes {headline(plan)}.", answer(plan))
    yield from (*cautions(plan), *loss_sentences(plan.held_out.districts, PLAN))


def hour_rows(plan: ShiftPlan) -> Iterator[Sequence[object]]:
    """By `_HOUR_COLUMNS`."""
    load, needed = plan.curves.load, plan.units_needed.tolist()
    for at in range(WEEK_H):
        rates = (round(float(each[at]), 2) for each in (load.calls, load.busy_units))
        today, planned = (
            round(float(each[at]), 2) for each in (plan.units_today, plan.units_planned)
        )
        yield DAYS[at // 24], at % 24, *rates, today, needed[at] or None, planned


def plan_json(plan: ShiftPlan, warnings: Sequence[str] = ()) -> dict[str, object]:
    units, names = plan.roster.region.units, {"today": BASELINE, "plan": PLAN}
    return {
        "format": FORMAT_VERSION,
        "setting": {name.lower(): text for name, text in setting(plan)},
        "in_time_pct": round(100 - plan.late_pct, 2),
        "unit_hours_per_week": unit_hours(plan.held_out, PLAN),
        "outcome": outcome(plan),
        "answer": answer(plan),
        "units": [
            {"id": e, "type": units[e].type, "station": units[e].station} for e in plan.planned
        ],
        "shifts": [
            dict(zip(("unit", "start", "end", "days"), (unit, *shift_cells(shift)), strict=True))
            for unit in plan.planned
            for shift in plan.roster.shifts.get(unit, ())
        ],
        "hours": [dict(zip(_HOUR_COLUMNS, row, strict=True)) for row in hour_rows(plan)],
        "planning": plan.planning.figures,
        "held_out": {key: scenario_json(plan.held_out, name) for key, name in names.items()},
        "warnings": [*warnings, *cautions(plan)],
    }


def write_plan(plan: ShiftPlan, source: Path, out: Path) -> list[str]:
    """Copies the region with the plan's units, shifts and staffing, and returns any warnings."""
    region, always = plan.roster.region, [plan.request.rules.round_the_clock]
    shifts = dict.fromkeys(plan.planned, always) | plan.roster.shifts
    files = {
        SHIFTS_FILE: shifts_text(shifts),
        STAFFING_FILE: csv_text(",".join(_HOUR_COLUMNS), hour_rows(plan)),
    }
    posts = [post for post in region.posts.values() if not post.is_node]
    return write_folder(region, source, out, posts, list(region.units.values()), files)
