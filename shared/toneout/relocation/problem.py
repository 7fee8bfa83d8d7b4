"""What a move-up policy is given, and what it answers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from toneout.geo import Flags, Floats
from toneout.region.model import Region
from toneout.relocation.coverage.expected import CoverageModels
from toneout.relocation.coverage.outlook import Outlook

LEAST_GAIN = 1e-5
"""A move-up that adds a smaller share of calls in time is not advised."""


@dataclass(slots=True)
class IdleUnit:
    """A unit that gives cover and no incident claims. Posts are indexes into `region.posts`."""

    id: str
    type: str
    role: str
    post: int | None
    """Where it stands, is heading or is advised to go."""
    home: int | None
    movable: bool
    """It has a post, moves left in its budget, and no advice that it has yet to follow."""
    planned: int | None = None
    """The post that the dispatch policy chose for it, if that policy chooses posts."""
    roles: tuple[str, ...] = ()
    """All that it gives cover for. `role` is the first, whose budget its moves count against."""


class MoveUp(NamedTuple):
    unit: IdleUnit
    post: int


class MoveBudget(NamedTuple):
    """What the units of one role may still be asked to do."""

    moves_left: int
    share_left: float
    drive_surcharge: float
    """1, or more while they are driving empty too much."""


@dataclass(slots=True)
class MoveUpProblem:
    """The idle units, the open posts and the coverage, at one moment."""

    region: Region
    coverage: CoverageModels
    units: list[IdleUnit]
    open_posts: Callable[[IdleUnit], Flags]
    """The posts that have room for a unit and that it can be sent to, by the agency's rules."""
    drive_s: Callable[[IdleUnit], Floats]
    """A unit's drive to each post."""
    room: Callable[[], Floats]
    """How many more units each post can take."""
    budget: Callable[[str], MoveBudget]
    outlook: Callable[[str], Outlook]

    def period(self, role: str) -> int | None:
        """The period of the week to post for, if it matters to where the calls come from."""
        return None if self.region.demand.period_factors is None else self.outlook(role).period

    def late_calls_saved(self, units: Sequence[IdleUnit]) -> Floats:
        """By unit and post: what the unit adds by going there or staying, over all its roles."""
        saved = np.zeros((len(units), len(self.region.posts)))
        for role in dict.fromkeys(role for unit in units for role in unit.roles):
            rows = [at for at, unit in enumerate(units) if role in unit.roles]
            outlook = self.outlook(role)
            saved[rows] += outlook.calls * outlook.worth([units[at].id for at in rows])
        return saved

    def others(self, unit: IdleUnit) -> Floats:
        """How many other units of the same role each post has."""
        counts = self.counts(unit.role)
        if unit.post is not None:
            counts[unit.post] -= 1
        return counts

    def counts(self, role: str) -> Floats:
        counts = np.zeros(len(self.region.posts))
        for unit in self.units:
            if (unit.role == role or role in unit.roles) and unit.post is not None:
                counts[unit.post] += 1
        return counts


class MoveUpPolicy(Protocol):
    """Chooses posts for idle units. It must keep no state."""

    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        """A post for a unit that has none. At least one is open to it."""

    def move_ups(self, role: str, problem: MoveUpProblem) -> Sequence[MoveUp]:
        """Movable units of this role to send elsewhere, now that the idle units have changed.

        They are made in order, as far as the budget goes.
        """
