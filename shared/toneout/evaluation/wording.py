"""A study's results as sentences, tables and JSON, for the terminal and the HTML report."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from toneout.evaluation import recorded
from toneout.evaluation.generation.fit import Fit
from toneout.evaluation.runs.scenario import Scenario, dates
from toneout.evaluation.runs.trial import Engine
from toneout.evaluation.statistics.extra_units import ExtraUnits
from toneout.evaluation.statistics.summary import PolicySummary, samples_needed
from toneout.evaluation.statistics.warm_up import WarmUp
from toneout.evaluation.study import StudyResults
from toneout.region.model import Region
from toneout.simulation.records import COUNTS, NOT_AVERAGED, Figures


def counted(number: float, noun: str) -> str:
    return f"{round(number, 1):,g} {noun}{'' if round(number, 1) == 1 else 's'}"


def calls_source(scenario: Scenario) -> str:
    days, file = counted(scenario.days, "day"), scenario.source.name
    if scenario.model is None:
        return f"{days} of calls replayed from {file}"
    if assumed := scenario.model.assumed:
        return (
            f"{days} of calls generated from {file}, with assumed service times: "
            f"{assumed.scene_s / 60:.3g} min on scene, {assumed.transport_share:.0%} transported, "
            f"{assumed.handover_s / 60:.3g} min at hospital"
        )
    return f"{days} of calls generated from a model of {file}"


def conditions(scenario: Scenario, region: Region) -> str:
    calibrated = region.config.calibration is not None
    request, times = scenario.request, "calibrated times" if calibrated else "the map's times"
    usual = "calibrated times, with their spread" if calibrated else f"drives take {times}"
    parts = [
        f"drives vary by {request.noise:.0%} about {times}" if request.noise else usual,
        f"shifts from {request.shifts.name}" if request.shifts else "every unit always on duty",
    ]
    if request.fix_every_s:
        parts.append(f"trackers report every {request.fix_every_s:g} s")
    if (followed := request.move_up_compliance) is None:
        followed = region.config.crews.move_up_compliance
    if followed < 1:
        parts.append(f"crews follow {followed:.0%} of move-ups")
    if request.noise or scenario.model or calibrated:
        parts.append(f"seed {request.seed}")
    return "; ".join(parts)


def intervals(summary: PolicySummary) -> str:
    if not summary.samples:
        return "none, as they take 2 days and 80 calls, or 2 replications of generated calls"
    count = len(summary.samples)
    source = f"{count} batches of calls" if summary.batched else f"{count} replications"
    return f"95%, from {source}, paired on the same calls"


def engines(played: Mapping[str, Engine]) -> str:
    """Which engine played each policy or scenario, and why if it was the handlers."""
    names: dict[Engine, list[str]] = {}
    for name, engine in played.items():
        names.setdefault(engine, []).append(name)
    said = []
    for engine, own in names.items():
        why = f", as {engine.why_handlers}" if engine.why_handlers else ""
        what = "the compiled loop" if engine.name == "compiled" else "the handlers"
        said.append(f"{what} for {'every run' if len(names) == 1 else ', '.join(own)}{why}")
    return "; ".join(said)


def shown_figures(summary: PolicySummary, regions: Iterable[Region]) -> list[str]:
    """Every figure's name, but the time at street posts only where there are any."""
    has_posts = any(not post.is_station for each in regions for post in each.posts.values())
    return [name for name in summary.figures if has_posts or name != "street_min_per_shift"]


def inputs(scenario: Scenario, region: Region, replications: int = 1) -> list[tuple[str, str]]:
    """The rows that say what was simulated."""
    repeats = f", in each of {replications} replications" if replications > 1 else ""
    return [
        ("Region", f"{region.name}, {counted(len(region.units), 'unit')}"),
        ("Calls", calls_source(scenario) + repeats),
        *([("Dates", dates(scenario.history, region.config.timezone))] if scenario.history else []),
        ("World", conditions(scenario, region)),
    ]


def warm_up(hours: float, *, by_welch: bool) -> str:
    left_out = f"{counted(hours, 'hour')} left out" if hours else "none"
    return left_out + ", by Welch's method" * by_welch


