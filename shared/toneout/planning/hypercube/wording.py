"""Hypercube plans and trade-off curves, in words and rows."""

from collections.abc import Iterator

from toneout.planning.hypercube.plan import HypercubePlan
from toneout.planning.hypercube.trade_off import TradeOff

_HEADLINE = ("mean_response", "in_time", "worst_zone", "zone_scv", "crew_scv")
_LISTED_ZONES = 12

Rows = list[list[str]]


def _number(value: float) -> str:
    return f"{value:,.1f}" if value >= 100 else f"{value:.3f}" if value >= 1 else f"{value:.4f}"


def measure_rows(plan: HypercubePlan) -> Rows:
    columns = {
        "Plan": plan.measures,
        "Today": plan.present,
        "Plan, exact": plan.exact_check,
        "Today, exact": plan.present_exact_check,
    }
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
