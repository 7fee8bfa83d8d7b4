"""A policy that chooses posts along with its dispatches, and so needs the whole situation."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from toneout.dispatch.situation import Situation


class Planned(NamedTuple):
    chosen: Sequence[int | None]
    """As `DispatchPolicy.assign` answers."""
    posts: dict[str, str]
    """Idle unit to post."""
    gap: float | None = None
    """How far from optimal it can be, as a share of its cost."""
    timed_out: bool = False


class Planner(ABC):
    @abstractmethod
    def plan(self, situation: Situation) -> Planned:
        """Called on every solve, even with no call open."""
