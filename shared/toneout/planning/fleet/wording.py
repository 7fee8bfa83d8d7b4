"""A fleet plan's answer and tables, for the terminal and the map alike."""

from collections.abc import Iterator

from toneout.evaluation.wording import number
from toneout.planning.fleet.plan import FleetPlan
from toneout.planning.wording import PlanSection, section_lines

_WORD_COLUMNS = ("site", "name", "units_go_to")


def sections(plan: FleetPlan) -> Iterator[PlanSection]:
    changes = [f"{site} {change:+}" for site, change in plan.changes.items()]
    closed = f" Closed: {', '.join(plan.closed)}." * bool(plan.closed)
    yield PlanSection(
        [f"Units by site against today: {', '.join(changes) or 'no change'}.{closed}"]
    )
    if plan.options:
        rows = [[_cell(*each) for each in option.items()] for option in plan.options]
        yield _table(f"On the planning calls, by {plan.options_by}:", [[*plan.options[0]], *rows])
    yield from plan.verdict.sections("not used for planning")


def fleet_lines(plan: FleetPlan) -> Iterator[str]:
    yield from (*section_lines(sections(plan)), "", plan.answer)


def _cell(name: str, value: str | float | None) -> str:
    if isinstance(value, str | int):
        return str(value)
    if name in ("lat", "lon"):
        return f"{value:.5f}"
    return number(name.removesuffix("_change"), value, "+" * name.endswith("_change"))


def _table(sentence: str, rows: list[list[str]]) -> PlanSection:
    words = [at for at, name in enumerate(rows[0]) if name in _WORD_COLUMNS]
    return PlanSection([sentence], rows, words)
