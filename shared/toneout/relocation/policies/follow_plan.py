"""The move-up policy that carries out the posts which the dispatch policy chose."""

from toneout.relocation.policies.look_ahead import LookAhead
from toneout.relocation.problem import IdleUnit, MoveUp, MoveUpProblem


class FollowPlan:
    """Where there is no plan to follow, it does as the default policy does."""

    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        if unit.planned is not None and problem.open_posts(unit)[unit.planned]:
            return unit.planned
        return LookAhead().post_for(unit, problem)

    def move_ups(self, role: str, problem: MoveUpProblem) -> list[MoveUp]:
        """A unit whose planned post is closed to it keeps the one it has."""
        units = [unit for unit in problem.units if unit.role == role]
        planned = [MoveUp(unit, unit.planned) for unit in units if unit.planned is not None]
        if not planned:
            return LookAhead().move_ups(role, problem)
        room, moves = problem.room().copy(), []
        for unit, post in planned:
            has_move = unit.movable and unit.post != post
            if has_move and room[post] > 0 and problem.open_posts(unit)[post]:
                room[post] -= 1
                moves.append(MoveUp(unit, post))
        return moves
