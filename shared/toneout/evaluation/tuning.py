"""Fits the default policy's settings on some calls, and judges them on others."""

from dataclasses import dataclass, replace

from toneout.errors import InputError
from toneout.evaluation.intervals import Interval
from toneout.evaluation.limits import Limits, limits
from toneout.evaluation.runner import Runner
from toneout.evaluation.scenario import Scenario
from toneout.evaluation.search import Score, search, settings_of
from toneout.evaluation.study import BASELINE
from toneout.evaluation.summary import Summary, summarise
from toneout.evaluation.trial import Settings, Trial
from toneout.simulation.figures import Figures, figures

_FIXED_RUNS = 5
"""The baseline and the untuned policy on both sets of calls, and the tuned on the second."""
FEWEST_RUNS = _FIXED_RUNS + 3
_FEWEST_CALLS = 50


@dataclass(frozen=True, slots=True)
class Tuning:
    before: Settings
    after: Settings
    runs: int
    trained_untuned: Figures
    trained_tuned: Figures
    # The rest is on the calls that were held out.
    baseline: Summary
    untuned: Summary
    tuned: Summary
    limits: Limits

    @property
    def change(self) -> Interval | None:
        return self.tuned.difference(self.untuned, "late_pct")

    @property
    def is_significant(self) -> bool:
        return self.change is not None and self.change.high < 0

    @property
    def broken_limits(self) -> list[str]:
        return list(self.limits.excesses(self.tuned.figures))

    @property
    def is_recommended(self) -> bool:
        return self.is_significant and not self.broken_limits


def tune(runner: Runner, runs: int) -> Tuning:
    """In at most `runs` runs, which must be `FEWEST_RUNS` or more."""
    config = runner.region.config
    training, held_out = split(runner.scenario)
    runner.expect(runs)
    first = runner.play([replace(training, policy=BASELINE), training])
    baseline, untuned = (figures(run) for run in first)
    # Fewer late calls in all must not come at the expense of the urgent ones.
    urgent = {"urgent_late_pct": untuned["urgent_late_pct"] or 0.0}
    allowed = Limits(limits(baseline, config.move_up.moves_per_shift).most | urgent)
    measured = [untuned]

    def score_of(each: Figures) -> Score:
        return sum(allowed.excesses(each).values()), each["late_pct"] or 0.0

    def score(candidates: list[Settings]) -> list[Score]:
        played = runner.play([replace(training, settings=each) for each in candidates])
        measured.extend(figures(run) for run in played)
        return [score_of(each) for each in measured[-len(candidates) :]]

    before, seed = settings_of(config), runner.scenario.request.seed
    tried = [(before, score_of(untuned)), *search(before, score, runs - _FIXED_RUNS, seed)]
    best = min(range(len(tried)), key=lambda at: tried[at][1])
    after = tried[best][0]
    last = [replace(held_out, policy=BASELINE), held_out, replace(held_out, settings=after)]
    nearest, plain, tuned = (summarise([run], 0, same_calls=True) for run in runner.play(last))
    held_to = limits(nearest.figures, config.move_up.moves_per_shift)
    return Tuning(
        before, after, runner.runs_done, untuned, measured[best], nearest, plain, tuned, held_to
    )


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
