"""The default move-up policy: the best post by the outlook, less a price on the drive."""

import numpy as np

from toneout.relocation.problem import IdleUnit, MoveUp, MoveUpProblem


class LookAhead:
    """Gives the problem to the compiled `choices`."""

    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        from toneout.relocation.policies.choices import best_post

        saved, drive_s = problem.late_calls_saved([unit])[0], problem.drive_s(unit).copy()
        return best_post(saved, drive_s, problem.open_posts(unit), _price(unit.role, problem))

    def move_ups(self, role: str, problem: MoveUpProblem) -> list[MoveUp]:
        """The best single move, if it is worth a crew's trouble and a part of the budget."""
        from toneout.relocation.policies.choices import best_move, least_gain, move_gains

        units = [unit for unit in problem.units if unit.role == role and unit.movable]
        min_gain = float(problem.region.config.move_up.min_gain)
        bar = least_gain(min_gain, problem.budget(role).share_left)
        if not units or bar == np.inf:
            return []
        drives_s = problem.outlook(role).drives_s([unit.id for unit in units])
        own = np.array([unit.post for unit in units], np.int64)
        gains = move_gains(problem.late_calls_saved(units), drives_s, own, _price(role, problem))
        is_open = np.zeros(gains.shape, bool)
        for at in np.flatnonzero(gains.max(axis=1) > bar).tolist():
            is_open[at] = problem.open_posts(units[at])
        at, post = best_move(gains, is_open, bar)
        return [MoveUp(units[at], post)] if at >= 0 else []


def _price(role: str, problem: MoveUpProblem) -> float:
    """Of an hour's drive, in late calls."""
    return problem.region.config.move_up.drive_price * problem.budget(role).drive_surcharge
