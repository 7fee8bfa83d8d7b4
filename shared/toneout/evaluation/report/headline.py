"""The top of the page: the finding, and the table of figures."""

from collections.abc import Iterator

from toneout.evaluation import prose
from toneout.evaluation.report.markup import Markup, join, table, tag, with_names
from toneout.evaluation.study import Findings
from toneout.evaluation.summary import Summary
from toneout.simulation.figures import COUNTS

_POLICIES = {
    "nearest": "sends the free unit with the shortest drive, and each returns to its own station",
    "default": "weighs all open calls and the coverage left behind, and moves idle units into gaps",
    "dmexclp": "sends the nearest free unit, and posts a freed one where it adds most coverage",
    "fcfs": "serves calls in order of arrival, whatever their priority",
    "flexible": "assigns all units to all calls at once, and may divert one on its way",
    "deployment": "dispatches as flexible does, and moves idle units into gaps",
}
_LABELS = {
    "calls": "Calls",
    "unserved": "Calls never reached",
    "late_pct": "Late calls",
    "urgent_late_pct": "Late urgent calls",
    "routine_late_pct": "Late routine calls",
    "need_late_pct": "Units late or missing, of all that calls need",
    "mean_s": "Mean response, in minutes and seconds",
    "urgent_mean_s": "Mean urgent response",
    "urgent_p95_s": "95% of urgent calls reached within",
    "urgent_p99_s": "99% of urgent calls reached within",
    "busy_pct": "Time on duty that is spent on calls",
    "moves_per_shift": "Moves between posts, per 12-hour shift",
    "empty_min_per_shift": "Minutes driving to a post, per shift",
    "diversions_per_shift": "Diversions on the way to a call, per shift",
    "shared_rides": "Shared rides",
}


def title(found: Findings) -> str:
    if (policy := best_challenger(found)) is None:
        return f"Response times with {found.plan.baseline}"
    difference = found.summaries[policy].difference(found.baseline, "late_pct")
    before_pct, baseline = found.baseline.figures["late_pct"], found.plan.baseline
    if not (difference and difference.excludes_zero):
        return f"No clear difference in late calls between {policy} and {baseline}"
    share = f"{abs(difference.estimate) / before_pct:.0%} " if before_pct else ""
    way = "fewer" if difference.estimate < 0 else "more"
    return f"The {policy} policy has {share}{way} late calls than {baseline}"


def best_challenger(found: Findings) -> str | None:
    def late_pct(policy: str) -> float:
        return found.summaries[policy].figures["late_pct"] or 0.0

    return min(found.plan.challengers, key=late_pct, default=None)


def finding(found: Findings) -> Iterator[Markup]:
    policy, baseline = best_challenger(found), found.plan.baseline
    if policy:
        said = [prose.verdict(found, policy)]
        if policy in found.extra_units:
            said.append(prose.extra_units_needed(found, policy))
        yield tag("p", with_names(" ".join(said), found.plan.policies), class_="lead")
    for caution in prose.cautions(found):
        yield tag("p", f"{caution}.", class_="caution")
    cards = []
    for name, label in (
        ("late_pct", "Late calls"),
        ("urgent_mean_s", "Mean urgent response"),
        ("moves_per_shift", "Moves per shift"),
    ):
        value = _shown(name, found.summaries[policy or baseline].figures[name])
        against = f"{_shown(name, found.baseline.figures[name])} with {baseline}" if policy else ""
        cards.append(tag("div", label, tag("b", value), tag("small", against)))
    if policy and (extra := found.extra_units.get(policy)):
        worth = f"over {extra.most_tried}" if extra.units is None else f"{extra.units:g}"
        fleet = tag("small", f"on {len(found.region.units)} units{prose.extra_units_range(extra)}")
        cards.append(tag("div", "Worth, in extra units", tag("b", worth), fleet))
    yield tag("div", *cards, class_="cards")
    explained = (name for name in found.plan.policies if name in _POLICIES)
    yield tag("ul", *(tag("li", tag("em", name), f" {_POLICIES[name]}.") for name in explained))


def figures_table(found: Findings) -> Iterator[Markup]:
    plan, summaries = found.plan, found.summaries
    yield tag("h2", "The figures")
    note = "A call is late when its first unit arrives after its target. Urgent means with a siren."
    if plan.challengers and found.baseline.samples:
        note += (
            f" Changes are from {plan.baseline}, with 95% intervals. ▼ and ▲ mark those that are"
            " too large to be chance. Lower is better."
        )
    yield tag("p", note, class_="quiet")
    several = len(plan.challengers) > 1
    changes = [] if several else [f"Change with {name}" for name in plan.challengers]
    rows: list[list[str]] = [["", *plan.policies, *changes]]
    for name, label in _LABELS.items():
        if _says_nothing(found, name):
            continue
        row = [label]
        for policy, summary in summaries.items():
            cell = _shown(name, summary.figures[name])
            if several and policy != plan.baseline and name not in COUNTS:
                change = _change(name, summary, found.baseline)
                cell = join([cell, tag("div", tag("small", change))])
            row.append(cell)
        if changes:
            row.append(_change(name, summaries[plan.challengers[0]], found.baseline))
        rows.append(row)
    yield table(rows)


def _says_nothing(found: Findings, name: str) -> bool:
    all_figures = [summary.figures for summary in found.summaries.values()]
    if name == "need_late_pct":
        return all(each[name] == each["late_pct"] for each in all_figures)
    if name == "shared_rides":
        return not any(each[name] for each in all_figures)
    return all(each[name] is None for each in all_figures)


def _shown(name: str, value: float | None) -> str:
    if value is None:
        return "none"
    if name.endswith("_s"):
        return "{}:{:02}".format(*divmod(round(value), 60))
    if name in COUNTS:
        return f"{value:,.0f}"
    return f"{value:.1f}%" if name.endswith("_pct") else f"{value:.{_digits(name)}f}"


def _digits(name: str) -> int:
    return 0 if name.endswith(("_s", "min_per_shift")) else 2 if "diversions" in name else 1


def _change(name: str, summary: Summary, baseline: Summary) -> str:
    change, difference = summary.change(baseline, name), summary.difference(baseline, name)
    if not change or name in COUNTS:
        return ""
    digits = _digits(name)
    unit = " s" if name.endswith("_s") else " points" if name.endswith("_pct") else ""
    margin = f" ± {difference.half_width:.{digits}f}" if difference else ""
    said = f"{change:+z.{digits}f}{margin}{unit}".replace("-", "\N{MINUS SIGN}")
    if not (difference and difference.excludes_zero and round(change, digits)):
        return said
    arrow, kind = ("▼", "better") if change < 0 else ("▲", "worse")
    return tag("span", f"{arrow} {said}", class_=kind)
