"""The default move-up policy: expected coverage, discounted by the drive to get there."""

import numpy as np

from toneout.coverage.problem import IdleUnit, MoveUpProblem
from toneout.geo import Floats

HORIZON_S = 2400.0
"""A post this far away is worth 1/e of its coverage: by then the next calls have come."""


class DiscountedCoverage:
    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        gains = problem.coverage.smooth().gains(problem.others(unit))
        # The small constant sends a unit to the nearest post where none adds anything.
        worth = (gains + 1e-9) * _discount(unit, problem)
        return int(np.where(problem.open_posts(unit), worth, -np.inf).argmax())

    def move_up(self, role: str, problem: MoveUpProblem) -> tuple[IdleUnit, int] | None:
        """The best single move, if it gains enough to be worth a crew's trouble."""
        model = problem.coverage.smooth()
        best, best_gain = None, problem.region.config.move_up.min_gain
        gains_without: dict[int, Floats] = {}
        for unit in problem.units:
            if unit.role != role or unit.post is None or not unit.movable:
                continue
            if unit.post not in gains_without:
                gains_without[unit.post] = model.gains(problem.others(unit))
            gains = gains_without[unit.post]
            if gains.max() <= best_gain:
                continue
            worth = gains * _discount(unit, problem)
            net = np.where(problem.open_posts(unit), worth - worth[unit.post], -np.inf)
            net[gains <= gains[unit.post]] = -np.inf
            if net.max() > best_gain:
                best, best_gain = (unit, int(net.argmax())), float(net.max())
        return best


def _discount(unit: IdleUnit, problem: MoveUpProblem) -> Floats:
    return np.exp(-problem.drive_s(unit) / HORIZON_S)
