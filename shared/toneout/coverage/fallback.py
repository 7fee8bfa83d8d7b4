"""Keeps a faulty policy from costing a unit its post, or overfilling one."""

import logging
import operator
from collections import Counter

from toneout.coverage.home import ReturnHome
from toneout.coverage.problem import IdleUnit, MoveUpPolicy, MoveUpProblem

log = logging.getLogger(__name__)


class CheckedPolicy:
    def __init__(self, policy: MoveUpPolicy, anomalies: Counter[str]) -> None:
        self._policy, self._anomalies = policy, anomalies

    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        try:
            return _checked(self._policy.post_for(unit, problem), unit, problem)
        except Exception:
            self._failed()
            return ReturnHome().post_for(unit, problem)

    def move_up(self, role: str, problem: MoveUpProblem) -> tuple[IdleUnit, int] | None:
        try:
            if (found := self._policy.move_up(role, problem)) is None:
                return None
            unit, post = found
            if unit not in problem.units or not unit.movable or unit.post in (None, post):
                raise ValueError(f"{unit.id} is not a unit that may move there")
            return unit, _checked(post, unit, problem)
        except Exception:
            self._failed()
            return None

    def _failed(self) -> None:
        log.exception("the move-up policy failed; falling back on home stations")
        self._anomalies["policy_failure"] += 1


def _checked(post: int, unit: IdleUnit, problem: MoveUpProblem) -> int:
    if operator.index(post) < 0 or not problem.open_posts(unit)[post]:
        raise ValueError(f"post {post} is not open to {unit.id}")
    return int(post)
