"""The cheapest choice when each vehicle's cost is its own, as an assignment to slots."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from toneout.geo import Floats, Ints
from toneout.joint.methods.arcs import Arcs

_ROUNDING = 1e-7
"""Added to each step of a cycle, so that rounding cannot make a cycle of no cost negative."""


class Matching:
    """Solves assignments in which each destination has as many slots as its capacity."""

    def __init__(self, arcs: Arcs) -> None:
        slots = np.minimum(arcs.capacity, np.isfinite(arcs.cost).sum(axis=0))
        self.destination: Ints = np.repeat(np.arange(len(slots)), slots)
        """By slot."""
        self._capacity = arcs.capacity

    def cheapest(self, cost: Floats) -> Ints:
        """`cost` is by vehicle and destination."""
        return self.cheapest_by_slot(cost.take(self.destination, axis=1))

    def cheapest_by_slot(self, cost: Floats) -> Ints:
        return np.asarray(self.destination[linear_sum_assignment(cost)[1]])

    def regrets(self, cost: Floats) -> Floats:
        """By vehicle and destination, what forcing that pair adds to the cheapest choice.

        It is the cheapest cycle of vehicles that take each other's places. One more node
        stands for all the free slots.
        """
        choice = self.cheapest(cost)
        fleet = len(choice)
        change = cost - cost[np.arange(fleet), choice, None]
        has_room = np.bincount(choice, minlength=cost.shape[1]) < self._capacity
        path = np.zeros((fleet + 1, fleet + 1))
        path[:fleet, :fleet] = change[:, choice]
        path[:fleet, fleet] = change[:, has_room].min(axis=1, initial=np.inf)
        path += _ROUNDING
        for via in range(fleet + 1):
            np.minimum(path, path[:, via, None] + path[via], out=path)
        back = np.where(has_room[:, None], path[fleet, :fleet], np.inf)
        np.minimum.at(back, choice, path[:fleet, :fleet])
        return np.asarray(change + back.T - (fleet + 1) * _ROUNDING)
