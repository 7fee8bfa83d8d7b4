"""Tabu search (Glover), with a random tenure or the reactive one of Toro-Díaz."""

import math
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from numpy.random import Generator

from toneout.geo import Flags
from toneout.search.deadline import Deadline, Progress, no_progress
from toneout.search.result import SearchResult

Solution_co = TypeVar("Solution_co", covariant=True)
Solution = TypeVar("Solution")


class TabuMove(Protocol):
    """A change to a solution. The search reads only its cost, and hands it back to `apply`."""

    @property
    def change(self) -> float:
        """In cost. Infinite if there is no move to make."""


class TabuProblem(Protocol[Solution_co]):
    """What `tabu_search` needs of a problem: a current solution that changes a move at a time."""

    @property
    def attributes(self) -> tuple[int, ...]:
        """The shape of the array of things that can be tabu, such as (units, sites)."""

    def best_move(self, tabu: Flags, aspiration: float, rng: Generator, /) -> TabuMove:
        """The best that is not tabu. One that is may be taken if its change is below aspiration."""

    def apply(self, move: Any) -> Any:
        """Makes the move, and returns the index of the attributes that become tabu."""

    def solution(self) -> Solution_co:
        """The current one. Later moves must not change what is returned."""


@dataclass(frozen=True, slots=True)
class Neighbour(Generic[Solution]):
    """A move that is given as the whole solution it leads to, and the attributes that it bans."""

    change: float
    solution: Solution
    banned: Any = None


class NeighbourProblem(Generic[Solution]):
    """A base for a `TabuProblem` whose `best_move` returns a `Neighbour` of `current`."""

    current: Solution

    def apply(self, move: Neighbour[Solution]) -> Any:
        self.current = move.solution
        return move.banned

    def solution(self) -> Solution:
        return self.current


class Tenure(Protocol):
    """Decides for how many moves an attribute stays tabu."""

    def next(self, stalled: int, rng: Generator) -> int:
        """The move that frees an attribute, counted from the one that banned it.

        `stalled` is the number of moves since the last best solution.
        """


@dataclass(frozen=True, slots=True)
class RandomTenure:
    """A random number of moves, from `low` to below `high`."""

    low: int
    high: int

    def next(self, stalled: int, rng: Generator) -> int:
        return int(rng.integers(self.low, self.high))


class ReactiveTenure:
    """Shrinks while the search improves, and grows after every five moves that do not."""

    def __init__(self, low: int = 5, high: int = 30) -> None:
        self._low, self._high, self._moves = low, high, float(low)

    def next(self, stalled: int, rng: Generator) -> int:
        if stalled == 0:
            self._moves = max(0.9 * self._moves, self._low)
        elif stalled % 5 == 0:
            self._moves = min(1.5 * self._moves, self._high)
        return round(self._moves) + 1


def tabu_search(
    state: TabuProblem[Solution],
    cost: float,
    rng: Generator,
    moves: int,
    patience: int,
    tenure: Tenure | None = None,
    deadline: Deadline | None = None,
    progress: Progress = no_progress,
    good_enough: float = -math.inf,
    improvement: float = 1e-9,
) -> SearchResult[Solution]:
    """The best solution found from `state`, at `cost`. A saving under `improvement` is rounding.

    It ends after `moves`, or once more than `patience` in a row have found nothing better.
    """
    tenure, deadline = tenure or ReactiveTenure(), deadline or Deadline(None)
    tabu_until = np.zeros(state.attributes, np.int64)
    best, above_best, improved_at, history = state.solution(), 0.0, 0, [cost]
    for step in range(moves):
        if step - improved_at > patience or cost <= good_enough or deadline.passed():
            break
        move = state.best_move(tabu_until > step, -above_best - improvement, rng)
        if not math.isfinite(move.change):
            break
        banned = state.apply(move)
        above_best += move.change
        if above_best < -improvement:
            best, cost, above_best, improved_at = state.solution(), cost + above_best, 0.0, step
        tabu_until[banned] = step + tenure.next(step - improved_at, rng)
        history.append(cost)
        progress((step + 1) / moves)
    progress(1.0)
    return SearchResult(best, cost, tuple(history))
