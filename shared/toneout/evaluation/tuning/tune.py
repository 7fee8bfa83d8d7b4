"""Fits the default policy's settings on some calls, and judges them on others.

The search is an evolution strategy, which suits few and noisy runs.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Engine, Settings, Trial
from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.statistics.summary import Interval, PolicySummary, summarise
from toneout.evaluation.study import BASELINE
from toneout.geo import Floats
from toneout.region.areas import Areas
from toneout.region.settings.config import RegionConfig
from toneout.simulation.records import Figures, figures

_TIMES_BASELINE = {
    "urgent_mean_s": 1.0,
    "urgent_p95_s": 1.0,
    "routine_late_pct": 1.0,
    "mean_s": 1.0,
    "urgent_p99_s": 1.1,
    "empty_min_per_shift": 1.75,
    "unserved": 1.0,
}
_DIVERSIONS_PER_CALL = 0.2
_FIXED_RUNS = 5
"""The baseline and the untuned policy on both sets of calls, and the tuned on the second."""
FEWEST_RUNS = _FIXED_RUNS + 3
_FEWEST_CALLS = 50


Limits = dict[str, float]
"""The most that each figure may reach for the sake of fewer late calls."""


class Parameter(NamedTuple):
    """A key of `region.toml` that is tuned, and its range."""

    table: str
    key: str
    low: float
    high: float


PARAMETERS = (
    Parameter("dispatch", "late_s", 100, 10_000),
    Parameter("dispatch", "coverage_s", 50, 10_000),
    Parameter("dispatch", "routine_weight", 0.05, 1),
    Parameter("dispatch", "diversion_gain_s", 15, 600),
    Parameter("move_up", "busy_fraction", 0.02, 0.8),
    Parameter("move_up", "horizon_s", 200, 7200),
    Parameter("move_up", "softness", 0.01, 0.5),
    Parameter("move_up", "min_gain", 0.0002, 0.2),
    Parameter("move_up", "drive_price", 0.002, 1),
)
"""The guard and the budgets are the agency's to set, so they are not here."""

_PAIRS = 3
_FIRST_STEP, _SHRINK = 0.45, 0.9

SettingsScore = tuple[float, float]
"""How far the limits are broken, and then the share of calls that are late. Lower is better."""


def settings_of(config: RegionConfig) -> Settings:
    return _settings([getattr(getattr(config, each.table), each.key) for each in PARAMETERS])


