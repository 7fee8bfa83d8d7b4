"""Why a move that has not been followed no longer stands."""

from collections.abc import Collection, Iterator

from toneout.events.outputs import Move
from toneout.fleet.board import Board
from toneout.relocation.builder import MoveUpProblemBuilder
from toneout.relocation.state import RelocatorState

MOVE_UP_OFFER_S = 600.0


def why_void(move: Move, board: Board, state: RelocatorState, roads_changed: bool) -> str | None:
    unit = board.units[move.unit]
    if incident := state.claimed.get(unit.id):
        return f"{unit.id} is advised to {incident}."
    if unit.status != "available":
        return f"{unit.id} is no longer available."
    if (post := board.region.posts.get(move.post or "")) is None:
        return "That post no longer exists."
    if unit.post and board.has_lapsed(move.time, MOVE_UP_OFFER_S):
        return "The move was not made, and has lapsed."
    posted = sum(other.post == post.id for other in board.units.values())
    advised = [other.unit for other in state.advised.values() if other.post == post.id]
    if posted + advised.index(unit.id) >= post.capacity:
        return f"{post.name} is full."
    if roads_changed:
        drives = board.router.drives([board.locate(unit).place], [post.place], False)
        if drives.blocked.any():
            return f"A road closure cuts off {post.name}."
    return None


def needless_moves(
    roles: Collection[str], builder: MoveUpProblemBuilder, board: Board, state: RelocatorState
) -> Iterator[str]:
    """The units whose move-up was to fill a gap that has mostly closed."""
    for unit in builder.problem.units:
        held, gain = board.units[unit.id].post, state.lone_gains.get(unit.id)
        if not held or not gain or unit.post is None or unit.id not in state.advised:
            continue
        if unit.role in roles and builder.gain(unit, unit.post, held) < gain / 2:
            yield unit.id
