"""The genetic algorithm, the tabu search and the deadline."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest

from toneout.search.deadline import Deadline
from toneout.search.genetic import GeneticSettings, evolve
from toneout.search.tabu import ReactiveTenure, tabu_search

SITES, CHOSEN = 14, 4


class Median:
    def __init__(self, seed):
        self.costs = np.random.default_rng(seed).random((30, SITES))
        self.priced = []

    def best(self):
        return min(self.total(list(sites)) for sites in combinations(range(SITES), CHOSEN))

    def total(self, sites):
        return self.costs[:, sites].min(axis=1).sum()

    def cost(self, genome):
        self.priced.append(tuple(genome))
        return self.total(genome)

    def random(self, rng):
        return np.sort(rng.choice(SITES, CHOSEN, replace=False))

    def cross(self, first, second, rng):
        return np.sort(rng.choice(np.union1d(first, second), CHOSEN, replace=False))

    def mutate(self, genome, rng):
        new = rng.choice(np.setdiff1d(range(SITES), genome))
        return np.sort([*np.delete(genome, rng.integers(CHOSEN)), new])


class Swap(NamedTuple):
    change: float
    out: int = 0
    into: int = 0


class Swaps:
    attributes = (SITES,)

    def __init__(self, median):
        self.total, self.sites = median.total, set(range(CHOSEN))

    def best_move(self, tabu, aspiration, rng):
        now = self.total(list(self.sites))
        swaps = [
            Swap(self.total(list(self.sites ^ {out, into})) - now, out, into)
            for out in self.sites
            for into in set(range(SITES)) - self.sites
        ]
        allowed = [swap for swap in swaps if not tabu[swap.into] or swap.change < aspiration]
        return min(allowed, default=Swap(np.inf))

    def apply(self, move):
        self.sites ^= {move.out, move.into}
        return move.out

    def solution(self):
        return sorted(self.sites)


@pytest.mark.parametrize("selection", ["uniform", "roulette", "tournament"])
def test_the_genetic_algorithm_finds_the_optimum_and_prices_nothing_twice(selection):
    median = Median(1)
    found = evolve(median, GeneticSettings(30, 20, selection=selection), np.random.default_rng(0))
    assert found.cost == median.total(found.solution) == median.best()
    assert list(found.history) == sorted(found.history, reverse=True)
    assert len(set(median.priced)) == len(median.priced) < 700


def test_a_seed_gives_the_same_search():
    runs = [Median(2), Median(2)]
    for median in runs:
        evolve(median, GeneticSettings(10, 5), np.random.default_rng(3))
    assert runs[0].priced == runs[1].priced


def test_with_no_time_the_start_is_returned():
    median, start, rng = Median(3), np.arange(CHOSEN), np.random.default_rng(0)
    deadline, shares = Deadline(0), []
    found = evolve(median, GeneticSettings(), rng, [start], deadline, shares.append)
    assert (list(found.solution), deadline.hit, shares) == (list(start), True, [1.0])
    assert tabu_search(Swaps(median), 0, rng, 50, 20, deadline=deadline).solution == list(start)


@pytest.mark.parametrize("seed", range(5))
def test_tabu_search_finds_the_optimum(seed):
    median = Median(seed)
    state = Swaps(median)
    found = tabu_search(state, median.total(state.solution()), np.random.default_rng(0), 50, 20)
    assert median.total(found.solution) == median.best() == pytest.approx(found.cost)


def test_the_reactive_tenure_grows_when_stalled_and_shrinks_when_not():
    tenure = ReactiveTenure(5, 30)
    banned_for = [tenure.next(stalled, None) - 1 for stalled in [*range(1, 31), *[0] * 20]]
    assert (banned_for[3], banned_for[4], banned_for[29], banned_for[30]) == (5, 8, 30, 27)
    assert banned_for[-1] == 5
