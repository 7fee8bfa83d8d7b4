"""Searches stop on a count of work. The wall clock is a fallback."""

import math
import time
from collections.abc import Callable

Progress = Callable[[float], None]
"""Is told the share of the work that is done, from 0 to 1."""


def unwatched(share: float) -> None:
    """The progress callback that does nothing."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """The callback for one of `count` equal stages."""
    return lambda share: progress((index + share) / count)


class Deadline:
    def __init__(self, allowed_s: float | None) -> None:
        self._end_s = math.inf if allowed_s is None else time.monotonic() + allowed_s
        self.hit = False

    def left_s(self) -> float:
        return self._end_s - time.monotonic()

    def passed(self) -> bool:
        """Ask only when there is work left to do: a yes is recorded in `hit`."""
        self.hit = self.hit or self.left_s() <= 0
        return self.hit
