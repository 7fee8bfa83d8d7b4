"""Keeps a faulty policy from costing a unit its post, or overfilling one."""

import logging
import operator
from collections import Counter

from toneout.relocation.policies.return_home import ReturnHome
from toneout.relocation.problem import IdleUnit, MoveUp, MoveUpPolicy, MoveUpProblem

log = logging.getLogger(__name__)


class CheckedPolicy:
    """Wraps a move-up policy, and falls back on home stations if it fails."""

    def __init__(self, policy: MoveUpPolicy, anomalies: Counter[str]) -> None:
        self._policy, self._anomalies = policy, anomalies

    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        try:
            return _checked(self._policy.post_for(unit, problem), unit, problem)
        except Exception:
            self._failed()
            return ReturnHome().post_for(unit, problem)

    def move_ups(self, role: str, problem: MoveUpProblem) -> list[MoveUp]:
        try:
            moves = [MoveUp(*move) for move in self._policy.move_ups(role, problem)]
            room, moved = problem.room().copy(), set()
            for unit, post in moves:
                movable = unit in problem.units and unit.movable and unit.role == role
                if not movable or unit.post == post or unit.id in moved:
                    raise ValueError(f"{unit.id} is not a unit that may move there")
                room[_checked(post, unit, problem)] -= 1
                moved.add(unit.id)
                if room[post] < 0:
                    raise ValueError(f"post {post} has no room for {unit.id}")
        except Exception:
            self._failed()
            return []
        return [MoveUp(unit, int(post)) for unit, post in moves]

    def _failed(self) -> None:
        log.exception("the move-up policy failed; falling back on home stations")
        self._anomalies["policy_failure"] += 1


def _checked(post: int, unit: IdleUnit, problem: MoveUpProblem) -> int:
    if operator.index(post) < 0 or not problem.open_posts(unit)[post]:
        raise ValueError(f"post {post} is not open to {unit.id}")
    return int(post)
