"""Simulated figures as the cells of a page's tables. `simulated_figures.html` draws them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from toneout.evaluation.district_wording import loss_sentences, verdicts
from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.wording import shown_figures
from toneout.events.wording import minutes
from toneout.region.model import Region
from toneout.simulation.records import COUNTS, NOT_AVERAGED, Figures

_LABELS = {
    "calls": "Calls",
    "unserved": "Calls never reached",
    "late_pct": "Late calls",
    "urgent_late_pct": "Late urgent calls",
    "routine_late_pct": "Late routine calls",
    "need_late_pct": "Units late or missing, of all that calls need",
    "mean_s": "Mean response, in minutes and seconds",
    "p90_s": "90% of calls reached within",
    "urgent_mean_s": "Mean urgent response",
    "urgent_p90_s": "90% of urgent calls reached within",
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
_BY_DISTRICT = {"late_pct": "Late", "mean_s": "Mean", "p90_s": "90th percentile"}


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell of the table of figures: a value, its change from the baseline, or both."""

    value: str = ""
    change: str = ""
    verdict: str = ""
    """`better` or `worse`, if the change is too large to be chance."""


class DistrictTable(NamedTuple):
    """One policy's or scenario's figures by district, beside the baseline's."""

    name: str
    rows: list[Sequence[str | Cell]]
    sentences: list[str]
    """The districts that are worse, or that none is."""
    has_losses: bool


def labels(summaries: Sequence[PolicySummary], regions: Sequence[Region]) -> dict[str, str]:
    """The figures that are worth a row, with their words."""
    names, all_figures = shown_figures(summaries[0], regions), [e.figures for e in summaries]
    return {
        name: label
        for name, label in _LABELS.items()
        if name in names and not _is_redundant(all_figures, name)
    }


def district_tables(districts: DistrictResults) -> list[DistrictTable]:
    """A table for each but the baseline, or for the baseline if it is alone."""
    baseline = districts.baseline
    if others := [name for name in districts.summaries if name != baseline]:
        return [_district_table(districts, name) for name in others]
    rows: list[Sequence[str | Cell]] = [["District", "Calls", *_BY_DISTRICT.values()]]
    for district, each in districts.summaries[baseline].items():
        values = (shown(name, each.figures[name]) for name in ("calls", *_BY_DISTRICT))
        rows.append([Cell(district), *map(Cell, values)])
    return [DistrictTable(baseline, rows, [], has_losses=False)]


def _district_table(districts: DistrictResults, name: str) -> DistrictTable:
    """The districts that are worse come first."""
    worse, heading = verdicts(districts, name), ["District", "Calls"]
    heading += [cell for label in _BY_DISTRICT.values() for cell in (label, "Change")]
    rows: list[Sequence[str | Cell]] = [heading]
    for district in sorted(districts.names, key=lambda each: each not in worse):
        before, after = (districts.summaries[e][district] for e in (districts.baseline, name))
        row = [Cell(district), Cell(shown("calls", after.figures["calls"]))]
        for figure in _BY_DISTRICT:
            values = " → ".join(shown(figure, each.figures[figure]) for each in (before, after))
            row += [Cell(values), Cell("", *marked_change(figure, after, before))]
        rows.append(row)
    return DistrictTable(name, rows, loss_sentences(districts, name), bool(worse))


def _is_redundant(all_figures: Sequence[Figures], name: str) -> bool:
    if name == "need_late_pct":
        return all(each[name] == each["late_pct"] for each in all_figures)
    if name == "shared_rides":
        return not any(each[name] for each in all_figures)
    return all(each[name] is None for each in all_figures)


def shown(name: str, value: float | None) -> str:
    if value is None:
        return "none"
    if name.endswith("_s"):
        return minutes(value)
    if name in COUNTS:
        return f"{value:,.0f}"
    return f"{value:.1f}%" if name.endswith("_pct") else f"{value:.{_digits(name)}f}"


def _digits(name: str) -> int:
    return 0 if name.endswith("_s") else 2 if "diversions" in name else 1


def marked_change(name: str, summary: PolicySummary, baseline: PolicySummary) -> tuple[str, str]:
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
