"""Local search: tabu search for the start, and plain descent for the bound's plans."""

import numpy as np

from toneout.geo import Ints
from toneout.joint.arcs import Arcs
from toneout.joint.budget import Deadline
from toneout.joint.matching import Matching
from toneout.joint.moves import IMPROVEMENT, Neighbourhood

_SEED = 1
_TENURE = (4, 10)
"""For how many moves a vehicle may not go back, drawn from this range."""


def tabu_search(arcs: Arcs, choice: Ints, moves: int, deadline: Deadline) -> Ints:
    random = np.random.default_rng(_SEED)
    search = Neighbourhood(arcs, choice)
    tabu_until = np.zeros(arcs.cost.shape, np.int64)
    best, above_best, improved_at = choice, 0.0, 0
    patience = max(5, len(choice) // 4)
    for step in range(moves):
        if step - improved_at > patience or deadline.passed():
            break
        move = search.best_move(tabu_until > step)
        if not np.isfinite(move.change):
            break
        tabu_until[move.vehicles, search.choice[move.vehicles]] = step + random.integers(*_TENURE)
        search.apply(move)
        above_best += move.change
        if above_best < -IMPROVEMENT:
            best, above_best, improved_at = search.choice.copy(), 0.0, step
    return rematch(arcs, best) if moves else best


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
