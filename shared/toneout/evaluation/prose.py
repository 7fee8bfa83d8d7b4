"""The findings in sentences, for the terminal and the report."""

from toneout.evaluation.extra_units import ExtraUnits
from toneout.evaluation.intervals import samples_needed
from toneout.evaluation.scenario import Scenario
from toneout.evaluation.study import Findings
from toneout.evaluation.summary import Summary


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


def conditions(scenario: Scenario) -> str:
    request = scenario.request
    parts = [
        f"drives vary by {request.noise:.0%} about the map's times"
        if request.noise
        else "drives take the map's times",
        f"shifts from {request.shifts.name}" if request.shifts else "every unit always on duty",
    ]
    if request.fix_every_s:
        parts.append(f"trackers report every {request.fix_every_s:g} s")
    if request.noise or scenario.model:
        parts.append(f"seed {request.seed}")
    return "; ".join(parts)


def intervals(summary: Summary) -> str:
    if not summary.samples:
        return "none, as they take 2 days and 80 calls, or 2 replications of generated calls"
    count = len(summary.samples)
    source = f"{count} batches of calls" if summary.batched else f"{count} replications"
    return f"95%, from {source}, paired on the same calls"


def setting(found: Findings) -> list[tuple[str, str]]:
    replications = found.plan.replications
    repeats = f", in each of {replications} replications" if replications > 1 else ""
    warm_up = f"{counted(found.warm_up_h, 'hour')} left out" if found.warm_up_h else "none"
    return [
        ("Region", f"{found.region.name}, {counted(len(found.region.units), 'unit')}"),
        ("Calls", calls_source(found.scenario) + repeats),
        ("World", conditions(found.scenario)),
        ("Warm-up", warm_up + (", by Welch's method" if found.welch else "")),
        ("Intervals", intervals(found.baseline)),
    ]


def verdict(found: Findings, policy: str) -> str:
    summary, baseline, name = found.summaries[policy], found.baseline, found.plan.baseline
    ours, theirs = summary.late_pct, baseline.late_pct
    said = f"With {policy}, {ours:.1f}% of calls are late, against {theirs:.1f}% with {name}."
    difference = summary.difference(baseline, "late_pct")
    if difference is None:
        return f"{said} The run is too short to say whether the policies differ."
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


def extra_units_needed(found: Findings, policy: str) -> str:
    extra, name = found.extra_units[policy], found.plan.baseline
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


def cautions(found: Findings) -> list[str]:
    said = [f"{policy}: {fault}" for policy, fault in found.faults.items()]
    for policy, summary in found.summaries.items():
        if unserved := summary.figures["unserved"]:
            said.append(
                f"{policy}: no unit ever reached {counted(unserved, 'call')}; they count as late, "
                "and are not in the response times"
            )
    for policy, warm_up in found.welch.items():
        if not warm_up.settled:
            said.append(
                f"{policy}: responses are not level by half way, so the fleet may be overloaded "
                "or the run too short"
            )
    return said
