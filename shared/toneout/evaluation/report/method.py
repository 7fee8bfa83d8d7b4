"""How the figures were made, for whoever must defend them."""

from collections.abc import Iterator, Sequence

from toneout.evaluation import prose
from toneout.evaluation.report.charts import Line, line_chart
from toneout.evaluation.report.markup import Markup, figure, table, tag
from toneout.evaluation.report.style import policy_colours
from toneout.evaluation.study import Findings
from toneout.evaluation.text import fit_rows

_LIMITS = (
    "These are simulated results. Crews follow every piece of advice at once, hospitals always "
    "accept, and there are no meal breaks or rush hours, so real gains are likely to be smaller. "
    "No policy knows of a call before it opens, or how long a scene or a handover will take. The "
    "intervals cover chance in the calls, not errors in the road times or in these assumptions."
)


def method(found: Findings, warnings: Sequence[str]) -> Iterator[Markup]:
    yield tag("h2", "How this was worked out")
    yield tag("p", _LIMITS)
    facts = [*prose.setting(found), *(("Warning", each) for each in warnings)]
    yield table([("Item", "In this study"), *facts], (0, 1))
    model = found.scenario.model
    if model and model.fits:
        yield tag("h2", "How well the generated calls fit the history")
        yield table(fit_rows(model.fits), (0, 2, 5))
    charts = []
    if model:
        title, days = "Generated calls an hour", [hour / 24 for hour in range(168)]
        line = Line("expected", "#1c2430", days, model.calls_per_hour.tolist())
        charts.append(figure(title, line_chart(title, [line], "days from Monday's start", "")))
    if found.welch:
        charts.append(_warm_up(found))
    if charts:
        yield tag("div", *charts, class_="pair")


def _warm_up(found: Findings) -> Markup:
    colours, lines = policy_colours(found.plan), []
    for policy, warm_up in found.welch.items():
        hours = range(0, len(warm_up.curve_s), len(warm_up.curve_s) // 500 + 1)
        minutes = [float(warm_up.curve_s[hour]) / 60 for hour in hours]
        lines.append(Line(policy, colours[policy], [hour / 24 for hour in hours], minutes))
    title, mark = (
        "Warm-up: mean response in minutes, smoothed",
        (found.warm_up_h / 24, "counted from here"),
    )
    return figure(title, line_chart(title, lines, "days from the start", "", mark=mark))
