"""Writes `move` events, and keeps the standing ones."""

from collections.abc import Sequence

from toneout.events.outputs import Move, Rule
from toneout.events.wording import minutes
from toneout.fleet.board import Board
from toneout.fleet.decider import MOVE_ID_PREFIX
from toneout.geo import Place
from toneout.relocation.builder import MoveUpProblemBuilder
from toneout.relocation.problem import IdleUnit
from toneout.relocation.state import RelocatorState

_SHOWN_GAIN = 0.0005
"""Any less would be written as 0.0%."""


class Moves:
    """The moves that one batch of events leads to: for each unit, only the last."""

    def __init__(self, board: Board, state: RelocatorState, *, worded: bool) -> None:
        self._board, self._state, self._is_worded = board, state, worded
        self.latest: dict[str, Move] = {}

    def send(
        self,
        unit: IdleUnit,
        index: int,
        builder: MoveUpProblemBuilder,
        gain: float,
        chain: Sequence[str] = (),
    ) -> None:
        """The moves of a `chain` each carry the gain of the whole."""
        board, post, vehicle = self._board, builder.posts[index], self._board.units[unit.id]
        why = "a small gain in cover" if 0 < gain < _SHOWN_GAIN else f"{gain:+.1%} of calls in time"
        if vehicle.post and gain <= 0:
            why = "the compliance table asks for it"
        why += "".join(f". In a chain with {other}" for other in chain if other != unit.id)
        rules = []
        if board.ends_shift_soon(vehicle) and unit.home is not None:
            why, rules = f"{why}. Kept near its station, as its shift ends soon", [Rule.SHIFT_END]
        verb = "Move up to" if vehicle.post else "Return to" if index == unit.home else "Stand at"
        self._send(unit, index, builder, gain, f"{verb} {post.name}", why, rules)
        if vehicle.post and len(chain) == 1 and gain > 0:
            self._state.lone_gains[unit.id] = gain
        if vehicle.post and builder.stations and builder.stations.keeps_to_quarters(unit):
            self._state.covering[unit.id] = post.id

    def send_by_rule(
        self, unit: IdleUnit, index: int, builder: MoveUpProblemBuilder, rule: Rule, why: str
    ) -> None:
        held, post = self._board.units[unit.id].post, builder.posts[index]
        verb = "Return to" if index == unit.home else "Cover"
        gain = builder.gain(unit, index, held) if self._is_worded else 0.0
        self._send(unit, index, builder, gain, f"{verb} {post.name}", why, [rule])
        if index != unit.home:
            self._state.covering[unit.id] = post.id

    def leave_street(self, unit: IdleUnit, index: int, builder: MoveUpProblemBuilder) -> None:
        held, post = self._board.units[unit.id].post, builder.posts[index]
        gain = builder.gain(unit, index, held) if self._is_worded else 0.0
        why = "its time at street posts is up"
        self._send(unit, index, builder, gain, f"Go to {post.name}", why, [Rule.STREET_TIME])

    def _send(
        self,
        unit: IdleUnit,
        index: int,
        builder: MoveUpProblemBuilder,
        gain: float,
        order: str,
        why: str,
        rules: Sequence[Rule],
    ) -> None:
        board, post, vehicle = self._board, builder.posts[index], self._board.units[unit.id]
        turnout_s = board.turnout_s(vehicle, board.locate(vehicle))
        eta_s = float(builder.drive_s(unit)[index]) + turnout_s
        drive = "drive unknown" if vehicle.sighting.evidence == "none" else f"{minutes(eta_s)} away"
        self._state.lone_gains.pop(unit.id, None)
        self._state.covering.pop(unit.id, None)
        builder.send(unit, index)
        self._state.advised[unit.id] = self._write(
            unit.id, post.id, post.place, eta_s, gain, f"{order}, {drive}: {why}.", rules
        )

    def withdraw(self, unit: str, reason: str) -> None:
        self._state.advised.pop(unit, None)
        place = self._board.locate(self._board.units[unit]).place
        self._write(unit, None, place, 0.0, 0.0, reason)

    def _write(
        self,
        unit: str,
        post: str | None,
        place: Place,
        eta_s: float,
        gain: float,
        reason: str,
        rules: Sequence[Rule] = (),
    ) -> Move:
        region = self._board.region.name
        self._state.published += 1
        self.latest.pop(unit, None)
        move = self.latest[unit] = Move(
            id=f"{MOVE_ID_PREFIX}{region}:{self._state.published}",
            time=self._board.now,
            region=region,
            region_version=self._board.region.version,
            unit=unit,
            post=post,
            lat=round(place.lat, 6),
            lon=round(place.lon, 6),
            eta_s=round(eta_s, 1),
            gain=round(gain, 5),
            reason=reason,
            rules=[each.value for each in rules],
        )
        return move
