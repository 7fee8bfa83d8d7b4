"""Local search: tabu search for the start, and plain descent for the bound's plans."""

import numpy as np

from toneout.geo import Flags, Ints
from toneout.joint.arcs import Arcs
from toneout.joint.budget import Deadline
from toneout.joint.matching import Matching
from toneout.joint.moves import IMPROVEMENT, Move, Neighbourhood
from toneout.search import tabu

_SEED = 1
_TENURE = tabu.RandomTenure(4, 10)
"""For how many moves a vehicle may not go back."""


class _Walk:
    def __init__(self, arcs: Arcs, choice: Ints) -> None:
        self.attributes = arcs.cost.shape
        self._search = Neighbourhood(arcs, choice)

    def best_move(self, banned: Flags, aspiration: float, rng: np.random.Generator) -> Move:
        return self._search.best_move(banned)

    def apply(self, move: Move) -> tuple[list[int], Ints]:
        left = self._search.choice[move.vehicles]
        self._search.apply(move)
        return move.vehicles, left

    def solution(self) -> Ints:
        return self._search.choice.copy()


def tabu_search(arcs: Arcs, choice: Ints, moves: int, deadline: Deadline) -> Ints:
    walk, rng = _Walk(arcs, choice), np.random.default_rng(_SEED)
    patience = max(5, len(choice) // 4)
    found = tabu.tabu_search(
        walk, 0.0, rng, moves, patience, _TENURE, deadline, improvement=IMPROVEMENT
    )
    return rematch(arcs, found.solution) if moves else choice


def descend(arcs: Arcs, choice: Ints) -> Ints:
    search = Neighbourhood(arcs, choice)
    for _ in choice:
        if (move := search.best_move()).change > -IMPROVEMENT:
            break
        search.apply(move)
    return rematch(arcs, search.choice)


def rematch(arcs: Arcs, choice: Ints) -> Ints:
    """Every SWAP at once: the cheapest choice in which each role keeps the sites that it holds."""
    matching = Matching(arcs)
    cost = arcs.cost.take(matching.destination, axis=1)
    next_slot = np.searchsorted(matching.destination, np.arange(len(arcs.capacity)))
    for cover in arcs.covers:
        held = np.unique(arcs.posted(cover, choice)) + arcs.sites.start
        # No site is worth more than the role's whole coverage.
        cost[np.ix_(cover.vehicles, next_slot[held])] -= cover.reward + cover.penalty
        next_slot[held] += 1
    return min(choice, matching.cheapest_by_slot(cost), key=arcs.objective)
