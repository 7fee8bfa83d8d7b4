"""Results by district as sentences, tables and JSON."""

from collections.abc import Iterator

from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.wording import aligned, change, counted, differences, half_widths, number
from toneout.events.wording import minutes
from toneout.simulation.records import Figures

_MOST_ROWS = 40
_WORDS = {
    "late_pct": "late",
    "urgent_late_pct": "urgent calls late",
    "mean_s": "mean",
    "p90_s": "90th percentile",
}


def loss_sentences(districts: DistrictResults, name: str, called: str = "") -> list[str]:
    """Names every district that is worse under a policy or scenario. It always says something."""
    before, after = districts.summaries[districts.baseline], districts.summaries[name]

    def loss(district: str, figure: str) -> str:
        values = [each[district].figures[figure] or 0.0 for each in (before, after)]
        was, now = (minutes(e) if figure.endswith("_s") else f"{e:.1f}%" for e in values)
        return f"{district} ({_WORDS[figure]} {was} to {now})"

    losses, said, called = districts.losses(name), [], called or name
    for lead, found in (
        (f"Clearly worse with {called}", losses.clear),
        (f"Possibly worse with {called}", losses.possible),
        (f"Worse with {called}, on too few calls to be sure", losses.untested),
    ):
        if found:
            said.append(f"{lead}: {', '.join(loss(each, found[each][0]) for each in found)}.")
    if not any(after[each].difference(before[each], "late_pct") for each in districts.names):
        said.append(f"The run is too short to say which districts are worse with {called}.")
    return said or [f"No district is clearly worse with {called}."]


def verdicts(districts: DistrictResults, name: str) -> dict[str, str]:
    """By district that is worse: `clearly`, `possibly`, or `untested` on too few calls."""
    losses = districts.losses(name)
    kinds = zip(("clearly", "possibly", "untested"), losses, strict=True)
    return {district: word for word, found in kinds for district in found}


def district_lines(districts: DistrictResults) -> Iterator[str]:
    """A table for each policy or scenario."""
    yield from ("", f"Districts are {districts.areas.basis}.")
    before = districts.summaries[districts.baseline]
    for name, after in districts.summaries.items():
        is_other = name != districts.baseline
        worse = verdicts(districts, name) if is_other else {}
        order = sorted(after, key=lambda each: (each not in worse, -before[each].late_pct))
        shown = set(order[: max(_MOST_ROWS, len(worse))])
        rows = [[name, "calls"]]
        rows += [[e, number("calls", after[e].figures["calls"])] for e in after if e in shown]
        for figure in ("late_pct", "mean_s", "p90_s"):
            rows[0] += [figure, "change"][: 1 + is_other]
            for row in rows[1:]:
                row.append(number(figure, after[row[0]].figures[figure]))
                row += [change(figure, after[row[0]], before[row[0]])] * is_other
        marks = {"clearly": "clearly worse", "possibly": "possibly worse", "untested": "worse?"}
        last = ["", *(marks.get(worse.get(row[0], ""), "") for row in rows[1:])]
        rows = [[*row, mark] for row, mark in zip(rows, last, strict=True)]
        yield from ("", *aligned(rows, (0, len(rows[0]) - 1)))
        if left := len(after) - len(shown):
            yield f"--json has the other {counted(left, 'district')}."


def loss_lines(districts: DistrictResults) -> Iterator[str]:
    for name in districts.summaries:
        if name != districts.baseline:
            yield from ("", *loss_sentences(districts, name))


def district_figures(districts: DistrictResults, name: str) -> dict[str, Figures]:
    """By district: its figures, their intervals, and any changes from the baseline."""
    before, found = districts.summaries[districts.baseline], {}
    for district, after in districts.summaries[name].items():
        found[district] = after.figures | half_widths(after)
        if name != districts.baseline:
            found[district] |= differences(after, before[district])
    return found


def flat_districts(districts: DistrictResults, name: str) -> Figures:
    """For JSON that holds only numbers: `FIGURE@district=NAME`, and which districts are worse."""
    flat: Figures = {"districts_are_zones": int(districts.areas.are_districts)}
    if name != districts.baseline:
        losses = districts.losses(name)
        for key, found in zip(
            ("clearly_worse", "possibly_worse", "untested_worse"), losses, strict=True
        ):
            flat[f"districts_{key}"] = len(found)
            flat |= {f"{key}@district={each}": int(each in found) for each in districts.names}
    for district, figures in district_figures(districts, name).items():
        known = {key: value for key, value in figures.items() if value is not None}
        flat |= {f"{key}@district={district}": value for key, value in known.items()}
    return flat
