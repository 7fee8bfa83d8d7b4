"""The calls that a plan is made on, those that it is judged on, and how they are played."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.generation.model import CallModel, fit_history
from toneout.evaluation.runs.scenario import Scenario, ScenarioRequest, read_scenario
from toneout.evaluation.runs.trial import Engine, Trial, play
from toneout.evaluation.statistics.summary import PolicySummary, summarise
from toneout.formats.dates import DAY_S
from toneout.formats.text import Warn
from toneout.geo import Floats
from toneout.region.calls import Call, calls_inside
from toneout.region.model import Demand, Region
from toneout.search.deadline import Deadline
from toneout.simulation.records import Records

CHECKED_CALLS = 6000
_FEWEST_TO_SPLIT = 400
_MOST_DAYS = 3660
_WEEK_S = 7 * DAY_S
_RAMP = 0.1
"""A search counts lateness on a ramp this wide, as a share of the target, to see through chance."""


class OutOfTimeError(Exception):
    """A run was given up at its deadline."""


@dataclass(frozen=True)
class Samples:
    """The calls to plan on, and the held-out calls."""

    scenario: Scenario
    planning: Sequence[Call]
    """The earlier half of the history, lengthened with calls generated from that half."""
    held_out: Sequence[Call]
    calls_per_day: float
    generated: bool
    """There was too little history to hold any out, so all the calls are generated."""
    faults: dict[str, str] = field(default_factory=dict, compare=False)
    """By policy: what its runs have logged, such as that it raised."""
    engines: dict[str, Engine] = field(default_factory=dict, compare=False)
    """By policy: the handlers if they played any of its runs."""

    def play(
        self, region: Region, policy: str, calls: Sequence[Call], deadline: Deadline | None = None
    ) -> Records:
        """Simulates the calls. Raises `OutOfTimeError` if the deadline passes first."""

        def check(_: float) -> None:
            if deadline and deadline.passed():
                raise OutOfTimeError

        check(0)
        scenario = replace(self.scenario, history=calls, model=None)
        result = play(scenario, region, Trial(policy), check)
        if result.fault:
            self.faults.setdefault(policy, result.fault)
        if result.engine.name == "handlers" or policy not in self.engines:
            self.engines[policy] = result.engine
        return result.records

    def fault_warnings(self) -> list[str]:
        return [f"policy {policy}: {fault}" for policy, fault in self.faults.items()]


def take_samples(request: ScenarioRequest, region: Region, searched: int, warn: Warn) -> Samples:
    """`searched` is how many calls to plan on."""
    scenario = read_scenario(request, region, warn)
    history = calls_inside(region, scenario.history)
    if scenario.model is None and (len(history) < _FEWEST_TO_SPLIT or scenario.days < 2):
        warn(f"{scenario.source}: too short to hold calls out, so calls like these are generated")
        scenario = read_scenario(replace(request, generate=True), region, lambda _: None)
    if model := scenario.model:
        if model.assumed:
            warn(f"{request.folder}: no history, so calls are generated with assumed service times")
        planning, held_out = (_generated(model, searched, (request.seed, part)) for part in (0, 1))
        return Samples(scenario, planning, held_out, _calls_per_day(model), generated=True)

    half = len(history) // 2
    model = fit_history(history[:half], region.config.timezone)
    planning = history[:half][-searched:]
    if more := _generated(model, searched - len(planning), (request.seed, 0)):
        # By whole weeks, so that the calls keep their hours.
        later_s = _WEEK_S * math.ceil((planning[-1].time - more[0].time) / _WEEK_S)
        planning += [replace(call, time=call.time + later_s) for call in more]
    return Samples(scenario, planning, history[half:], _calls_per_day(model), generated=False)


def _calls_per_day(model: CallModel) -> float:
    return 24 * float(model.calls_per_hour.mean())


def _generated(model: CallModel, count: int, seed: tuple[int, int]) -> list[Call]:
    return model.generate(min(count / _calls_per_day(model), _MOST_DAYS), seed) if count else []


def check_sizes(searched_calls: int, checked_calls: int) -> None:
    if not 100 <= searched_calls <= 200_000 or checked_calls < 0:
        raise InputError("a search plays 100 to 200,000 calls, and a check 0 or more")


def demand_of(region: Region, calls: Sequence[Call]) -> Demand:
    """A point for each place that the calls come from, which weighs as many as it has."""
    points, counts = np.unique([(call.lat, call.lon) for call in calls], axis=0, return_counts=True)
    return Demand(region.network.places(*points.T, is_site=True), counts.astype(np.float64))


def summary_of(records: Records) -> PolicySummary:
    return summarise([records], 0, same_calls=True)


def lateness(records: Records) -> Floats:
    """By call, from 0 to 1. One that is reached near its target counts as partly late."""
    over = records.response_s / records.target_s - 1
    return np.asarray((0.5 + over / _RAMP).clip(0, 1))
