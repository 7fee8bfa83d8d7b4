"""Plays lists of trials, here or in other processes, with the same result."""

import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Self

from toneout.errors import RunError
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Engine, Trial, TrialResult, play
from toneout.region.load import load_region
from toneout.region.model import Region
from toneout.simulation.records import Records

RunsProgress = Callable[[float, int], None]
"""Hears the runs done so far and the runs planned."""


class _Regions(dict[Path | None, Region]):
    """By folder, each loaded when it is first asked for. None is the scenario's own."""

    def __missing__(self, folder: Path) -> Region:
        return self.setdefault(folder, load_region(folder))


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
        self.regions = _Regions({None: region})
        self.runs_done = 0
        self.faults: dict[str, str] = {}
        """By policy."""
        self.engines: dict[str, Engine] = {}
        """By policy: the handlers if they played any of its runs."""
        self._most_workers = workers
        # `multiprocessing.Pool` would wait for ever on a process that was killed.
        self._processes: dict[Connection, BaseProcess] = {}
        self._progress, self._runs_planned = progress, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes.values():
            process.kill()
        for link, process in self._processes.items():
            process.join()
            link.close()
        self._processes.clear()

    def on(self, scenario: Scenario) -> "Runner":
        """A runner of other calls in the same region, which goes on with this one's progress."""
        other = Runner(scenario, self.region, self._most_workers, self._progress)
        other.runs_done = self.runs_done
        return other

    def expect(self, runs: int) -> None:
        """So that the progress need not start again at each `play`."""
        self._runs_planned = self.runs_done + runs

    def play(self, trials: Sequence[Trial]) -> list[Records]:
        return [outcome.records for outcome in self.results(trials)]

    def results(self, trials: Sequence[Trial]) -> list[TrialResult]:
        """As `play`, with each run's faults and engine."""
        self._runs_planned = max(self._runs_planned, self.runs_done + len(trials))
        shares = [0.0] * len(trials)

        def on_share(at: int, share: float) -> None:
            shares[at] = share
            if self._progress:
                self._progress(self.runs_done + sum(shares), self._runs_planned)

        if (count := min(self._most_workers, len(trials))) > 1:
            outcomes = self._play_in_workers(trials, count, on_share)
        else:
            outcomes = []
            for at, trial in enumerate(trials):
                region = self.regions[trial.variant.folder]
                outcomes.append(play(self.scenario, region, trial, partial(on_share, at)))
                on_share(at, 1.0)
        self.runs_done += len(trials)
        for trial, outcome in zip(trials, outcomes, strict=True):
            if outcome.fault:
                self.faults.setdefault(trial.policy, outcome.fault)
            if outcome.engine.name == "handlers" or trial.policy not in self.engines:
                self.engines[trial.policy] = outcome.engine
        return outcomes

    def _play_in_workers(
        self, trials: Sequence[Trial], count: int, on_share: Callable[[int, float], None]
    ) -> list[TrialResult]:
        """In the order of `trials`, whichever ends first."""
        waiting = list(enumerate(trials))[::-1]
        playing: dict[Connection, int] = {}
        outcomes: dict[int, TrialResult] = {}
        try:
            self._start(count)
            while waiting or playing:
                for link in self._processes:
                    if waiting and link not in playing:
                        playing[link], trial = waiting.pop()
                        link.send(trial)
                ready = wait(list(playing))
                for link in [link for link in playing if link in ready]:
                    message = link.recv()
                    if isinstance(message, RunError):
                        raise message
                    on_share(playing[link], 1.0 if isinstance(message, TrialResult) else message)
                    if isinstance(message, TrialResult):
                        outcomes[playing.pop(link)] = message
        except (EOFError, ConnectionError):
            raise RunError("a worker process died; --workers 1 takes less memory") from None
        return [outcomes[at] for at in range(len(trials))]

    def _start(self, count: int) -> None:
        # A fork would copy the router's threads' locks without the threads.
        context, started = multiprocessing.get_context("spawn"), []
        while len(self._processes) < count:
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with _interrupts_ignored():
                process.start()
                self._processes[ours] = process
            theirs.close()
            started.append(ours)
        for link in started:
            link.send(self.scenario)


@contextlib.contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """A child inherits this, so Ctrl-C is the parent's to deal with from the first moment."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _serve(link: Connection) -> None:
    # If the parent is killed, the next report of progress finds the pipe closed.
    with contextlib.suppress(EOFError, ConnectionError):
        scenario = link.recv()
        regions = _Regions({None: load_region(scenario.request.folder)})
        while True:
            try:
                trial = link.recv()
                link.send(play(scenario, regions[trial.variant.folder], trial, link.send))
            except RunError as error:
                link.send(error)