def setting(results: StudyResults) -> list[tuple[str, str]]:
    return [
        *inputs(results.scenario, results.region, results.design.replications),
        ("Warm-up", warm_up(results.warm_up_h, by_welch=bool(results.welch))),
        ("Intervals", intervals(results.baseline)),
        ("Engine", engines(results.engines)),
    ]


def verdict(results: StudyResults, policy: str) -> str:
    summary = results.summaries[policy]
    return late_verdict(policy, summary, results.design.baseline, results.baseline)


def late_verdict(name: str, summary: PolicySummary, other: str, baseline: PolicySummary) -> str:
    """How a policy's or a scenario's late calls compare with those of the `other`."""
    ours, theirs = summary.late_pct, baseline.late_pct
    said = f"With {name}, {ours:.1f}% of calls are late, against {theirs:.1f}% with {other}."
    difference = summary.difference(baseline, "late_pct")
    if difference is None:
        return f"{said} The run is too short to say whether they differ."
    if difference.excludes_zero:
        low, high = sorted([abs(difference.low), abs(difference.high)])
        way = "fewer" if ours < theirs else "more"
        return (
            f"{said} That is {abs(difference.estimate):.1f} {way} in every 100 calls "
            f"(95% interval {low:.1f} to {high:.1f})."
        )
    said += (
        f" The difference is not significant ({ours - theirs:+.1f} ± {difference.half_width:.1f})."
    )
    if summary.batched or not difference.estimate:
        return said
    needed = samples_needed(summary.changes(baseline, "late_pct"), abs(difference.estimate))
    return f"{said} One of this size takes about {needed:,} replications to show."


def extra_units_needed(results: StudyResults, policy: str) -> str:
    extra, name = results.extra_units[policy], results.design.baseline
    if extra.units is None:
        more = counted(extra.most_tried, "more unit")
        return f"Even with {more}, {name} does not do as well as {policy}."
    if not extra.units:
        return f"{name} needs no more units to do as well as {policy}."
    more = counted(extra.units, "more unit")
    return f"To do as well as {policy}, {name} would need about {more}{extra_units_range(extra)}."


def extra_units_range(extra: ExtraUnits) -> str:
    if extra.low == extra.high:
        return ""
    high = f"more than {extra.most_tried}" if extra.high is None else f"{extra.high:g}"
    return f" ({extra.low:g} to {high})"


def cautions(results: StudyResults) -> list[str]:
    said = run_cautions(results.faults, results.summaries, results.welch)
    baseline, config = results.design.baseline, results.region.config
    at_posts = {name for name, e in results.summaries.items() if e.figures["street_min_per_shift"]}
    if at_posts and baseline not in at_posts:
        said.append(
            f"{baseline} uses none of the street posts, so a gain over it is partly theirs; "
            "plan street-posts tells the two apart, on calls that did not choose the posts"
        )
    return said + recorded.difference_warnings(results.unlike_record, baseline, config)


def run_cautions(
    faults: Mapping[str, str], summaries: Mapping[str, PolicySummary], welch: Mapping[str, WarmUp]
) -> list[str]:
    """Each is by policy, or by scenario."""
    said = [f"{policy}: {fault}" for policy, fault in faults.items()]
    for policy, summary in summaries.items():
        if unserved := summary.figures["unserved"]:
            said.append(
                f"{policy}: no unit ever reached {counted(unserved, 'call')}; they count as late, "
                "and are not in the response times"
            )
    for policy, found in welch.items():
        if not found.settled:
            said.append(
                f"{policy}: responses are not level by half way, so the fleet may be overloaded "
                "or the run too short"
            )
    return said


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


def change(name: str, summary: PolicySummary, baseline: PolicySummary) -> str:
    if name in NOT_AVERAGED:
        return ""
    interval = summary.difference(baseline, name)
    margin = f" ± {number(name, interval.half_width)}" if interval else ""
    return number(name, summary.change(baseline, name), "+") + margin


def fit_rows(fits: Sequence[Fit]) -> list[list[str]]:
    rows = [["Input", "Samples", "Model", "K-S distance", "p", "At the 1% level"]]
    for fit in fits:
        test = ["-" if value is None else f"{value:.3f}" for value in (fit.distance, fit.p_value)]
        rows.append([fit.subject, f"{fit.samples:,}", fit.model, *test, fit.verdict])
    return rows


