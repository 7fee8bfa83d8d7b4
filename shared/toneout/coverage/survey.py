"""Builds the move-up problem from the board."""

from collections.abc import Mapping

import numpy as np

from toneout.coverage.expected import Coverage
from toneout.coverage.problem import IdleUnit, MoveUpProblem
from toneout.coverage.state import RelocatorState
from toneout.events.outputs import Move
from toneout.fleet.board import Board
from toneout.geo import Flags, Floats
from toneout.routing.router import Drives


class Survey:
    """The idle units and the room at each post, at one moment."""

    def __init__(
        self, board: Board, coverage: Coverage, state: RelocatorState, advised: Mapping[str, Move]
    ) -> None:
        """Units count at their `advised` posts, and otherwise where the CAD has them."""
        region = board.region
        self._board, self._state = board, state
        self.posts = list(region.posts.values())
        self._index = {post.id: at for at, post in enumerate(self.posts)}
        self._drives: dict[str, Drives] = {}
        room, units = [post.capacity for post in self.posts], []
        for unit in board.units.values():
            if unit.status != "available":
                continue
            move = advised.get(unit.id)
            post = self._index.get((move.post if move else unit.post) or "")
            # Advice may be ignored, so a unit takes up room at its old post until it leaves.
            for taken in {post, self._index.get(unit.post or "")}:
                if taken is not None:
                    room[taken] -= 1
            if unit.id not in state.claimed:
                rostered = region.units.get(unit.id)
                home = self._index[rostered.station] if rostered else None
                moves = len(state.recent_moves(unit.id, board))
                movable = move is None and moves < region.config.move_up.moves_per_shift
                units.append(IdleUnit(unit.id, region.role(unit.type), post, home, movable))
        self._room = np.array(room)
        self.problem = MoveUpProblem(region, coverage, units, self.open_posts, self.drive_s)

    def open_posts(self, unit: IdleUnit) -> Flags:
        is_open = self._room > 0
        for post in self._state.declined_for(unit.id) & self._index.keys():
            is_open[self._index[post]] = False
        if self._board.router.conditions.has_closures:
            reachable = is_open & ~self._drives_of(unit).blocked[:, 0]
            return reachable if reachable.any() else is_open
        return is_open

    def gain(self, unit: IdleUnit, post: int, instead_of: str | None) -> float:
        """What the unit adds to expected coverage at one post, less what it adds at another."""
        gains = self.problem.coverage.smooth().gains(self.problem.others(unit))
        return float(gains[post] - (gains[self._index[instead_of]] if instead_of else 0))

    def drive_s(self, unit: IdleUnit) -> Floats:
        return self._drives_of(unit).seconds[:, 0]

    def send(self, unit: IdleUnit, post: int) -> None:
        unit.post, unit.movable = post, False
        self._room[post] -= 1

    def _drives_of(self, unit: IdleUnit) -> Drives:
        if unit.id not in self._drives:
            where = self._board.locate(self._board.units[unit.id])
            places = [post.place for post in self.posts]
            self._drives[unit.id] = self._board.router.drives([where.place], places, False)
        return self._drives[unit.id]
