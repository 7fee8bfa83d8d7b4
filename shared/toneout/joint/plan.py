"""The plan and the solution that the joint model returns."""

from dataclasses import dataclass

import numpy as np

from toneout.geo import Ints
from toneout.joint.problem import NONE


class InfeasibleError(ValueError):
    """Under M0, no plan meets every need within its limit."""


@dataclass(frozen=True, slots=True, eq=False)
class JointPlan:
    """Each vehicle's destination. At most one of the three is not `NONE`; with none, unplaced."""

    need: Ints
    site: Ints
    hospital: Ints

    def vehicle_by_need(self, needs: int) -> Ints:
        """`NONE` for a need that must wait."""
        vehicle = np.full(needs, NONE, np.int64)
        sent = np.flatnonzero(self.need != NONE)
        vehicle[self.need[sent]] = sent
        return vehicle


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """A plan with its cost and a bound on how much better any plan could be."""

    plan: JointPlan
    objective: float
    bound: float
    """No plan costs less, on any of the allowed sites."""
    start_objective: float
    """What the heuristic start costs."""
    deadline_hit: bool
    """The clock cut the work short, so the same input may give another plan."""

    @property
    def gap(self) -> float:
        """The share of the objective that a better plan could save, at most."""
        return (self.objective - self.bound) / self.objective if self.objective > 0 else 0.0
