"""Time limits and progress callbacks for searches."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_log = logging.getLogger(__name__)

Progress = Callable[[float], None]
"""Is told the share of the work that is done, from 0 to 1."""


def no_progress(share: float) -> None:
    """The progress callback that does nothing."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The callback for one of `count` equal stages."""
    return lambda share: progress((index + share) / count)


_uncounted_s = 0.0


@contextmanager
def uncounted() -> Iterator[None]:
    """Its time counts against no deadline, so a run that compiles finds what the next one does."""
    global _uncounted_s
    began = time.monotonic()
    try:
        yield
    finally:
        _uncounted_s += time.monotonic() - began


def _now_s() -> float:
    return time.monotonic() - _uncounted_s


class Deadline:
    """A time limit that starts when it is made. None is no limit.

    Solvers stop on a count of work, so that they repeat exactly; this is their fallback. If
    `solver` names one, a warning is logged when `passed` first says yes.
    """

    def __init__(self, allowed_s: float | None, solver: str = "") -> None:
        self._end_s = math.inf if allowed_s is None else _now_s() + allowed_s
        self._allowed_s, self._solver = allowed_s, solver
        self.hit = False

    def left_s(self) -> float:
        return self._end_s - _now_s()

    def passed(self) -> bool:
        """Ask only when there is work left to do: a yes is recorded in `hit`."""
        if not self.hit and self.left_s() <= 0:
            self.hit = True
            if self._solver:
                _log.warning("%s stopped at its deadline of %g s", self._solver, self._allowed_s)
        return self.hit
