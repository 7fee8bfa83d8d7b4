"""The default move-up policy: expected coverage, discounted by the drive to get there."""

import numpy as np

from toneout.coverage.problem import IdleUnit, MoveUpProblem

HORIZON_S = 4800.0
"""A post this far away is worth 1/e of its coverage: by then the next calls have come."""

MOVE_HORIZON_S = 1800.0
"""The same for what a move-up adds, which lasts only until the idle units next change."""


class DiscountedCoverage:
    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        gains = problem.coverage.smooth().gains(problem.others(unit))
        # The small constant sends a unit to the nearest post where none adds anything.
        worth = (gains + 1e-9) * np.exp(-problem.drive_s(unit) / HORIZON_S)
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
            extra = gains - gains[post]
            # Most units gain too little even with no drive, and so need no search.
            if extra.max() <= best_gain:
                continue
            net = problem.open_posts(unit) * extra * np.exp(-problem.drive_s(unit) / MOVE_HORIZON_S)
            if net.max() > best_gain:
                best, best_gain = (unit, int(net.argmax())), float(net.max())
        return best
