"""A comparison as sentences, tables and JSON."""

from collections.abc import Iterator, Sequence

from toneout.evaluation import recorded, wording
from toneout.evaluation.calls_file import CALLS_HEADER, call_rows
from toneout.evaluation.comparison.changes import BASELINE
from toneout.evaluation.comparison.compare import Comparison
from toneout.evaluation.district_wording import (
    district_figures,
    district_lines,
    loss_sentences,
    verdicts,
)
from toneout.evaluation.statistics.summary import counted_from
from toneout.evaluation.wording import aligned, change, number
from toneout.simulation.shifts import unit_hours_a_week

FORMAT_VERSION = 1
SCENARIO_CALLS_HEADER = ("scenario", *CALLS_HEADER)
_HEADLINE_FIGURES = ("late_pct", "mean_s", "p90_s")


def setting(comparison: Comparison) -> list[tuple[str, str]]:
    region, runs = comparison.alternatives[BASELINE].region, comparison.runs[BASELINE]
    warm_up = wording.warm_up(comparison.warm_up_h, by_welch=bool(comparison.welch))
    rows = wording.inputs(comparison.scenario, region, len(runs))
    return [
        *rows,
        (
            "Policy",
            f"{comparison.alternatives[BASELINE].trial.policy}, unless a scenario names one",
        ),
        ("Warm-up", warm_up),
        ("Intervals", wording.intervals(comparison.baseline)),
        ("Engine", wording.engines(comparison.engines)),
    ]


def description(comparison: Comparison, name: str) -> str:
    return "; ".join(comparison.alternatives[name].changes) or "the service as it is"


def unit_hours(comparison: Comparison, name: str) -> float:
    alternative = comparison.alternatives[name]
    return unit_hours_a_week(alternative.region, alternative.shifts)


def verdict(comparison: Comparison, name: str) -> str:
    return wording.late_verdict(name, comparison.summaries[name], BASELINE, comparison.baseline)


def cautions(comparison: Comparison) -> list[str]:
    said = wording.run_cautions(comparison.faults, comparison.summaries, comparison.welch)
    config = comparison.alternatives[BASELINE].region.config
    return said + recorded.difference_warnings(comparison.unlike_record, "the baseline", config)


def record_caption(comparison: Comparison) -> str:
    return recorded.caption(comparison.against_record, "the baseline")


def comparison_lines(comparison: Comparison) -> Iterator[str]:
    """The details first, so that the answers stay on the screen."""
    baseline, summaries = comparison.baseline, comparison.summaries
    yield from aligned(setting(comparison), (0, 1))
    if against := comparison.against_record:
        table = aligned(recorded.comparison_rows(against), recorded.WORD_COLUMNS)
        yield from ("", record_caption(comparison), *table)
    names = wording.shown_figures(baseline, (e.region for e in comparison.alternatives.values()))
    for name in comparison.others:
        rows = [["", BASELINE, name, "change"]]
        for figure in names:
            values = (number(figure, each.figures[figure]) for each in (baseline, summaries[name]))
            rows.append([figure, *values, change(figure, summaries[name], baseline)])
        yield from ("", *aligned(rows))
    yield from district_lines(comparison.districts)
    rows = [["", "calls", "unit-hours a week"]]
    rows[0] += [cell for figure in _HEADLINE_FIGURES for cell in (figure, "change")]
    for name, summary in summaries.items():
        row = [name, number("calls", summary.figures["calls"])]
        row.append(f"{unit_hours(comparison, name):,.0f}")
        for figure in _HEADLINE_FIGURES:
            row.append(number(figure, summary.figures[figure]))
            row.append("" if name == BASELINE else change(figure, summary, baseline))
        rows.append(row)
    yield from ("", *aligned(rows))
    for name in comparison.others:
        yield from ("", f"{name}: {description(comparison, name)}.", verdict(comparison, name))
        yield from loss_sentences(comparison.districts, name)


def comparison_json(comparison: Comparison, warnings: Sequence[str] = ()) -> dict[str, object]:
    return {
        "format": FORMAT_VERSION,
        "setting": {name.lower(): text for name, text in setting(comparison)},
        "warm_up_h": comparison.warm_up_h,
        "districts_are_zones": comparison.districts.areas.are_districts,
        "against_record": {each.priority: each.as_json() for each in comparison.against_record},
        "scenarios": {name: scenario_json(comparison, name) for name in comparison.alternatives},
        "warnings": [*warnings, *cautions(comparison)],
    }


def scenario_json(comparison: Comparison, name: str) -> dict[str, object]:
    summary, alternative = comparison.summaries[name], comparison.alternatives[name]
    figures, compared = summary.figures | wording.half_widths(summary), {}
    if name != BASELINE:
        figures |= wording.differences(summary, comparison.baseline)
        worse = verdicts(comparison.districts, name)
        compared = {"verdict": verdict(comparison, name), "worse_districts": worse}
    return {
        "changes": alternative.changes,
        "policy": alternative.trial.policy,
        "engine": comparison.engines[name].name,
        "why_handlers": comparison.engines[name].why_handlers,
        "unit_hours_per_week": unit_hours(comparison, name),
        "figures": figures,
        **compared,
        "districts": district_figures(comparison.districts, name),
    }


def scenario_rows(comparison: Comparison) -> Iterator[Sequence[object]]:
    """For `--calls-out`."""
    warm_up_s, areas = comparison.warm_up_h * 3600, comparison.districts.areas
    starts = [counted_from(run, warm_up_s) for run in comparison.runs[BASELINE]]
    for name, runs in comparison.runs.items():
        policy = comparison.alternatives[name].trial.policy
        yield from ((name, *row) for row in call_rows(policy, runs, starts, areas))
