"""The page of `plan trade-off --plot`: a curve whose points have the numbers `--pick` takes."""

from toneout.planning.hypercube.queue.performance import MAXIMISED
from toneout.planning.hypercube.trade_off import TradeOff
from toneout.planning.hypercube.wording import curve_quality, curve_rows
from toneout.reporting.charts import Axis, ticks
from toneout.reporting.render import render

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


def trade_off_page(curve: TradeOff) -> str:
    ground, today = curve.plans[0].problem.ground, curve.plans[0].present
    shown = [plan.measures for plan in curve.plans] + ([today] if today else [])
    xs, ys = ([each[name] for each in shown] for name in (curve.objective, curve.against))
    return render(
        "pages/trade_off.html",
        place=f"{ground.region.name}: " if ground else "",
        curve=curve,
        x_title=_axis_title(curve.objective, bool(ground)),
        y_title=_axis_title(curve.against, bool(ground)),
        # The axes span the values only: the differences between plans are often small.
        across=Axis(ticks(min(xs), max(xs)), 64, 670),
        up=Axis(ticks(min(ys), max(ys)), 350, 24),
        xs=xs,
        ys=ys,
        quality=curve_quality(curve),
        rows=curve_rows(curve),
    )


def _axis_title(name: str, in_seconds: bool) -> str:
    better = "higher" if name in MAXIMISED else "lower"
    return f"{_TITLES[name]}{', s' * (in_seconds and name in _TIMES)} ({better} is better)"
