"""The page of `simulate --report`: its headline, its table of figures and its method."""

from collections.abc import Iterator, Sequence

from toneout.evaluation import recorded, wording
from toneout.evaluation.runs.fleet_size import added_type
from toneout.evaluation.study import StudyResults
from toneout.evaluation.wording import fit_rows
from toneout.policies import find_policy
from toneout.reporting.pages.simulated_figures import (
    Cell,
    district_tables,
    labels,
    marked_change,
    shown,
)
from toneout.reporting.pages.simulation_charts import SimulationCharts
from toneout.reporting.render import render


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
        recorded_rows=recorded.comparison_rows(results.recorded),
        recorded_caption=recorded.caption(results.recorded, results.design.baseline),
        districts=results.districts,
        district_tables=district_tables(results.districts),
        charts=SimulationCharts(results),
        bound=wording.bound_sentences(results),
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
        value = shown(name, results.summaries[policy or baseline].figures[name])
        against = f"{shown(name, results.baseline.figures[name])} with {baseline}" if policy else ""
        yield label, value, against
    if policy and (extra := results.extra_units.get(policy)):
        worth = f"over {extra.most_tried}" if extra.units is None else f"{extra.units:g}"
        fleet = f"on {len(results.region.units)} units{wording.extra_units_range(extra)}"
        yield "Worth, in extra units", worth, fleet


def _figure_rows(results: StudyResults) -> Iterator[Sequence[str | Cell]]:
    """One challenger's changes have a column. Those of several stand below their values."""
    challengers = results.design.challengers
    in_column = challengers if len(challengers) == 1 else []
    yield ["", *results.design.policies, *(f"Change with {name}" for name in in_column)]
    for name, label in labels(list(results.summaries.values()), [results.region]).items():
        row = [Cell(label)]
        for policy, summary in results.summaries.items():
            value = shown(name, summary.figures[name])
            with_change = policy in challengers and not in_column
            change = marked_change(name, summary, results.baseline) if with_change else ()
            row.append(Cell(value, *change))
        changes = (
            marked_change(name, results.summaries[each], results.baseline) for each in in_column
        )
        yield [*row, *(Cell("", *change) for change in changes)]
