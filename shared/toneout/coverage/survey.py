"""Builds the move-up problem from the board."""

from collections.abc import Collection, Mapping

import numpy as np

from toneout.coverage.expected import Coverage
from toneout.coverage.problem import IdleUnit, MoveUpProblem
from toneout.fleet.board import Board
from toneout.geo import Flags, Floats
from toneout.routing.router import Drives


class Survey:
    """The idle units and the room at each post, at one moment."""

    def __init__(
        self,
        board: Board,
        coverage: Coverage,
        *,
        advised: Mapping[str, str],
        claimed: Collection[str],
        resting: Collection[str],
        declined: Collection[tuple[str, str]],
    ) -> None:
        region = board.region
        self._board, self._declined = board, declined
        self.posts = list(region.posts.values())
        self._index = {post.id: at for at, post in enumerate(self.posts)}
        self._room = np.array([post.capacity for post in self.posts])
        self._drives: dict[str, Drives] = {}
        units = []
        for unit in board.units.values():
            if unit.status != "available":
                continue
            post = self._index.get(advised.get(unit.id) or unit.post or "")
            # Advice may be ignored, so a unit takes up room at its old post until it leaves.
            for taken in {post, self._index.get(unit.post or "")}:
                if taken is not None:
                    self._room[taken] -= 1
            if unit.id not in claimed:
                rostered = region.units.get(unit.id)
                home = self._index[rostered.station] if rostered else None
                movable = unit.id not in advised and unit.id not in resting
                units.append(IdleUnit(unit.id, region.role(unit.type), post, home, movable))
        self.problem = MoveUpProblem(region, coverage, units, self.open_posts, self.drive_s)

    def open_posts(self, unit: IdleUnit) -> Flags:
        is_open = self._room > 0
        for declined_unit, post in self._declined:
            if declined_unit == unit.id and post in self._index:
                is_open[self._index[post]] = False
        if self._board.router.conditions.has_closures:
            reachable = is_open & ~self._drives_of(unit).blocked[:, 0]
            return reachable if reachable.any() else is_open
        return is_open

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
