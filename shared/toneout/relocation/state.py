"""All that the relocator remembers."""

from dataclasses import dataclass, field

from toneout.events.outputs import Move
from toneout.fleet.board import Board
from toneout.fleet.decider import DeciderState
from toneout.relocation.mileage import Mileage
from toneout.relocation.standby.state import StandbyState
from toneout.relocation.street_time import SHIFT_S as SHIFT_S
from toneout.relocation.street_time import StreetTime


@dataclass
class RelocatorState(DeciderState):
    """The board, with the standing moves and the budgets that they have used."""

    solve: int = 0
    claimed: dict[str, str] = field(default_factory=dict)
    advised: dict[str, Move] = field(default_factory=dict)
    """Moves that the CAD has not yet reported as followed."""
    lone_gains: dict[str, float] = field(default_factory=dict)
    """The gain of each unit's last move-up, if it had one of its own, as no part of a chain."""
    moved_at: dict[str, list[float]] = field(default_factory=dict)
    idle: dict[str, str] = field(default_factory=dict)
    """At the last review, the role of each unit that was idle or had yet to leave its post."""
    homeless: list[str] = field(default_factory=list)
    """Units that were told that no post has room."""
    published: int = 0
    mileage: Mileage = field(default_factory=Mileage)
    planned: dict[str, str] = field(default_factory=dict)
    """The posts that the dispatch policy chose, if it chooses any."""
    roads_reviewed_at: float = 0.0
    """When a forecast last had every move-up weighed again."""
    standby: StandbyState = field(default_factory=StandbyState)
    covering: dict[str, str] = field(default_factory=dict)
    """By unit that is to go back when the gap closes: the station that it was sent to cover."""
    postings: int = 0
    """A checksum of where the units stood when the rules on stations were last applied."""
    street_time: StreetTime = field(default_factory=StreetTime)

    def recent_moves(self, unit: str, board: Board) -> list[float]:
        """When a unit was asked to move up, over the last shift."""
        times, now = self.moved_at.get(unit), board.now
        return [time for time in times if abs(now - time) < SHIFT_S] if times else []
