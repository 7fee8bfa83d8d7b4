"""A fleet plan's answer and tables, for the terminal and the map alike."""

from collections.abc import Iterator

from toneout.evaluation.wording import aligned, number
from toneout.planning.fleet.plan import FleetPlan, HeldOutResult
from toneout.planning.wording import PlanSection

_WORD_COLUMNS = ("Figure", "site", "name", "units_go_to")


def sections(plan: FleetPlan) -> Iterator[PlanSection]:
    changes = [f"{site} {change:+}" for site, change in plan.changes.items()]
    closed = f" Closed: {', '.join(plan.closed)}." * bool(plan.closed)
    yield PlanSection(
        [f"Units by site against today: {', '.join(changes) or 'no change'}.{closed}"]
    )
    if plan.options:
        rows = [[_cell(*each) for each in option.items()] for option in plan.options]
        yield _table("By the quick simulation, on the planning calls:", [[*plan.options[0]], *rows])
    yield _verdict(plan.verdict)


def fleet_lines(plan: FleetPlan) -> Iterator[str]:
    for section in sections(plan):
        yield from ("", *section.sentences, *aligned(section.rows, section.word_columns))
    yield from ("", plan.answer)


def _verdict(verdict: HeldOutResult) -> PlanSection:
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
    return _table(f"By {by}, on {calls}:", rows)


def _cell(name: str, value: str | float | None) -> str:
    if isinstance(value, str | int):
        return str(value)
    if name in ("lat", "lon"):
        return f"{value:.5f}"
    return number(name.removesuffix("_change"), value, "+" * name.endswith("_change"))


def _table(sentence: str, rows: list[list[str]]) -> PlanSection:
    words = [at for at, name in enumerate(rows[0]) if name in _WORD_COLUMNS]
    return PlanSection([sentence], rows, words)