def fit_lines(fits: Sequence[Fit]) -> Iterator[str]:
    return aligned(fit_rows(fits), (0, 2, 5))


def study_lines(results: StudyResults) -> Iterator[str]:
    yield from aligned(setting(results), (0, 1))
    names = shown_figures(results.baseline, [results.region])
    rows = [_row(results, name, name, results.summaries) for name in names]
    yield from ("", *aligned([_heading(results, ""), *rows]))
    if results.recorded:
        yield from ("", recorded.caption(results.recorded, results.design.baseline))
        yield from aligned(recorded.comparison_rows(results.recorded), recorded.WORD_COLUMNS)
    for step, sweep in ("units", results.by_fleet_size), ("call rate", results.by_call_rate):
        if sweep:
            yield from ("", *aligned(sweep_rows(results, f"late_pct by {step}", sweep)))
    for policy in results.design.challengers:
        yield from ("", verdict(results, policy))
        if policy in results.extra_units:
            yield extra_units_needed(results, policy)
    if results.bound:
        yield from ("", *bound_sentences(results))


def bound_sentences(results: StudyResults) -> list[str]:
    late_pct = {policy: summary.late_pct for policy, summary in results.summaries.items()}
    return results.bound.sentences(late_pct) if results.bound else []


def sweep_rows(
    results: StudyResults, heading: str, sweep: Mapping[str, Mapping[float, PolicySummary]]
) -> list[list[str]]:
    rows = [_heading(results, heading)]
    for step in sweep[results.design.baseline]:
        summaries = {policy: steps[step] for policy, steps in sweep.items()}
        rows.append(_row(results, f"{step:g}", "late_pct", summaries))
    return rows


def _heading(results: StudyResults, first: str) -> list[str]:
    design = results.design
    return [
        first,
        *design.policies,
        *(f"{name} - {design.baseline}" for name in design.challengers),
    ]


def _row(
    results: StudyResults, label: str, figure: str, summaries: Mapping[str, PolicySummary]
) -> list[str]:
    """The figure under each policy, and then each challenger's change from the baseline."""
    baseline, challengers = summaries[results.design.baseline], results.design.challengers
    values = [number(figure, summary.figures[figure]) for summary in summaries.values()]
    return [label, *values, *(change(figure, summaries[name], baseline) for name in challengers)]


def study_json(results: StudyResults) -> dict[str, Figures]:
    """`{policy: {figure: value}}`, for `simulate --json`."""
    flat, baseline = {}, results.design.baseline
    for policy, summary in results.summaries.items():
        row = summary.figures | {"warm_up_h": results.warm_up_h} | half_widths(summary)
        row["compiled_engine"] = int(results.engines[policy].name == "compiled")
        row |= results.bound.to_json() if results.bound else {}
        if policy != baseline:
            row |= differences(summary, results.baseline)
        else:
            row |= recorded.flat_figures(results.recorded)
        if extra := results.extra_units.get(policy):
            row |= {"extra_units": extra.units, "extra_units_tried": extra.most_tried}
        for units, swept in results.by_fleet_size.get(policy, {}).items():
            row |= {f"{name}@fleet={units}": value for name, value in swept.figures.items()}
        for rate, swept in results.by_call_rate.get(policy, {}).items():
            row |= {f"{name}@call_rate={rate:g}": value for name, value in swept.figures.items()}
        flat[policy] = row
    return flat


def differences(summary: PolicySummary, baseline: PolicySummary) -> Figures:
    row: Figures = {}
    for name in _averages(summary):
        if (change := summary.change(baseline, name)) is not None:
            row[f"{name}_diff"] = round(change, 4)
        if difference := summary.difference(baseline, name):
            row[f"{name}_diff_ci"] = round(difference.half_width, 4)
    return row


def half_widths(summary: PolicySummary) -> Figures:
    intervals = {name: summary.interval(name) for name in _averages(summary)}
    return {f"{name}_ci": round(each.half_width, 4) for name, each in intervals.items() if each}


def _averages(summary: PolicySummary) -> list[str]:
    return [name for name in summary.figures if name not in NOT_AVERAGED]
