"""Vertex substitution for the p-median (Teitz and Bart), and the best plan that it has found."""

import math
from typing import NamedTuple

import numpy as np

from toneout.geo import Floats, Ints
from toneout.location.kernels import Columns, substitute


class Ranking(NamedTuple):
    """Each demand point's sites and their costs, the cheapest first."""

    site: Columns
    cost: Floats

    def narrowed(self, sites: Ints) -> "Ranking":
        """Without the other sites, once there are enough of them to repay the copying."""
        if len(sites) > 0.7 * self.site.shape[1]:
            return self
        stays = np.zeros(self.site[0].max() + 1, np.bool_)
        stays[sites] = True
        kept, shape = np.flatnonzero(stays.take(self.site)), (len(self.site), len(sites))
        return Ranking(self.site.take(kept).reshape(shape), self.cost.take(kept).reshape(shape))


class VertexSubstitution:
    """Improves sets of sites by swapping one at a time, and keeps the best set in `best`."""

    def __init__(self, cost: Floats, count: int) -> None:
        """`count` is 2 or more."""
        order = np.argsort(cost, axis=1, kind="stable")
        self.ranking = Ranking(
            np.ascontiguousarray(order, np.int32),
            np.ascontiguousarray(np.take_along_axis(cost, order, axis=1)),
        )
        self.by_site = np.ascontiguousarray(cost.T)
        self.best, self.value, self.work = np.arange(count), math.inf, 0
        self._least = 1e-12 * float(self.ranking.cost[:, -1].sum())
        self._tried: set[int] = set()

    def greedy(self) -> Ints:
        """Adds the site that saves most, again and again. Savings only fall, so few are redone."""
        chosen = [int(self.by_site.sum(axis=1).argmin())]
        paid = self.by_site[chosen[0]]
        saving = np.maximum(paid - self.by_site, 0).sum(axis=1)
        while len(chosen) < len(self.best):
            saving[chosen[-1]] = -1
            site = int(saving.argmax())
            while (fresh := np.maximum(paid - self.by_site[site], 0).sum()) < saving[site]:
                saving[site] = fresh
                site = int(saving.argmax())
            chosen.append(site)
            paid = np.minimum(paid, self.by_site[site])
        return np.array(chosen)

    def shaken(self, rng: np.random.Generator) -> Ints:
        """The best plan, with a few of its sites moved at random."""
        closed = np.setdiff1d(np.arange(len(self.by_site)), self.best)
        moved = min(len(closed), int(rng.integers(2, min(len(self.best), 10) + 1)))
        return np.append(rng.permutation(self.best)[moved:], rng.choice(closed, moved, False))

    def improve(self, start: Ints) -> None:
        chosen = np.sort(start)
        if (key := hash(tuple(chosen.tolist()))) in self._tried:
            return
        self._tried.add(key)
        sites, points = self.by_site.shape
        slot = np.full(sites, -1)
        slot[chosen] = np.arange(len(chosen))
        nearest, saving = np.zeros((points, 2), np.int64), np.zeros((len(chosen) + 1, sites + 1))
        self.work += substitute(
            *self.ranking, self.by_site, chosen, slot, nearest, saving, self._least
        )
        self.offer(chosen)

    def offer(self, chosen: Ints) -> None:
        value = float(self.by_site[chosen].min(axis=0).sum())
        if value < self.value:
            self.best, self.value = chosen, value
