"""A progress bar on standard error."""

import sys
import time

_WIDTH = 30
_TERMINAL_EVERY_S, _LOG_EVERY_S = 0.2, 15.0


class ProgressBar:
    """Redrawn in place on a terminal, and now and then as a line of its own in a log."""

    def __init__(self) -> None:
        self._in_place = sys.stderr.isatty()
        self._began = self._drawn = time.monotonic()
        self._line = ""

    def show(self, runs_done: float, runs_planned: int) -> None:
        self.show_share(runs_done / runs_planned, f"{int(runs_done)} of {runs_planned} runs, ")

    def show_share(self, share: float, count: str = "") -> None:
        now = time.monotonic()
        filled, elapsed_s = int(share * _WIDTH), now - self._began
        left = f", about {_clock(elapsed_s / share - elapsed_s)} left" if 0 < share < 1 else ""
        self._line = f"[{'#' * filled:.<{_WIDTH}}] {share:4.0%}  {count}{_clock(elapsed_s)}{left}"
        if now - self._drawn >= (_TERMINAL_EVERY_S if self._in_place else _LOG_EVERY_S):
            self._drawn = now
            self._draw(end="" if self._in_place else "\n")

    def close(self) -> None:
        if self._line:
            self._draw(end="\n")

    def _draw(self, end: str) -> None:
        line = f"\r{self._line:<78}" if self._in_place else self._line
        print(line, end=end, file=sys.stderr, flush=True)


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))
