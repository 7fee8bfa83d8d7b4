"""How much work a solve may do. Work is counted, so the same input gives the same plan."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Budget:
    tabu_moves: int = 60
    """For the heuristic start."""
    site_radius_s: float = 420.0
    """The start gives a vehicle only sites within this drive, besides its own and its nearest."""
    bound_steps: int = 400
    """Steps of the Lagrangian bound."""
    exact_work: float = 0.1
    """CP-SAT's deterministic time. Zero leaves the exact search out."""
    gap: float = 1e-4
    """Stop once the plan is proven this close to the best."""
    deadline_s: float | None = 10.0
    """A fallback on the wall clock. The first plan and the first bound are always finished."""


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
