"""Plays lists of trials, here or in other processes, with the same result."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Self

from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Trial, play
from toneout.evaluation.runs.workers import Workers
from toneout.region.model import Region
from toneout.simulation.records import Records

RunsProgress = Callable[[float, int], None]
"""Hears the runs done so far and the runs planned."""


class Runner:
    """Plays trials of one scenario. Use it in a `with` block, which stops its workers.

    `play` blocks, returns records in the order of the trials whatever the number of workers, and
    raises `RunError` if a run cannot be finished.
    """

    def __init__(
        self,
        scenario: Scenario,
        region: Region,
        workers: int = 1,
        progress: RunsProgress | None = None,
    ) -> None:
        self.scenario, self.region = scenario, region
        self.runs_done = 0
        self.faults: dict[str, str] = {}
        """By policy."""
        self._most_workers, self._workers = workers, Workers(scenario)
        self._progress, self._runs_planned = progress, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._workers.stop()

    def expect(self, runs: int) -> None:
        """So that the progress need not start again at each `play`."""
        self._runs_planned = self.runs_done + runs

    def play(self, trials: Sequence[Trial]) -> list[Records]:
        self._runs_planned = max(self._runs_planned, self.runs_done + len(trials))
        shares = [0.0] * len(trials)

        def on_share(at: int, share: float) -> None:
            shares[at] = share
            if self._progress:
                self._progress(self.runs_done + sum(shares), self._runs_planned)

        if (count := min(self._most_workers, len(trials))) > 1:
            outcomes = self._workers.play(trials, count, on_share)
        else:
            outcomes = []
            for at, trial in enumerate(trials):
                outcomes.append(play(self.scenario, self.region, trial, partial(on_share, at)))
                on_share(at, 1.0)
        self.runs_done += len(trials)
        for trial, outcome in zip(trials, outcomes, strict=True):
            if outcome.fault:
                self.faults.setdefault(trial.policy, outcome.fault)
        return [outcome.records for outcome in outcomes]
