"""Splits a long move between two units, so that the gap at its end is filled sooner."""

from collections.abc import Collection

from toneout.relocation.problem import MoveUp, MoveUpProblem

_WORTHWHILE = 0.75
"""The longer of the two legs must take less than this share of the whole."""


def split(move: MoveUp, problem: MoveUpProblem, moving: Collection[str]) -> list[MoveUp]:
    """A unit on the way goes on to the post, and the first takes its place."""
    chain_s = problem.region.config.move_up.chain_s
    if not chain_s or (whole_s := problem.drive_s(move.unit)[move.post]) <= chain_s:
        return [move]
    best, best_s = [move], _WORTHWHILE * whole_s
    drive_s, is_open = problem.drive_s(move.unit), problem.open_posts(move.unit)
    for other in problem.units:
        if (
            other.type != move.unit.type
            or not other.movable
            or other.id in moving
            or other.post is None
            or other.post in (move.post, move.unit.post)
            or not is_open[other.post]
            or drive_s[other.post] >= best_s
        ):
            continue
        longer_s = max(drive_s[other.post], problem.drive_s(other)[move.post])
        if longer_s < best_s and problem.open_posts(other)[move.post]:
            best, best_s = [MoveUp(other, move.post), MoveUp(move.unit, other.post)], longer_s
    return best
