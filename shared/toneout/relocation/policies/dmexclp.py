"""Dynamic MEXCLP, by Jagtenberg, Bhulai and van der Mei (2015)."""

from toneout.relocation.problem import IdleUnit, MoveUp, MoveUpProblem

BUSY_FRACTION = 0.3


class Dmexclp:
    """A freed unit goes to the post of largest marginal expected coverage."""

    def post_for(self, unit: IdleUnit, problem: MoveUpProblem) -> int:
        from toneout.relocation.policies.choices import best_open

        model = problem.coverage.sharp(BUSY_FRACTION, problem.period(unit.role), unit.role)
        return best_open(model.gains(problem.others(unit)), problem.open_posts(unit))

    def move_ups(self, role: str, problem: MoveUpProblem) -> list[MoveUp]:
        return []
