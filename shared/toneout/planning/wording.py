"""A plan in words and rows, for the terminal and the map alike."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from toneout.evaluation.wording import aligned
from toneout.planning.result import SitePlan


@dataclass(frozen=True, slots=True)
class PlanSection:
    """What one kind of plan adds to the output: sentences, and a table below them."""

    sentences: Sequence[str]
    rows: Sequence[Sequence[str]] = ()
    word_columns: Sequence[int] = (0,)
    """Those that hold words, and so are set to the left."""
    heading: str = ""


def amount(value: float) -> str:
    if float(value).is_integer() or abs(value) >= 10_000:
        return f"{value:,.0f}"
    return f"{value:,.2f}" if abs(value) >= 10 else f"{value:.4g}"


def quality(plan: SitePlan) -> str:
    stopped = "; stopped by the time limit" * plan.timed_out
    if plan.bound is None or plan.gap is None:
        return f"the best found; this method gives no bound{stopped}"
    if plan.optimal:
        return "proven optimal"
    gap = f"{plan.gap:.2%}" if plan.gap >= 1e-4 else "0.01%"
    return f"within {gap} of optimal: no plan beats {amount(plan.bound)}{stopped}"


def facts(plan: SitePlan) -> list[tuple[str, str]]:
    problem = plan.problem
    size = f"{len(problem.weight):,} demand points, {problem.site_count:,} candidate sites"
    if ground := problem.ground:
        size = f"{ground.region.name}, priority {ground.priority}: {size}"
    mean, worst, covered = _service(plan, plan.service())
    service = f"mean {mean}, worst {worst}"
    if problem.standard is not None:
        service += f", {covered} within {amount(problem.standard)}{' s' if ground else ''}"
    return [
        ("Model", f"{plan.model}, by {plan.method}"),
        ("Problem", size + f", {len(problem.kept)} kept" * bool(len(problem.kept))),
        ("Objective", f"{amount(plan.value)} ({plan.objective})"),
        ("Quality", quality(plan)),
        *(
            (name.replace("_", " ").capitalize(), amount(value))
            for name, value in plan.figures.items()
        ),
        ("All units free", service),
    ]


def site_rows(plan: SitePlan) -> list[list[str]]:
    """The first row is the heading."""
    problem = plan.problem
    rows = [["Site", "Name", "Units", "Demand", "Mean", "Worst", "Covered"]]
    for site, row in zip(sorted(set(plan.chosen.tolist())), plan.by_site(), strict=True):
        rows.append(
            [
                str(row["site"]) + " (kept)" * bool(row["kept"]),
                str(row.get("name")),
                str(row.get("units")),
                f"{row['demand_share']:.1%}",
                *_service(plan, plan.service(site)),
            ]
        )
    has_standard = problem.standard is not None
    has = {"Name": problem.ground, "Units": plan.counts_units, "Covered": has_standard}
    shown = [has.get(heading, True) for heading in rows[0]]
    return [[cell for cell, show in zip(row, shown, strict=True) if show] for row in rows]


def plan_lines(plan: SitePlan) -> Iterator[str]:
    yield from aligned(facts(plan), (0, 1))
    yield from ("", *aligned(site_rows(plan), (0, 1) if plan.problem.ground else (0,)))


def section_lines(sections: Iterable[PlanSection]) -> Iterator[str]:
    for section in sections:
        yield from ("", *filter(None, [section.heading]), *section.sentences)
        yield from aligned(section.rows, section.word_columns)


def _service(plan: SitePlan, service: dict[str, float | None]) -> tuple[str, str, str]:
    def cost(value: float | None) -> str:
        return "-" if value is None else f"{value:,.0f} s" if plan.problem.ground else amount(value)

    covered = service["covered_share"]
    return (
        cost(service["mean"]),
        cost(service["worst"]),
        "-" if covered is None else f"{covered:.1%}",
    )
