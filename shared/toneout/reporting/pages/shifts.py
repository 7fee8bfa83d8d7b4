"""The page of `plan shifts --report`: the week's staffing, the roster and its check."""

from collections.abc import Sequence

import numpy as np

from toneout.evaluation.comparison.changes import BASELINE
from toneout.evaluation.comparison.wording import cautions
from toneout.geo import Floats, Ints
from toneout.planning.staffing import wording
from toneout.planning.staffing.search import PLAN, ShiftPlan
from toneout.region.week import DAYS, WEEK_H
from toneout.reporting import colours
from toneout.reporting.charts import Line, LineChart
from toneout.reporting.pages.comparison import scenario_values
from toneout.reporting.render import render


def shifts_page(plan: ShiftPlan, warnings: Sequence[str] = ()) -> str:
    setting = wording.setting(plan)
    return render(
        "pages/shifts.html",
        **scenario_values(plan.held_out),
        region=plan.roster.region,
        setting=dict(setting),
        headline=wording.headline(plan),
        answer=wording.answer(plan),
        cautions=[*wording.cautions(plan), *(f"Warning: {e}." for e in cautions(plan.held_out))],
        charts=[_days(plan, "Monday to Friday", range(5)), _days(plan, "The weekend", (5, 6))],
        needed_rows=wording.week_rows("Hour", plan.units_needed),
        planned_rows=wording.week_rows("Hour", plan.units_planned),
        roster_rows=wording.roster_rows(plan),
        left_out=wording.left_out(plan),
        method_rows=[("Item", "In this plan"), *setting, *(("Warning", w) for w in warnings)],
    )


def _days(plan: ShiftPlan, title: str, days: Sequence[int]) -> LineChart:
    """The mean of those days, as steps."""
    colour_of, edges = colours.by_policy(BASELINE, [PLAN]), np.arange(25).repeat(2)[1:-1].tolist()

    def line(name: str, colour: str, units: Floats | Ints, *, dashed: bool = False) -> Line:
        by_hour = np.reshape(units, (len(DAYS), WEEK_H // len(DAYS)))[list(days)].mean(axis=0)
        return Line(name, colour, edges, by_hour.repeat(2).tolist(), dashed=dashed)

    lines = [
        line("today", colour_of[BASELINE], plan.units_today),
        line("on calls", colours.LATE, plan.curves.load.busy_units),
        line("planned", colour_of[PLAN], plan.units_planned),
    ]
    if plan.units_needed.all():
        lines.append(line("needed by each hour alone", colours.INK, plan.units_needed, dashed=True))
    return LineChart(f"{title}: units", lines, "hour, local time", "", x_ticks=range(0, 25, 3))
