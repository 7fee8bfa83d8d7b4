"""What a search returns."""

from dataclasses import dataclass
from typing import Generic, TypeVar

Solution = TypeVar("Solution")


@dataclass(frozen=True, slots=True)
class SearchResult(Generic[Solution]):
    """The best solution that a search found, and its cost."""

    solution: Solution
    cost: float
    history: tuple[float, ...]
    """The best cost at the start, and after each generation or move."""