def evolve_settings(
    start: Settings, score: Callable[[list[Settings]], list[SettingsScore]], tries: int, seed: int
) -> list[tuple[Settings, SettingsScore]]:
    """All that was tried, by an evolution strategy on the settings' logarithms.

    Each round tries opposite pairs around a centre, and moves the centre to a weighted mean of
    the better half, which averages some of the noise away. The last try is the last centre.
    """
    rng = np.random.default_rng(seed)
    low, high = np.array([(each.low, each.high) for each in PARAMETERS]).T
    centre = np.log(np.clip([start[each.table][each.key] for each in PARAMETERS], low, high))
    step, tried = _FIRST_STEP, list[tuple[Settings, SettingsScore]]()

    def attempt(points: Floats) -> list[SettingsScore]:
        # Rounded first, so that what is printed is exactly what was simulated.
        values = np.exp(points).clip(low, high)
        candidates = [_settings([float(f"{value:.3g}") for value in row]) for row in values]
        scores = score(candidates)
        tried.extend(zip(candidates, scores, strict=True))
        return scores

    while (room := tries - 1 - len(tried)) > 0:
        offsets = step * rng.standard_normal((_PAIRS, len(PARAMETERS)))
        points = centre + np.stack([offsets, -offsets], axis=1).reshape(2 * _PAIRS, -1)[:room]
        points = points.clip(np.log(low), np.log(high))
        scores = attempt(points)
        if len(points) < 2 * _PAIRS and len(tried) > len(points):
            break  # The best of a short round is a poorer guide than the centre that it left.
        better = sorted(range(len(points)), key=scores.__getitem__)[: (len(points) + 1) // 2]
        weights = np.log(len(better) + 0.5) - np.log(np.arange(1, len(better) + 1))
        centre, step = np.average(points[better], axis=0, weights=weights), step * _SHRINK
    attempt(centre[None])
    return tried


def _settings(values: Sequence[float]) -> Settings:
    settings: Settings = {}
    for parameter, value in zip(PARAMETERS, values, strict=True):
        settings.setdefault(parameter.table, {})[parameter.key] = value
    return settings


def excesses(figures: Figures, most: Limits) -> dict[str, float]:
    """For each figure that is over its limit, by what share of itself."""
    values = {name: figures[name] or 0.0 for name in most}
    return {name: 1 - most[name] / value for name, value in values.items() if value > most[name]}


def limits(baseline: Figures, moves_per_shift: float) -> Limits:
    """`baseline` is `nearest` on the same calls."""
    relative = {
        name: factor * value
        for name, factor in _TIMES_BASELINE.items()
        if (value := baseline[name]) is not None
    }
    fixed = {"moves_per_shift": moves_per_shift, "diversions_per_call": _DIVERSIONS_PER_CALL}
    return relative | fixed


@dataclass(frozen=True, slots=True)
class Tuning:
    """The settings before and after, and how each did on training and on held-out calls."""

    before: Settings
    after: Settings
    runs: int
    trained_untuned: Figures
    trained_tuned: Figures
    # The rest is on the calls that were held out.
    baseline: PolicySummary
    untuned: PolicySummary
    tuned: PolicySummary
    limits: Limits
    engines: dict[str, Engine] = field(default_factory=dict)
    districts: DistrictResults | None = None
    """`tuned` against `untuned`."""

    @property
    def change(self) -> Interval | None:
        return self.tuned.difference(self.untuned, "late_pct")

    @property
    def is_significant(self) -> bool:
        return self.change is not None and self.change.high < 0

    @property
    def broken_limits(self) -> list[str]:
        return list(excesses(self.tuned.figures, self.limits))

    @property
    def is_recommended(self) -> bool:
        return self.is_significant and not self.broken_limits


def tune_settings(runner: Runner, runs: int) -> Tuning:
    """In at most `runs` runs, which must be `FEWEST_RUNS` or more."""
    config = runner.region.config
    training, held_out = split(runner.scenario)
    runner.expect(runs)
    first = runner.play([replace(training, policy=BASELINE), training])
    baseline, untuned = (figures(run) for run in first)
    # Fewer late calls in all must not come at the expense of the urgent ones.
    urgent = {"urgent_late_pct": untuned["urgent_late_pct"] or 0.0}
    allowed = limits(baseline, config.move_up.moves_per_shift) | urgent
    measured = [untuned]

    def score_of(each: Figures) -> SettingsScore:
        return sum(excesses(each, allowed).values()), each["late_pct"] or 0.0

    def score(candidates: list[Settings]) -> list[SettingsScore]:
        played = runner.play([replace(training, settings=each) for each in candidates])
        measured.extend(figures(run) for run in played)
        return [score_of(each) for each in measured[-len(candidates) :]]

    before, seed = settings_of(config), runner.scenario.request.seed
    tried = [(before, score_of(untuned)), *evolve_settings(before, score, runs - _FIXED_RUNS, seed)]
    best = min(range(len(tried)), key=lambda at: tried[at][1])
    after = tried[best][0]
    last = [replace(held_out, policy=BASELINE), held_out, replace(held_out, settings=after)]
    nearest, plain, tuned = (summarise([run], 0, same_calls=True) for run in runner.play(last))
    held_to = limits(nearest.figures, config.move_up.moves_per_shift)
    districts = DistrictResults(Areas(runner.region), {"untuned": plain, "tuned": tuned}, "untuned")
    training_part = before, after, runner.runs_done, untuned, measured[best]
    return Tuning(*training_part, nearest, plain, tuned, held_to, runner.engines, districts)


def split(scenario: Scenario) -> tuple[Trial, Trial]:
    """The earlier and later halves of a history, or two replications of generated calls."""
    if scenario.model:
        trials = Trial("default", 0), Trial("default", 1)
        fewest = min(len(scenario.calls(trial.replication, 1.0)) for trial in trials)
    else:
        count = len(scenario.history)
        fewest = count // 2
        trials = Trial("default", part=(0, fewest)), Trial("default", part=(fewest, count))
    if fewest < _FEWEST_CALLS:
        raise InputError(
            f"{scenario.source}: {fewest} calls to train on and to test on are too few; it takes "
            f"{_FEWEST_CALLS} for each, and thousands to find a gain. Try --generate with --days"
        )
    return trials
