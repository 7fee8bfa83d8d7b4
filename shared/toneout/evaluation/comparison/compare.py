"""Plays the service as it is and under each scenario, on the same calls."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from toneout.errors import InputError
from toneout.evaluation import recorded
from toneout.evaluation.comparison.changes import (
    BASELINE,
    Alternative,
    TypedScenario,
    read_alternative,
)
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Engine
from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.statistics.summary import PolicySummary, summarise
from toneout.evaluation.statistics.warm_up import WarmUp, find_warm_up
from toneout.evaluation.study import check_repeats
from toneout.formats.text import Warn
from toneout.region.areas import Areas
from toneout.simulation.records import Records


@dataclass(frozen=True, slots=True)
class Comparison:
    """Each dictionary is by scenario's name, with the baseline first."""

    scenario: Scenario
    """The calls and the conditions that all share."""
    alternatives: dict[str, Alternative]
    runs: dict[str, list[Records]]
    summaries: dict[str, PolicySummary]
    districts: DistrictResults
    """The baseline's, whatever stations a scenario has."""
    warm_up_h: float
    welch: dict[str, WarmUp]
    engines: dict[str, Engine]
    faults: dict[str, str]
    against_record: list[recorded.Comparison]
    """The baseline beside the recorded times, by priority, where the calls have any."""
    unlike_record: recorded.Differences

    @property
    def baseline(self) -> PolicySummary:
        return self.summaries[BASELINE]

    @property
    def others(self) -> list[str]:
        return [name for name in self.alternatives if name != BASELINE]


def compare_scenarios(
    typed: Sequence[TypedScenario],
    runner: Runner,
    warn: Warn,
    *,
    policy: str = "nearest",
    replications: int = 1,
    warm_up_h: float | Literal["auto"] = 0,
) -> Comparison:
    """`policy` is the baseline's, and that of each scenario that names none.

    Every scenario is checked before any is played. Raises `InputError` for one that is wrong.
    """
    check_repeats(runner.scenario, runner.region, replications, warm_up_h)
    listed = [read_alternative(e, policy, runner, warn) for e in (TypedScenario(BASELINE), *typed)]
    return play_alternatives(listed, runner, replications, warm_up_h)


def play_alternatives(
    listed: Sequence[Alternative],
    runner: Runner,
    replications: int = 1,
    warm_up_h: float | Literal["auto"] = 0,
) -> Comparison:
    """The first must be called `BASELINE`."""
    alternatives, repeats = {each.name: each for each in listed}, range(replications)
    trials = [replace(e.trial, replication=at) for e in alternatives.values() for at in repeats]
    played = iter(runner.results(trials))
    results = {name: [next(played) for _ in repeats] for name in alternatives}
    runs = {name: [each.records for each in own] for name, own in results.items()}
    hours, welch = find_warm_up(runs, warm_up_h)
    same_calls = runner.scenario.model is None
    summaries = {
        name: summarise(own, hours * 3600, same_calls=same_calls, paired_with=runs[BASELINE])
        for name, own in runs.items()
    }
    if not summaries[BASELINE].figures["calls"]:
        raise InputError("--days: no call came in the time that is counted; simulate more days")
    return Comparison(
        runner.scenario,
        alternatives,
        runs,
        summaries,
        DistrictResults(Areas(runner.region), summaries, BASELINE),
        hours,
        welch,
        {name: own[0].engine for name, own in results.items()},
        {name: each.fault for name, own in results.items() for each in own if each.fault},
        recorded.compare(runner.scenario.history, runs[BASELINE], hours * 3600),
        recorded.differences(runner.scenario.history, runs[BASELINE], runner.region, hours * 3600),
    )
