"""Compares policies on the same calls, with sweeps of fleet size and call rate."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from toneout.errors import InputError
from toneout.evaluation.cover_bound import CoverBound, bound_of_runs
from toneout.evaluation.recorded import Comparison, Differences, compare, differences
from toneout.evaluation.runs.fleet_size import check_size, main_units
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Engine, Trial
from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.statistics.extra_units import (
    Curve,
    ExtraUnits,
    additions_to_try,
    extra_units,
)
from toneout.evaluation.statistics.summary import PolicySummary, summarise
from toneout.evaluation.statistics.warm_up import WarmUp, find_warm_up
from toneout.region.areas import Areas
from toneout.region.model import Region
from toneout.simulation.records import Records

BASELINE = "nearest"
_ADDITIONS_AT_ONCE = 2


@dataclass(frozen=True, slots=True)
class StudyDesign:
    """Which policies to compare, how often, and which other fleets and call rates to try."""

    policies: Sequence[str]
    replications: int = 1
    warm_up_h: float | Literal["auto"] = 0
    fleet_sizes: Sequence[int] = ()
    call_rates: Sequence[float] = ()
    find_extra_units: bool = False
    find_bound: bool = False

    @property
    def baseline(self) -> str:
        return BASELINE if BASELINE in self.policies else self.policies[0]

    @property
    def challengers(self) -> list[str]:
        return [policy for policy in self.policies if policy != self.baseline]


@dataclass(slots=True)
class StudyResults:
    """The runs of a study and the figures from them. Each dictionary is by policy."""

    design: StudyDesign
    scenario: Scenario
    region: Region
    runs: dict[str, list[Records]]
    warm_up_h: float
    welch: dict[str, WarmUp]
    summaries: dict[str, PolicySummary] = field(default_factory=dict)
    by_fleet_size: dict[str, dict[float, PolicySummary]] = field(default_factory=dict)
    by_call_rate: dict[str, dict[float, PolicySummary]] = field(default_factory=dict)
    baseline_curve: Curve = field(default_factory=dict)
    extra_units: dict[str, ExtraUnits] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)
    engines: dict[str, Engine] = field(default_factory=dict)
    recorded: list[Comparison] = field(default_factory=list)
    """The baseline beside the record, for a replay of calls that have recorded times."""
    unlike_record: Differences = field(default_factory=Differences)
    bound: CoverBound | None = None
    districts: DistrictResults = field(init=False)

    @property
    def baseline(self) -> PolicySummary:
        return self.summaries[self.design.baseline]

    @property
    def best_challenger(self) -> str | None:
        """The policy, other than the baseline, with fewest late calls."""
        late_pct = {policy: self.summaries[policy].late_pct for policy in self.design.challengers}
        return min(late_pct, key=late_pct.__getitem__, default=None)

    def summarise(self, runs: Sequence[Records]) -> PolicySummary:
        return summarise(runs, self.warm_up_h * 3600, same_calls=self.scenario.model is None)


def run_study(design: StudyDesign, runner: Runner) -> StudyResults:
    """Plays every run of the design. Raises `InputError` if it does not suit the calls."""
    _check(design, runner.scenario, runner.region)
    size = len(runner.region.units)
    cases = len({size, *design.fleet_sizes}) + len({1.0, *design.call_rates}) - 1
    runner.expect(cases * len(design.policies) * design.replications)
    played = _replicate(design, runner, [Trial(policy) for policy in design.policies])
    runs = dict(zip(design.policies, played, strict=True))
    warm_up_h, curves = find_warm_up(runs, design.warm_up_h)
    results = StudyResults(design, runner.scenario, runner.region, runs, warm_up_h, curves)
    results.summaries = {policy: results.summarise(own) for policy, own in runs.items()}
    if not results.baseline.figures["calls"]:
        raise InputError("--days: no call came in the time that is counted; simulate more days")
    results.districts = DistrictResults(Areas(runner.region), results.summaries, design.baseline)
    if design.find_bound:
        results.bound = bound_of_runs(runner.scenario, runner.region, runs[design.baseline])
    replayed = runner.scenario.history, runs[design.baseline]
    results.recorded = compare(*replayed, warm_up_h * 3600)
    results.unlike_record = differences(*replayed, runner.region, warm_up_h * 3600)
    _sweep(results, runner)
    if design.find_extra_units and design.challengers:
        _find_extra_units(results, runner)
    results.faults, results.engines = dict(runner.faults), dict(runner.engines)
    return results


def _check(design: StudyDesign, scenario: Scenario, region: Region) -> None:
    for size in design.fleet_sizes:
        check_size(region, size)
    if scenario.model is None and design.call_rates:
        raise InputError("--call-rate: a replay has one rate; add --generate")
    check_repeats(scenario, region, design.replications, design.warm_up_h)


def check_repeats(
    scenario: Scenario, region: Region, replications: int, warm_up_h: float | Literal["auto"]
) -> None:
    """Raises `InputError` for a warm-up that leaves no calls, or replications that are alike."""
    if warm_up_h != "auto" and warm_up_h and warm_up_h >= scenario.days * 24:
        raise InputError(f"--warm-up: the calls last only {scenario.days * 24:.1f} hours")
    varies = scenario.model or scenario.request.noise or region.config.calibration
    if replications > 1 and not varies:
        raise InputError("--replications: every replay would be alike; add --generate or --noise")


def _replicate(design: StudyDesign, runner: Runner, trials: list[Trial]) -> list[list[Records]]:
    count = design.replications
    runs = runner.play([replace(each, replication=at) for each in trials for at in range(count)])
    return [runs[at : at + count] for at in range(0, len(runs), count)]


def _sweep(results: StudyResults, runner: Runner) -> None:
    design, size = results.design, len(results.region.units)

    def compare(units: int, call_rate: float) -> dict[str, PolicySummary]:
        if (units, call_rate) == (size, 1.0):
            return results.summaries
        trials = [Trial(policy, units=units, call_rate=call_rate) for policy in design.policies]
        summaries = map(results.summarise, _replicate(design, runner, trials))
        return dict(zip(design.policies, summaries, strict=True))

    for units in sorted({size, *design.fleet_sizes}) if design.fleet_sizes else ():
        for policy, summary in compare(units, 1.0).items():
            results.by_fleet_size.setdefault(policy, {})[units] = summary
    for rate in sorted({1.0, *design.call_rates}) if design.call_rates else ():
        for policy, summary in compare(size, rate).items():
            results.by_call_rate.setdefault(policy, {})[rate] = summary


def _find_extra_units(results: StudyResults, runner: Runner) -> None:
    design, size = results.design, len(results.region.units)
    swept = results.by_fleet_size.get(design.baseline, {size: results.baseline})
    curve = {int(units) - size: each.late_pct for units, each in swept.items() if units >= size}
    goals = {}
    for policy in design.challengers:
        difference = results.summaries[policy].difference(results.baseline, "late_pct")
        margin = difference.half_width if difference else 0
        goals[policy] = results.summaries[policy].late_pct, margin
    hardest_pct = max(min(late_pct - margin for late_pct, margin in goals.values()), 0)
    ladder = additions_to_try(len(main_units(results.region)))
    steps = [step for step in ladder if step > max(curve)]
    while steps and min(curve.values()) > hardest_pct:
        tried, steps = steps[:_ADDITIONS_AT_ONCE], steps[_ADDITIONS_AT_ONCE:]
        trials = [Trial(design.baseline, units=size + step) for step in tried]
        for step, runs in zip(tried, _replicate(design, runner, trials), strict=True):
            curve[step] = results.summarise(runs).late_pct
    results.baseline_curve = curve
    results.extra_units = {policy: extra_units(curve, *goal) for policy, goal in goals.items()}
