"""The page of `compare --report`: each scenario beside the baseline."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from toneout.evaluation import recorded
from toneout.evaluation.comparison import wording
from toneout.evaluation.comparison.changes import BASELINE
from toneout.evaluation.comparison.compare import Comparison
from toneout.geo import Ints
from toneout.reporting import colours
from toneout.reporting.charts import IntervalChart, LineChart
from toneout.reporting.maps import RoadMap
from toneout.reporting.pages.simulated_figures import (
    Cell,
    DistrictTable,
    district_tables,
    labels,
    marked_change,
    shown,
)
from toneout.reporting.pages.simulation_charts import late_by_time_of_day
from toneout.reporting.render import render

_SUMMARY = {"late_pct": "Late calls", "mean_s": "Mean response", "p90_s": "90% reached within"}


class _Section(NamedTuple):
    """What the page says of one scenario."""

    name: str
    description: str
    verdict: str
    figure_rows: list[Sequence[str | Cell]]
    late_changes: Ints
    """By cell of the map."""
    by_time_of_day: LineChart
    districts: DistrictTable


def comparison_page(comparison: Comparison, warnings: Sequence[str] = ()) -> str:
    setting = wording.setting(comparison)
    return render(
        "pages/comparison.html",
        **scenario_values(comparison),
        region=comparison.alternatives[BASELINE].region,
        setting=dict(setting),
        cautions=wording.cautions(comparison),
        summary_rows=list(_summary_rows(comparison)),
        charts=[
            _changes(comparison, "late_pct", "Change in late calls", "points"),
            _changes(comparison, "p90_s", "Change in the 90th percentile", "seconds"),
        ],
        recorded_rows=recorded.comparison_rows(comparison.against_record),
        recorded_caption=wording.record_caption(comparison),
        adds_calls=not comparison.scenario.model
        and any(each.trial.call_rate > 1 for each in comparison.alternatives.values()),
        method_rows=[("Item", "In this study"), *setting, *(("Warning", w) for w in warnings)],
    )


def scenario_values(comparison: Comparison) -> dict[str, object]:
    """What a template needs to show each scenario beside the baseline."""
    region, calls = comparison.alternatives[BASELINE].region, comparison.baseline.calls
    assert calls is not None
    road_map, tables = RoadMap(region, calls.lat, calls.lon), district_tables(comparison.districts)
    sections = [_section(comparison, road_map, table) for table in tables]
    return {
        "map": road_map,
        "most_change": max(1, *(int(abs(each.late_changes).max()) for each in sections)),
        "sections": sections,
        "districts": comparison.districts,
        "district_tables": tables,
    }


def _summary_rows(comparison: Comparison) -> Iterator[Sequence[str | Cell]]:
    yield ["Scenario", "Calls", "Unit-hours a week", *_SUMMARY.values()]
    for name, summary in comparison.summaries.items():
        row = [Cell(name), Cell(shown("calls", summary.figures["calls"]))]
        row.append(Cell(f"{wording.unit_hours(comparison, name):,.0f}"))
        for figure in _SUMMARY:
            change = marked_change(figure, summary, comparison.baseline)
            row.append(Cell(shown(figure, summary.figures[figure]), *change))
        yield row


def _changes(comparison: Comparison, figure: str, title: str, unit: str) -> IntervalChart:
    rows = []
    for name in comparison.others:
        summary, baseline = comparison.summaries[name], comparison.baseline
        if difference := summary.difference(baseline, figure):
            rows.append((name, difference.estimate, difference.half_width))
    return IntervalChart(title, rows, f"{unit} from the baseline")


def _section(comparison: Comparison, road_map: RoadMap, districts: DistrictTable) -> _Section:
    name, baseline = districts.name, comparison.baseline
    summary, pair = comparison.summaries[name], (BASELINE, name)
    rows: list[Sequence[str | Cell]] = [["", "Baseline", "Scenario", "Change"]]
    regions = [comparison.alternatives[each].region for each in pair]
    for figure, label in labels([baseline, summary], regions).items():
        values = (Cell(shown(figure, each.figures[figure])) for each in (baseline, summary))
        rows.append([Cell(label), *values, Cell("", *marked_change(figure, summary, baseline))])
    assert baseline.calls and summary.calls
    samples = {BASELINE: baseline.calls, name: summary.calls}
    before, after = (road_map.counts(e.lat[e.late], e.lon[e.late]) for e in samples.values())
    return _Section(
        name,
        wording.description(comparison, name),
        wording.verdict(comparison, name),
        rows,
        after - before,
        late_by_time_of_day(samples, colours.by_policy(BASELINE, [name]), regions[0]),
        districts,
    )
