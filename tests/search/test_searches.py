"""The genetic algorithm, the tabu search and the deadline."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from toneout.search import deadline
from toneout.search.deadline import Deadline
from toneout.search.genetic import evolve
from toneout.search.tabu import Neighbour, ReactiveTenure, tabu_search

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


def search_by_swaps(median, **limits):
    def best_move(sites, tabu, aspiration):
        now = median.total(sites)
        swaps = [
            Neighbour(median.total(new := sorted({*sites} ^ {out, into})) - now, new, out)
            for out in sites
            for into in set(range(SITES)) - {*sites}
        ]
        allowed = [s for s in swaps if not tabu[s.solution].any() or s.change < aspiration]
        return min(allowed, default=Neighbour(np.inf, sites))

    start = list(range(CHOSEN))
    return tabu_search(start, median.total(start), best_move, (SITES,), 50, 20, **limits)


@pytest.mark.parametrize("tournament", [1, 2])
def test_the_genetic_algorithm_finds_the_optimum_and_prices_nothing_twice(tournament):
    median = Median(1)
    found = evolve(median, 30, 20, np.random.default_rng(0), tournament=tournament)
    assert median.total(found) == median.best() == min(median.total(p) for p in median.priced)
    assert len(set(median.priced)) == len(median.priced) < 700


def test_a_seed_gives_the_same_search():
    runs = [Median(2), Median(2)]
    for median in runs:
        evolve(median, 10, 5, np.random.default_rng(3))
    assert runs[0].priced == runs[1].priced


def test_with_no_time_the_start_is_returned():
    median, start, rng = Median(3), np.arange(CHOSEN), np.random.default_rng(0)
    deadline, shares = Deadline(0), []
    found = evolve(median, 100, 200, rng, [start], deadline, shares.append)
    assert (list(found), deadline.hit, shares) == (list(start), True, [1.0])
    assert search_by_swaps(median, deadline=deadline)[0] == list(start)


@pytest.mark.parametrize("seed", range(5))
def test_tabu_search_finds_the_optimum(seed):
    median = Median(seed)
    found, cost = search_by_swaps(median)
    assert median.total(found) == median.best() == pytest.approx(cost)


def test_the_reactive_tenure_grows_when_stalled_and_shrinks_when_not():
    tenure = ReactiveTenure(5, 30)
    banned_for = [tenure(stalled) - 1 for stalled in [*range(1, 31), *[0] * 20]]
    assert (banned_for[3], banned_for[4], banned_for[29], banned_for[30]) == (5, 8, 30, 27)
    assert banned_for[-1] == 5


def test_time_that_is_uncounted_leaves_a_deadline_as_it_was(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(deadline, "time", clock)
    monkeypatch.setattr(deadline, "_uncounted_s", 0.0)
    now = 0
    limit = deadline.Deadline(10)
    with deadline.uncounted():
        now = 90
    now = 94
    assert (limit.left_s(), deadline.Deadline(10).left_s()) == (6, 10)
