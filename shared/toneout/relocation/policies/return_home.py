"""The baseline: a freed unit returns to its home station."""

from toneout.relocation.problem import IdleUnit, MoveUp, MoveUpProblem


class ReturnHome:
    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        is_open = problem.open_posts(unit)
        if unit.home is not None and is_open[unit.home]:
            return unit.home
        from toneout.relocation.policies.choices import best_open

        return best_open(-problem.drive_s(unit), is_open)

    def move_ups(self, role: str, problem: MoveUpProblem) -> list[MoveUp]:
        return []
