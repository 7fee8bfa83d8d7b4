"""A trade-off curve as one HTML page. Points have the numbers that `--pick` takes."""

from collections.abc import Mapping, Sequence

import numpy as np

from toneout.evaluation.report.charts import ticks
from toneout.evaluation.report.markup import Markup, figure, svg, table, tag
from toneout.evaluation.report.style import BETTER, LATE
from toneout.planning.hypercube.performance import MAXIMISED
from toneout.planning.hypercube.trade_off import TradeOff
from toneout.planning.hypercube.wording import curve_quality, curve_rows
from toneout.planning.plan_map import html_page

_TITLES = {
    "mean_response": "Mean response",
    "expected_coverage": "Expected coverage",
    "in_time": "Share of calls reached in time",
    "lost": "Share of calls that find no unit",
    "worst_zone": "Mean response in the worst zone",
    "zone_variance": "Variance of zones' responses",
    "zone_scv": "Squared CV of zones' responses",
    "zone_gini": "Gini index of zones' responses",
    "crew_variance": "Variance of crews' workloads",
    "crew_scv": "Squared CV of crews' workloads",
    "crew_gini": "Gini index of crews' workloads",
}
_TIMES = ("mean_response", "worst_zone")
_WIDTH, _HEIGHT = 720, 400
_LEFT, _RIGHT, _TOP, _FLOOR = 64, 670, 24, 350


class _Axis:
    """Spans the values only: the differences between plans are often small."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        self.ticks, self._ends = ticks(min(values), max(values)), (start, end)

    def at(self, value: float) -> float:
        return float(np.interp(value, (self.ticks[0], self.ticks[-1]), self._ends))


def _title(name: str, in_seconds: bool) -> str:
    better = "higher" if name in MAXIMISED else "lower"
    return f"{_TITLES[name]}{', s' * (in_seconds and name in _TIMES)} ({better} is better)"


def _chart(curve: TradeOff, x_title: str) -> Markup:
    today = curve.plans[0].present
    shown = [plan.measures for plan in curve.plans] + ([today] if today else [])
    across = _Axis([each[curve.objective] for each in shown], _LEFT, _RIGHT)
    up = _Axis([each[curve.against] for each in shown], _FLOOR, _TOP)

    def place(measures: Mapping[str, float]) -> tuple[float, float]:
        return across.at(measures[curve.objective]), up.at(measures[curve.against])

    parts = [tag("text", x_title, x=(_LEFT + _RIGHT) / 2, y=_HEIGHT - 8, text_anchor="middle")]
    for tick in up.ticks:
        parts.append(tag("path", d=f"M{_LEFT} {up.at(tick):.1f}H{_RIGHT}", class_="grid"))
        parts.append(tag("text", f"{tick:g}", x=_LEFT - 10, y=up.at(tick) + 4, text_anchor="end"))
    for tick in across.ticks:
        x = across.at(tick)
        parts.append(tag("path", d=f"M{x:.1f} {_TOP}V{_FLOOR}", class_="grid"))
        parts.append(tag("text", f"{tick:g}", x=x, y=_FLOOR + 20, text_anchor="middle"))
    points = [place(plan.measures) for plan in curve.plans]
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    parts.append(tag("polyline", points=path, stroke=BETTER, class_="line"))
    marks = [(str(number), BETTER, point) for number, point in enumerate(points, 1)]
    for name, colour, (x, y) in marks + ([("Today", LATE, place(today))] if today else []):
        parts.append(tag("circle", cx=x, cy=y, r=5, fill=colour, stroke="#fff"))
        # Today is often next to the first point, so its name goes below.
        label_y, style = y + 14 if colour == LATE else y - 6, f"fill:{colour};font-weight:600"
        parts.append(tag("text", name, x=x + 8, y=label_y, style=style))
    return svg(_WIDTH, _HEIGHT, f"{curve.against} against {curve.objective}", *parts)


def curve_page(curve: TradeOff) -> str:
    ground = curve.plans[0].problem.ground
    x_title, y_title = (_title(name, bool(ground)) for name in (curve.objective, curve.against))
    caution = "Zones or crews can be made more equal by making the best of them worse."
    return html_page(
        f"{ground.region.name + ': ' if ground else ''}{curve.objective} against {curve.against}",
        tag("p", "No plan found beats any of these in both measures. ", curve_quality(curve)),
        tag("div", figure(y_title, _chart(curve, x_title)), style="margin-top:18px"),
        table(curve_rows(curve)),
        tag("p", caution, " Read the other columns too.", class_="quiet"),
    )
