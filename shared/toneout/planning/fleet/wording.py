"""A fleet plan's answer and tables, for the terminal and the map alike."""

from collections.abc import Iterator

from toneout.evaluation.report.markup import Markup, table, tag
from toneout.evaluation.text import aligned, number
from toneout.planning.fleet.plan import FleetPlan, Verdict

Section = tuple[str, list[list[str]]]
"""A sentence, and the table below it, if any."""


def sections(plan: FleetPlan) -> Iterator[Section]:
    changes = [f"{site} {change:+}" for site, change in plan.changes.items()]
    closed = f" Closed: {', '.join(plan.closed)}." * bool(plan.closed)
    yield f"Units by site against today: {', '.join(changes) or 'no change'}.{closed}", []
    if plan.options:
        rows = [[_cell(*each) for each in option.items()] for option in plan.options]
        yield "By the quick simulation, on the planning calls:", [[*plan.options[0]], *rows]
    yield _verdict(plan.verdict)
    yield plan.answer, []


def fleet_lines(plan: FleetPlan) -> Iterator[str]:
    for sentence, rows in sections(plan):
        yield from ("", sentence)
        yield from aligned(rows, _words(rows)) if rows else ()


def fleet_markup(plan: FleetPlan) -> list[Markup]:
    """Without the answer, which stands above the map."""
    parts: list[Markup] = []
    for sentence, rows in list(sections(plan))[:-1]:
        parts += [tag("p", sentence), *([table(rows, _words(rows))] if rows else [])]
    return parts


def _verdict(verdict: Verdict) -> Section:
    rows = [["Figure", "Today", "Planned", "Change", "95% interval"]]
    for name, today in verdict.figures(False).items():
        change, margin = verdict.change(name)
        cells = number(name, today), number(name, verdict.figures(True)[name])
        interval = "-" if margin is None else f"±{number(name, margin)}"
        rows.append([name, *cells, number(name, change, "+"), interval])
    by = (
        f"the simulator with {verdict.policy}" if verdict.simulated else "the quick simulation only"
    )
    calls = f"{verdict.calls:,} {'generated ' * verdict.generated}calls not used for planning"
    return f"By {by}, on {calls}:", rows


def _cell(name: str, value: str | float | None) -> str:
    if isinstance(value, str | int):
        return str(value)
    if name in ("lat", "lon"):
        return f"{value:.5f}"
    return number(name.removesuffix("_change"), value, "+" * name.endswith("_change"))


def _words(rows: list[list[str]]) -> list[int]:
    return [
        at for at, name in enumerate(rows[0]) if name in ("Figure", "site", "name", "units_go_to")
    ]
