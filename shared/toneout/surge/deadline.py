"""The wall-clock fallback. Solvers normally stop on a count of work."""

import logging
import time

_log = logging.getLogger(__name__)


class Deadline:
    def __init__(self, solver: str, allowed_s: float) -> None:
        self._solver = solver
        self._allowed_s = allowed_s
        self._ends_s = time.monotonic() + allowed_s
        self.struck = False

    def left_s(self) -> float:
        return max(0.0, self._ends_s - time.monotonic())

    def stops_work(self) -> bool:
        """Ask only with work still to do: a yes is logged, and marks the plan."""
        if not self.struck and not self.left_s():
            self.struck = True
            _log.warning("%s stopped at its deadline of %g s", self._solver, self._allowed_s)
        return self.struck
