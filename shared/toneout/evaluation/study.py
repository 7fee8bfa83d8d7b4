"""A comparison of policies, from the plan to the findings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from toneout.errors import InputError
from toneout.evaluation.extra_units import Curve, ExtraUnits, extra_units, ladder
from toneout.evaluation.fleet_size import check_size, main_units
from toneout.evaluation.runner import Runner
from toneout.evaluation.scenario import Scenario
from toneout.evaluation.summary import Summary, summarise
from toneout.evaluation.trial import Trial
from toneout.evaluation.warm_up import WarmUp, hourly_response_s, welch
from toneout.region.model import Region
from toneout.simulation.records import Records

BASELINE = "nearest"
_LADDER_STEPS_AT_ONCE = 2


@dataclass(frozen=True, slots=True)
class Plan:
    policies: Sequence[str]
    replications: int = 1
    warm_up_h: float | Literal["auto"] = 0
    fleet_sizes: Sequence[int] = ()
    call_rates: Sequence[float] = ()
    find_extra_units: bool = False

    @property
    def baseline(self) -> str:
        return BASELINE if BASELINE in self.policies else self.policies[0]

    @property
    def challengers(self) -> list[str]:
        return [policy for policy in self.policies if policy != self.baseline]


@dataclass(slots=True)
class Findings:
    """Each dictionary is by policy."""

    plan: Plan
    scenario: Scenario
    region: Region
    runs: dict[str, list[Records]]
    warm_up_h: float
    welch: dict[str, WarmUp]
    summaries: dict[str, Summary] = field(default_factory=dict)
    by_fleet_size: dict[str, dict[float, Summary]] = field(default_factory=dict)
    by_call_rate: dict[str, dict[float, Summary]] = field(default_factory=dict)
    baseline_curve: Curve = field(default_factory=dict)
    extra_units: dict[str, ExtraUnits] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)

    @property
    def baseline(self) -> Summary:
        return self.summaries[self.plan.baseline]

    @property
    def best_challenger(self) -> str | None:
        """The policy, other than the baseline, with fewest late calls."""
        late_pct = {policy: self.summaries[policy].late_pct for policy in self.plan.challengers}
        return min(late_pct, key=late_pct.__getitem__, default=None)

    def summarise(self, runs: Sequence[Records]) -> Summary:
        return summarise(runs, self.warm_up_h * 3600, same_calls=self.scenario.model is None)


def conduct(plan: Plan, runner: Runner) -> Findings:
    _check(plan, runner.scenario, runner.region)
    size = len(runner.region.units)
    cases = len({size, *plan.fleet_sizes}) + len({1.0, *plan.call_rates}) - 1
    runner.expect(cases * len(plan.policies) * plan.replications)
    played = _replicate(plan, runner, [Trial(policy) for policy in plan.policies])
    runs = dict(zip(plan.policies, played, strict=True))
    curves = {}
    if (warm_up_h := plan.warm_up_h) == "auto":
        curves = {policy: welch(hourly_response_s(own)) for policy, own in runs.items()}
        # The longest for all, so that every policy is judged on the same calls.
        warm_up_h = max(curve.hours for curve in curves.values())
    found = Findings(plan, runner.scenario, runner.region, runs, warm_up_h, curves)
    found.summaries = {policy: found.summarise(own) for policy, own in runs.items()}
    if not found.baseline.figures["calls"]:
        raise InputError("--days: no call came in the time that is counted; simulate more days")
    _sweep(found, runner)
    if plan.find_extra_units and plan.challengers:
        _find_extra_units(found, runner)
    found.faults = dict(runner.faults)
    return found


def _check(plan: Plan, scenario: Scenario, region: Region) -> None:
    for size in plan.fleet_sizes:
        check_size(region, size)
    if plan.warm_up_h != "auto" and plan.warm_up_h and plan.warm_up_h >= scenario.days * 24:
        raise InputError(f"--warm-up: the calls last only {scenario.days * 24:.1f} hours")
    if scenario.model is None and plan.call_rates:
        raise InputError("--call-rate: a replay has one rate; add --generate")
    if scenario.model is None and plan.replications > 1 and not scenario.request.noise:
        raise InputError("--replications: every replay would be alike; add --generate or --noise")


def _replicate(plan: Plan, runner: Runner, trials: list[Trial]) -> list[list[Records]]:
    count = plan.replications
    runs = runner.play([replace(each, replication=at) for each in trials for at in range(count)])
    return [runs[at : at + count] for at in range(0, len(runs), count)]


def _sweep(found: Findings, runner: Runner) -> None:
    plan, size = found.plan, len(found.region.units)

    def compare(units: int, call_rate: float) -> dict[str, Summary]:
        if (units, call_rate) == (size, 1.0):
            return found.summaries
        trials = [Trial(policy, units=units, call_rate=call_rate) for policy in plan.policies]
        summaries = map(found.summarise, _replicate(plan, runner, trials))
        return dict(zip(plan.policies, summaries, strict=True))

    for units in sorted({size, *plan.fleet_sizes}) if plan.fleet_sizes else ():
        for policy, summary in compare(units, 1.0).items():
            found.by_fleet_size.setdefault(policy, {})[units] = summary
    for rate in sorted({1.0, *plan.call_rates}) if plan.call_rates else ():
        for policy, summary in compare(size, rate).items():
            found.by_call_rate.setdefault(policy, {})[rate] = summary


def _find_extra_units(found: Findings, runner: Runner) -> None:
    plan, size = found.plan, len(found.region.units)
    swept = found.by_fleet_size.get(plan.baseline, {size: found.baseline})
    curve = {int(units) - size: each.late_pct for units, each in swept.items() if units >= size}
    goals = {}
    for policy in plan.challengers:
        difference = found.summaries[policy].difference(found.baseline, "late_pct")
        goals[policy] = found.summaries[policy].late_pct, difference.half_width if difference else 0
    hardest_pct = max(min(late_pct - margin for late_pct, margin in goals.values()), 0)
    steps = [step for step in ladder(len(main_units(found.region))) if step > max(curve)]
    while steps and min(curve.values()) > hardest_pct:
        tried, steps = steps[:_LADDER_STEPS_AT_ONCE], steps[_LADDER_STEPS_AT_ONCE:]
        trials = [Trial(plan.baseline, units=size + step) for step in tried]
        for step, runs in zip(tried, _replicate(plan, runner, trials), strict=True):
            curve[step] = found.summarise(runs).late_pct
    found.baseline_curve = curve
    found.extra_units = {policy: extra_units(curve, *goal) for policy, goal in goals.items()}
