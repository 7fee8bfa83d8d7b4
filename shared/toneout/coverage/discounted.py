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
        movable = [
            (unit, unit.post)
            for unit in problem.units
            if unit.role == role and unit.post is not None and unit.movable
        ]
        posts = sorted({post for _, post in movable})
        gains_without = problem.coverage.smooth().gains_without(problem.counts(role), posts)
        best, best_gain = None, problem.region.config.move_up.min_gain
        for unit, post in movable:
            gains = gains_without[posts.index(post)]
            # Most units gain too little even with no drive, and so need no search.
            if gains.max() - gains[post] <= best_gain:
                continue
            worth = gains * _discount(unit, problem)
            better = problem.open_posts(unit) & (gains > gains[post])
            net = np.where(better, worth - worth[post], -np.inf)
            if net.max() > best_gain:
                best, best_gain = (unit, int(net.argmax())), float(net.max())
        return best


def _discount(unit: IdleUnit, problem: MoveUpProblem) -> Floats:
    return np.exp(-problem.drive_s(unit) / HORIZON_S)
