"""Builds the move-up problem from the board."""

from collections.abc import Mapping

import numpy as np

from toneout.events.outputs import Move
from toneout.fleet.board import Board
from toneout.geo import Flags, Floats
from toneout.relocation.coverage.expected import CoverageModels
from toneout.relocation.coverage.outlook import Outlook
from toneout.relocation.problem import IdleUnit, MoveBudget, MoveUpProblem
from toneout.relocation.standby.choice import posts_in_use
from toneout.relocation.state import RelocatorState
from toneout.relocation.stations import StationRules, has_post_rules
from toneout.relocation.street_time import SHORTEST_STAY_S
from toneout.routing.router import Drives


class MoveUpProblemBuilder:
    """The idle units and the room at each post, at one moment."""

    def __init__(
        self,
        board: Board,
        coverage: CoverageModels,
        state: RelocatorState,
        advised: Mapping[str, Move],
    ) -> None:
        """Units count at their `advised` posts, and otherwise where the CAD has them."""
        region = board.region
        self._board, self._state = board, state
        self.posts = list(region.posts.values())
        self._index = {post.id: at for at, post in enumerate(self.posts)}
        self._drives: dict[str, Drives] = {}
        self._outlooks: dict[str, Outlook] = {}
        self._budgets: dict[str, MoveBudget] = {}
        room, units, index = [post.capacity for post in self.posts], [], self._index
        self._role_of = {
            kind: region.cover_roles(kind)[0]
            for kind in {each.type for each in board.units.values()}
        }
        self._moves_made = {unit: len(state.recent_moves(unit, board)) for unit in state.moved_at}
        most = region.config.move_up.unit_moves_per_shift
        for unit in board.units.values():
            if unit.status != "available":
                continue
            name, move, held = unit.id, advised.get(unit.id), index.get(unit.post or "")
            post = index.get(move.post or "") if move else held
            if post is not None:
                room[post] -= 1
            # Advice may be ignored, so a unit takes up room at its old post until it leaves.
            if held is not None and held != post:
                room[held] -= 1
            if board.gives_cover(unit, state.claimed):
                rostered, role = region.units.get(name), self._role_of[unit.type]
                home = index[rostered.station] if rostered else None
                movable = (
                    move is None
                    and post is not None
                    and name not in region.crew_mates
                    and self._moves_made.get(name, 0) < most
                    and self.budget(role).moves_left > 0
                )
                planned = index.get(state.planned.get(name, ""))
                roles = region.cover_roles(unit.type)
                units.append(IdleUnit(name, unit.type, role, post, home, movable, planned, roles))
        self._room = np.array(room, np.float64)
        self._coverage, self._units = coverage, units
        self.stations = StationRules(region, units) if has_post_rules(board) else None

    @property
    def problem(self) -> MoveUpProblem:
        """Not kept: as a cycle it would hold an old forecast's tables until a full collection."""
        return MoveUpProblem(
            self._board.region,
            self._coverage,
            self._units,
            self.open_posts,
            self.drive_s,
            self._room.copy,
            self.budget,
            self.outlook,
        )

    def budget(self, role: str) -> MoveBudget:
        if role not in self._budgets:
            board, state = self._board, self._state
            fleet = [unit for unit in board.units.values() if self._role_of[unit.type] == role]
            fleet = [unit for unit in fleet if unit.id not in board.region.neighbours]
            on_duty = sum(unit.status != "out_of_service" for unit in fleet)
            whole = int(board.region.config.move_up.moves_per_shift * on_duty)
            left = max(0, whole - sum(self._moves_made.get(unit.id, 0) for unit in fleet))
            self._budgets[role] = MoveBudget(
                left, left / max(whole, 1), state.mileage.surcharge(role)
            )
        return self._budgets[role]

    def outlook(self, role: str) -> Outlook:
        if role not in self._outlooks:
            # A type that only stands in for others, such as a quint, has its own outlook too.
            idle = {e.id: e.post for e in self._units if role in e.roles or role == e.type}
            times = self.problem.coverage.zone_times()
            self._outlooks[role] = Outlook(self._board, times, role, idle)
        return self._outlooks[role]

    def open_posts(self, unit: IdleUnit) -> Flags:
        """Those that a policy may send the unit to."""
        is_open = self._within_limits(unit)
        if self.stations and unit.post is not None and self.stations.keeps_to_quarters(unit):
            is_open &= self.stations.gaps_for(unit)
        elif unit.post is None and not is_open.any() and (roomy := self._with_room(unit)).any():
            # It must stand somewhere.
            is_open[np.where(roomy, self.drive_s(unit), np.inf).argmin()] = True
        return is_open

    def may_cover(self, unit: IdleUnit) -> Flags:
        """The posts that the unit may be sent to for `must_cover`."""
        stays = unit.id in self._board.region.crew_mates
        return self._within_limits(unit) & (not stays)

    def _within_limits(self, unit: IdleUnit) -> Flags:
        """Those with room, less any that are too long a drive, or far at the end of a shift."""
        board, is_open = self._board, self._with_room(unit)
        vehicle, config = board.units[unit.id], board.region.config
        if longest_s := config.move_up.longest_move_s:
            near = self.drive_s(unit) + board.turnout_s(vehicle, board.locate(vehicle)) <= longest_s
            if unit.home is not None and not vehicle.post:
                near[unit.home] = True
            is_open &= near
        return is_open & ~self.too_far(unit) if board.state.shift_ends else is_open

    def too_far(self, unit: IdleUnit) -> Flags:
        """The posts that are far from its station, if its shift is about to end."""
        if unit.home is None or not self._board.ends_shift_soon(self._board.units[unit.id]):
            return np.zeros(len(self.posts), bool)
        back_s = self._coverage.zone_times().drive_s()[: len(self.posts), unit.home]
        return back_s > self._board.region.config.crews.far_post_s

    def _with_room(self, unit: IdleUnit) -> Flags:
        region, unit_type = self._board.region, self._board.units[unit.id].type
        is_open = (self._room > 0) & posts_in_use(region, self._state.standby.posts, unit_type)
        if not is_open.any():
            is_open = (self._room > 0) & region.posts_for(unit_type)
        limited = region.config.move_up.limits_street_posts
        if limited and self._state.street_time.left_s(unit.id, self._board) < SHORTEST_STAY_S:
            is_open &= [post.is_station or at == unit.home for at, post in enumerate(self.posts)]
        for post in self._state.declined_for(unit.id) & self._index.keys():
            is_open[self._index[post]] = False
        if self._board.router.conditions.has_closures:
            reachable = is_open & ~self._drives_of(unit).blocked[:, 0]
            return reachable if reachable.any() else is_open
        return is_open

    def gain(self, unit: IdleUnit, post: int, instead_of: str | None) -> float:
        """What the unit adds to expected coverage at one post, less what it adds at another.

        For a unit with several roles, it is the mean over their calls.
        """
        calls = sum(self.outlook(role).calls for role in unit.roles)
        gains = self.problem.late_calls_saved([unit])[0] / (calls or 1.0)
        return float(gains[post] - (gains[self._index[instead_of]] if instead_of else 0))

    def drive_s(self, unit: IdleUnit) -> Floats:
        return self._drives_of(unit).seconds[:, 0]

    def send(self, unit: IdleUnit, post: int) -> None:
        self._room[post] -= 1
        self._count_at(unit, post)

    def recall(self, unit: IdleUnit, held: str) -> None:
        """Its move has been withdrawn, so it counts at the post that it holds."""
        self._room[unit.post] += 1
        self._count_at(unit, self._index[held])

    def _count_at(self, unit: IdleUnit, post: int) -> None:
        unit.post, unit.movable = post, False
        for role in self._outlooks.keys() & unit.roles:
            self._outlooks[role].send(unit.id, post)

    def _drives_of(self, unit: IdleUnit) -> Drives:
        if unit.id not in self._drives:
            where = self._board.locate(self._board.units[unit.id])
            places = [post.place for post in self.posts]
            self._drives[unit.id] = self._board.router.drives([where.place], places, False)
        return self._drives[unit.id]
