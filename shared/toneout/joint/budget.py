"""How much work a solve may do. Work is counted, so the same input gives the same plan."""

from dataclasses import dataclass

_TERMS_PER_WORK = 150_000


@dataclass(frozen=True, slots=True)
class Budget:
    """Limits on each step of `solve`."""

    tabu_moves: int = 60
    """For the heuristic start."""
    site_radius_s: float = 420.0
    """The start gives a vehicle only sites within this drive, its own and its role's best few."""
    bound_steps: int = 300
    """Steps of the Lagrangian bound."""
    exact_work: float = 0.05
    """CP-SAT's deterministic time. Zero leaves the exact search out."""
    tolerance: float = 0.002
    """Stop once the bound is this close, as a share of what coverage adds to the cost.

    So a shortage that no plan avoids does not loosen it, and `Solution.gap` is then smaller.
    """
    deadline_s: float | None = 10.0
    """A fallback on the wall clock. The first plan and the first bound are always finished."""

    @property
    def exact_terms(self) -> float:
        """The largest model for CP-SAT, whose own count leaves out much of the work of loading."""
        return self.exact_work * _TERMS_PER_WORK
