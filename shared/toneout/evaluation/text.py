"""The findings as lines for a terminal."""

from collections.abc import Iterator, Mapping, Sequence

from toneout.evaluation import prose
from toneout.evaluation.goodness import Fit
from toneout.evaluation.intervals import Interval
from toneout.evaluation.study import Findings
from toneout.evaluation.summary import Summary
from toneout.simulation.figures import COUNTS


def aligned(rows: Sequence[Sequence[str]], words: Sequence[int] = (0,)) -> Iterator[str]:
    """The columns of `words` to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if at in words else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(cells).rstrip()


def number(name: str, value: float | None, sign: str = "") -> str:
    if value is None:
        return "-"
    digits = 0 if name in COUNTS else 1 if name.endswith("_s") else 3 if "per_call" in name else 2
    return f"{value:{sign},.{digits}f}"


def change(name: str, summary: Summary, baseline: Summary) -> str:
    if name in COUNTS:
        return ""
    return number(name, summary.change(baseline, name), "+") + _margin(
        name, summary.difference(baseline, name)
    )


def fit_rows(fits: Sequence[Fit]) -> list[list[str]]:
    rows = [["Input", "Samples", "Model", "K-S distance", "p", "At the 1% level"]]
    for fit in fits:
        test = ["-" if value is None else f"{value:.3f}" for value in (fit.distance, fit.p_value)]
        rows.append([fit.subject, f"{fit.samples:,}", fit.model, *test, fit.verdict])
    return rows


def fit_lines(fits: Sequence[Fit]) -> Iterator[str]:
    return aligned(fit_rows(fits), (0, 2, 5))


def findings_lines(found: Findings) -> Iterator[str]:
    plan, summaries = found.plan, found.summaries
    yield from aligned(prose.setting(found), (0, 1))
    rows = [["", *plan.policies, *(f"{each} - {plan.baseline}" for each in plan.challengers)]]
    for name in found.baseline.figures:
        values = [number(name, summary.figures[name]) for summary in summaries.values()]
        changes = [change(name, summaries[each], found.baseline) for each in plan.challengers]
        rows.append([name, *values, *changes])
    yield from ("", *aligned(rows))
    if found.by_fleet_size:
        yield from ("", *aligned(sweep_rows(found, "late_pct by units", found.by_fleet_size)))
    if found.by_call_rate:
        yield from ("", *aligned(sweep_rows(found, "late_pct by call rate", found.by_call_rate)))
    for policy in plan.challengers:
        yield from ("", prose.verdict(found, policy))
        if policy in found.extra_units:
            yield prose.extra_units_needed(found, policy)


def sweep_rows(
    found: Findings, heading: str, sweep: Mapping[str, Mapping[float, Summary]]
) -> list[list[str]]:
    plan = found.plan
    rows = [[heading, *plan.policies, *(f"{each} - {plan.baseline}" for each in plan.challengers)]]
    for step, baseline in sweep[plan.baseline].items():
        values = [number("late_pct", sweep[each][step].figures["late_pct"]) for each in sweep]
        changes = [change("late_pct", sweep[each][step], baseline) for each in plan.challengers]
        rows.append([f"{step:g}", *values, *changes])
    return rows


def _margin(name: str, interval: Interval | None) -> str:
    return f" ± {number(name, interval.half_width)}" if interval else ""
