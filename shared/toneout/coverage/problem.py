"""What a move-up policy is given, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from toneout.coverage.expected import Coverage
from toneout.geo import Flags, Floats
from toneout.region.model import Region


@dataclass(slots=True)
class IdleUnit:
    """An available unit that no incident claims. Posts are indexes into `region.posts`."""

    id: str
    role: str
    post: int | None
    """Where it stands, is heading or is advised to go."""
    home: int | None
    movable: bool
    """It has moves left in its budget, and no advice that it has yet to follow."""


@dataclass(slots=True)
class MoveUpProblem:
    region: Region
    coverage: Coverage
    units: list[IdleUnit]
    open_posts: Callable[[IdleUnit], Flags]
    """The posts that have room for a unit and that it can be sent to."""
    drive_s: Callable[[IdleUnit], Floats]
    """A unit's drive to each post."""

    def others(self, unit: IdleUnit) -> Floats:
        """How many other units of the same role each post has."""
        counts = self.counts(unit.role)
        if unit.post is not None:
            counts[unit.post] -= 1
        return counts

    def counts(self, role: str) -> Floats:
        counts = np.zeros(len(self.region.posts))
        for unit in self.units:
            if unit.role == role and unit.post is not None:
                counts[unit.post] += 1
        return counts


class MoveUpPolicy(Protocol):
    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        """A post for a unit that has none. At least one is open to it."""

    def move_up(self, role: str, problem: MoveUpProblem) -> tuple[IdleUnit, int] | None:
        """A posted unit of this role to send elsewhere, now that the idle units have changed."""
