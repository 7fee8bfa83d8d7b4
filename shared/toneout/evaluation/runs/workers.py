"""Processes that play trials, and that do not outlive the one that started them."""

import contextlib
import multiprocessing
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess

from toneout.errors import RunError
from toneout.evaluation.runs.scenario import Scenario
from toneout.evaluation.runs.trial import Trial, TrialResult, play
from toneout.region.load import load_region


class Workers:
    """A pool of processes. `multiprocessing.Pool` would wait for ever on one that was killed."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._processes: dict[Connection, BaseProcess] = {}

    def play(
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

    def stop(self) -> None:
        for process in self._processes.values():
            process.kill()
        for link, process in self._processes.items():
            process.join()
            link.close()
        self._processes.clear()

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
            link.send(self._scenario)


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
        region = load_region(scenario.request.folder)
        while True:
            try:
                link.send(play(scenario, region, link.recv(), link.send))
            except RunError as error:
                link.send(error)
