"""Hypercube plans and trade-off curves, as tables and as a plot."""

from collections.abc import Iterator

from toneout.evaluation.report.charts import Line, line_chart
from toneout.evaluation.report.markup import figure, table, tag
from toneout.evaluation.report.style import BETTER, LATE
from toneout.planning.hypercube.performance import MAXIMISED
from toneout.planning.hypercube.plan import HypercubePlan
from toneout.planning.hypercube.trade_off import TradeOff
from toneout.planning.plan_map import html_page

TITLES = {
    "mean_response": "Mean response",
    "expected_coverage": "Expected coverage",
    "in_time": "Calls reached in time",
    "lost": "Calls that find no unit",
    "worst_zone": "Mean response in the worst zone",
    "zone_variance": "Variance of zones' responses",
    "zone_scv": "Squared CV of zones' responses",
    "zone_gini": "Gini index of zones' responses",
    "crew_variance": "Variance of crews' workloads",
    "crew_scv": "Squared CV of crews' workloads",
    "crew_gini": "Gini index of crews' workloads",
}
_TIMES = ("mean_response", "worst_zone")
_HEADLINE = ("mean_response", "in_time", "worst_zone", "zone_scv", "crew_scv")
_LISTED_ZONES = 12

Rows = list[list[str]]


def _number(value: float) -> str:
    return f"{value:,.1f}" if value >= 100 else f"{value:.3f}" if value >= 1 else f"{value:.4f}"


def measure_rows(plan: HypercubePlan) -> Rows:
    columns = {"Plan": plan.measures, "Exact queue": plan.exact_check, "Today": plan.present}
    known = {title: measures for title, measures in columns.items() if measures}
    return [
        ["Measure", *known],
        *([name, *(_number(each[name]) for each in known.values())] for name in plan.measures),
    ]


def list_lines(plan: HypercubePlan) -> Iterator[str]:
    busy = plan.performance.busy
    yield f"Crews are busy {busy.min():.0%} to {busy.max():.0%} of the time."
    yield f"In {plan.reordered} of {len(plan.lists)} zones the nearest station is not first due."
    if len(plan.lists) <= _LISTED_ZONES:
        for zone, sites in enumerate(plan.lists):
            name = f"Z{zone + 1}" if plan.problem.ground else zone
            yield f"Zone {name}: {', '.join(map(str, sites))}"


def curve_rows(curve: TradeOff) -> Rows:
    first = curve.plans[0]
    names = dict.fromkeys([curve.objective, curve.against, *_HEADLINE])
    shown = [name for name in names if name in first.measures]
    rows = [["Point", *shown, "Stations", "Zones reordered"]]
    for number, plan in enumerate(curve.plans, 1):
        values = [_number(plan.measures[name]) for name in shown]
        rows.append([str(number), *values, str(len(set(plan.sites))), str(plan.reordered)])
    if today := first.present:
        rows.append(["Today", *(_number(today[name]) for name in shown), "", ""])
    return rows


def curve_quality(curve: TradeOff) -> str:
    first = curve.plans[0]
    quality = "Each point is optimal." if curve.proven else "These are the best found: no bound."
    return f"{first.model.capitalize()}, by {first.method}. {quality}" + first.timed_out * (
        " The time limit stopped the search."
    )


def curve_page(curve: TradeOff) -> str:
    first, across, up = curve.plans[0], curve.objective, curve.against
    ground = first.problem.ground

    def line(name: str, colour: str, points: list[dict[str, float]]) -> Line:
        x, y = ([point[measure] for point in points] for measure in (across, up))
        return Line(name, colour, x, y, dots=True)

    def title(name: str) -> str:
        better = "higher" if name in MAXIMISED else "lower"
        return f"{TITLES[name]}{', s' * bool(ground and name in _TIMES)} ({better} is better)"

    lines = [line("Plans, in the table's order", BETTER, [each.measures for each in curve.plans])]
    if first.present:
        lines.append(line("Today, with the nearest station first", LATE, [first.present]))
    chart = line_chart(f"{TITLES[up]} against {TITLES[across]}", lines, title(across), "")
    return html_page(
        f"{ground.region.name + ': ' if ground else ''}{across} against {up}",
        tag("p", "No plan found beats any of these in both measures. ", curve_quality(curve)),
        tag("div", figure(title(up), chart), style="max-width:720px;margin-top:18px"),
        table(curve_rows(curve)),
        tag(
            "p",
            "Zones can be made more equal by serving the best of them worse, so read the "
            "worst zone too.",
            class_="quiet",
        ),
    )
