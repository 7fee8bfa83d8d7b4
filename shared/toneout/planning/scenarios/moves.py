"""The walk of the tabu search: one unit changes its base."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toneout.geo import Flags, Ints
from toneout.planning.scenarios.dispatching import Dispatches, Dispatching


class _Move(NamedTuple):
    change: float
    left: int
    bases: Ints


class Rebasing:
    """A sample of the moves is priced by first come, first served, and the best few by `price`."""

    def __init__(
        self,
        dispatching: Dispatching,
        price: Callable[[Ints], Dispatches],
        limits: tuple[Ints, Ints],
        bases: Ints,
        sample: int,
        shortlist: int,
    ) -> None:
        self._dispatching, self._price, (self._fewest, self._most) = dispatching, price, limits
        self._bases, self._sample, self._shortlist = bases, sample, shortlist
        self.attributes = (len(self._most),)

    def best_move(self, tabu: Flags, aspiration: float, rng: Generator, /) -> _Move:
        units = np.bincount(self._bases, minlength=len(tabu))
        allowed = np.outer(units > self._fewest, units < self._most)
        np.fill_diagonal(allowed, False)
        moves = []
        for left, taken in rng.permutation(np.argwhere(allowed))[: self._sample].tolist():
            bases = self._bases.copy()
            bases[bases.searchsorted(left)] = taken
            bases.sort()
            moves.append((self._dispatching.first_come(bases).value, left, taken, bases))
        moves.sort(key=lambda move: move[0])
        best, present, priced = _Move(math.inf, 0, self._bases), self._price(self._bases).value, 0
        for rank, (_, left, taken, bases) in enumerate(moves):
            if priced < self._shortlist and not (tabu[taken] and rank):
                change, priced = self._price(bases).value - present, priced + (not tabu[taken])
                if change < best.change and (not tabu[taken] or change < aspiration):
                    best = _Move(change, left, bases)
        return best

    def apply(self, move: _Move) -> int:
        self._bases = move.bases
        return move.left

    def solution(self) -> Ints:
        return self._bases.copy()
