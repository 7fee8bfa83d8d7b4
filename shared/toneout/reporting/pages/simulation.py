"""The page of `simulate --report`: its headline, its table of figures and its method."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from toneout.evaluation import wording
from toneout.evaluation.runs.fleet_size import added_type
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.study import StudyResults
from toneout.evaluation.wording import fit_rows
from toneout.events.wording import minutes
from toneout.policies import find_policy
from toneout.reporting.pages.simulation_charts import SimulationCharts
from toneout.reporting.render import render
from toneout.simulation.records import COUNTS, NOT_AVERAGED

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
    "street_min_per_shift": "Minutes at street posts, per shift",
    "diversions_per_shift": "Diversions on the way to a call, per shift",
    "worst_divert_delay_s": "Most that an urgent call lost to one no more urgent",
    "shared_rides": "Shared rides",
}


@dataclass(frozen=True, slots=True)
class _Cell:
    """A cell of the table of figures: a value, its change from the baseline, or both."""

    value: str = ""
    change: str = ""
    verdict: str = ""
    """`better` or `worse`, if the change is too large to be chance."""


def simulation_page(results: StudyResults, warnings: Sequence[str] = ()) -> str:
    best, model, setting = results.best_challenger, results.scenario.model, wording.setting(results)
    needed = {policy: wording.extra_units_needed(results, policy) for policy in results.extra_units}
    return render(
        "pages/simulation.html",
        region=results.region,
        policies=results.design.policies,
        baseline=results.design.baseline,
        best=best,
        setting=dict(setting),
        headline=_headline(results),
        lead=f"{wording.verdict(results, best)} {needed.get(best, '')}" if best else "",
        cautions=wording.cautions(results),
        cards=list(_cards(results)),
        descriptions={name: find_policy(name).description for name in results.runs},
        has_intervals=bool(best and results.baseline.samples),
        figure_rows=list(_figure_rows(results)),
        charts=SimulationCharts(results),
        units_needed=needed.values(),
        added_type=added_type(results.region) if needed else "",
        method_rows=[("Item", "In this study"), *setting, *(("Warning", w) for w in warnings)],
        fit_rows=fit_rows(model.fits) if model and model.fits else [],
    )


def _headline(results: StudyResults) -> str:
    if (policy := results.best_challenger) is None:
        return f"Response times with {results.design.baseline}"
    difference = results.summaries[policy].difference(results.baseline, "late_pct")
    before_pct, baseline = results.baseline.figures["late_pct"], results.design.baseline
    if not (difference and difference.excludes_zero):
        return f"No clear difference in late calls between {policy} and {baseline}"
    share = f"{abs(difference.estimate) / before_pct:.0%} " if before_pct else ""
    way = "fewer" if difference.estimate < 0 else "more"
    return f"The {policy} policy has {share}{way} late calls than {baseline}"


def _cards(results: StudyResults) -> Iterator[tuple[str, str, str]]:
    """The label, the value and the note of each large figure at the top."""
    policy, baseline = results.best_challenger, results.design.baseline
    for name, label in (
        ("late_pct", "Late calls"),
        ("urgent_mean_s", "Mean urgent response"),
        ("moves_per_shift", "Moves per shift"),
    ):
        value = _shown(name, results.summaries[policy or baseline].figures[name])
        against = (
            f"{_shown(name, results.baseline.figures[name])} with {baseline}" if policy else ""
        )
        yield label, value, against
    if policy and (extra := results.extra_units.get(policy)):
        worth = f"over {extra.most_tried}" if extra.units is None else f"{extra.units:g}"
        fleet = f"on {len(results.region.units)} units{wording.extra_units_range(extra)}"
        yield "Worth, in extra units", worth, fleet


def _figure_rows(results: StudyResults) -> Iterator[Sequence[str | _Cell]]:
    """One challenger's changes have a column. Those of several stand below their values."""
    challengers = results.design.challengers
    in_column = challengers if len(challengers) == 1 else []
    yield ["", *results.design.policies, *(f"Change with {name}" for name in in_column)]
    for name, label in _LABELS.items():
        if _is_redundant(results, name):
            continue
        row = [_Cell(label)]
        for policy, summary in results.summaries.items():
            value = _shown(name, summary.figures[name])
            with_change = policy in challengers and not in_column
            change = _change(name, summary, results.baseline) if with_change else ()
            row.append(_Cell(value, *change))
        changes = (_change(name, results.summaries[each], results.baseline) for each in in_column)
        yield [*row, *(_Cell("", *change) for change in changes)]


def _is_redundant(results: StudyResults, name: str) -> bool:
    all_figures = [summary.figures for summary in results.summaries.values()]
    if name == "need_late_pct":
        return all(each[name] == each["late_pct"] for each in all_figures)
    if name == "shared_rides":
        return not any(each[name] for each in all_figures)
    return all(each[name] is None for each in all_figures)


def _shown(name: str, value: float | None) -> str:
    if value is None:
        return "none"
    if name.endswith("_s"):
        return minutes(value)
    if name in COUNTS:
        return f"{value:,.0f}"
    return f"{value:.1f}%" if name.endswith("_pct") else f"{value:.{_digits(name)}f}"


def _digits(name: str) -> int:
    return 0 if name.endswith(("_s", "min_per_shift")) else 2 if "diversions" in name else 1


def _change(name: str, summary: PolicySummary, baseline: PolicySummary) -> tuple[str, str]:
    """The `change` and the `verdict` of a cell."""
    change, difference = summary.change(baseline, name), summary.difference(baseline, name)
    if not change or name in NOT_AVERAGED:
        return "", ""
    digits = _digits(name)
    unit = " s" if name.endswith("_s") else " points" if name.endswith("_pct") else ""
    margin = f" ± {difference.half_width:.{digits}f}" if difference else ""
    said = f"{change:+z.{digits}f}{margin}{unit}".replace("-", "\N{MINUS SIGN}")
    if not (difference and difference.excludes_zero and round(change, digits)):
        return said, ""
    return (f"▼ {said}", "better") if change < 0 else (f"▲ {said}", "worse")
