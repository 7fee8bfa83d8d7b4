"""Finds a nested compliance table: an order of posts, of which n available units fill the first n.

The aim is expected coverage (Daskin, 1983), averaged over the numbers of available units.
"""

from dataclasses import dataclass

import numpy as np

from toneout.geo import Flags, Floats, Ints

_STARTS = 12
_MOST_SWEEPS = 30
_DIGITS = 10
"""The last digits depend on the processor, and must not break ties."""


@dataclass(frozen=True)
class Nesting:
    """Searches for the best order of posts in a nested compliance table."""

    hit: Floats
    """By post and cell: the chance that a unit is free and gets there in time. Below 1."""
    share: Floats
    capacity: Ints

    def value(self, order: list[int], weights: Floats) -> float:
        """`weights` holds the chance of each number of available units, from 1."""
        return round(float(weights @ (1 - self._missed(order).sum(axis=1))), _DIGITS)

    def best_order(self, weights: Floats) -> list[int]:
        """Local search from several greedy orders, each with another first post."""
        weights = weights[: self.capacity.sum()]
        if not len(weights):
            return []
        alone = (self.hit @ self.share).round(_DIGITS)
        firsts = [post for post in np.argsort(-alone, kind="stable") if self.capacity[post]]
        starts = [self.extended([int(post)], len(weights)) for post in firsts[:_STARTS]]
        orders = [self._improved(order, weights) for order in starts]
        return max(orders, key=lambda order: self.value(order, weights))

    def extended(self, order: list[int], length: int) -> list[int]:
        """Add the post of the largest gain, for as long as any has room."""
        order, missed = list(order), self.share * (1 - self.hit[order]).prod(axis=0)
        while len(order) < length and (has_room := self._has_room(order)).any():
            # Relative gains, since with many units the gains themselves are lost in rounding.
            gains = (self.hit @ missed / max(missed.sum(), 1e-300)).round(_DIGITS)
            order.append(int(np.where(has_room, gains, -1).argmax()))
            missed = missed * (1 - self.hit[order[-1]])
        return order

    def _has_room(self, order: list[int]) -> Flags:
        return np.bincount(order, minlength=len(self.capacity)) < self.capacity

    def _missed(self, order: list[int]) -> Floats:
        """By level and cell: the share of all calls that is not reached in time."""
        return self.share * np.cumprod(1 - self.hit[order], axis=0)

    def _improved(self, order: list[int], weights: Floats) -> list[int]:
        value = self.value(order, weights)
        for _ in range(_MOST_SWEEPS):
            before = value
            for rank in range(len(order)):
                for other in self._neighbours(order, rank, weights):
                    if (other_value := self.value(other, weights)) > value:
                        order, value = other, other_value
            if value == before:
                break
        return order

    def _neighbours(self, order: list[int], rank: int, weights: Floats) -> list[list[int]]:
        """The best other post at this rank, and the best exchange with a later rank."""
        post, later = order[rank], order[rank + 1 :]
        without = self._missed(order)[rank:] / (1 - self.hit[post])
        at_stake = np.cumsum(weights[rank:, None] * without, axis=0)
        gains = (self.hit @ at_stake[-1]).round(_DIGITS)
        best = int(np.where(self._has_room(order[:rank] + later), gains, -1).argmax())
        neighbours = [[*order[:rank], best, *later]]
        if later:
            gains = ((self.hit[later] - self.hit[post]) * at_stake[:-1]).sum(axis=1)
            other, swapped = rank + 1 + int(gains.round(_DIGITS).argmax()), list(order)
            swapped[rank], swapped[other] = order[other], post
            neighbours.append(swapped)
        return neighbours
