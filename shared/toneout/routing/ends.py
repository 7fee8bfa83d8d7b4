"""The two ends of a trip: the parts of roads between places and the nodes that searches know."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from toneout.geo import Floats, Place
from toneout.routing.network import Network


class End(NamedTuple):
    """One way to leave a place, or to reach it."""

    place: int
    """Which of the places."""
    node: int
    road: int = -1
    """The road between the place and `node`, in the direction driven, or -1 if it joins there."""
    along: float = 0.0
    """The share of `road` that lies before the place."""
    is_driving: bool = False
    """The unit is already driving on `road`, so it carries on even if that is closed."""


class Ends:
    """Every way to leave some places, or else to reach them, in the order of the places.

    A place beside a two-way road has two. A unit that is driving cannot turn before the next node.
    """

    def __init__(self, network: Network, places: Sequence[Place], *, leaving: bool) -> None:
        self.places, self._network, self._leaving = places, network, leaving
        self.all: list[End] = []
        self.first: list[int] = []
        """For each place, the index of its first end."""
        ends, node_of = self.all, (network.head if leaving else network.tail).item
        for at, place in enumerate(places):
            self.first.append(len(ends))
            road, along = place.beside, place.share
            if place.road is not None and leaving:
                ends.append(End(at, place.node, place.road, place.along, True))
                continue
            if place.road is not None and network.snap == "road":
                road, along = place.road, place.along
            elif road is None or not 0 < along < 1:
                ends.append(End(at, place.node))
                continue
            ends.append(End(at, node_of(road), road, along))
            if (back := network.opposite.item(road)) >= 0:
                ends.append(End(at, node_of(back), back, 1 - along))
        self.nodes = [end.node for end in ends]

    def share(self, end: End) -> float:
        """How much of its road is driven."""
        return 1 - end.along if self._leaving else end.along

    def least(self, seconds: Floats, axis: int) -> Floats:
        """From a time for each end to the best for each place."""
        if len(self.all) == len(self.first):
            return seconds
        return np.minimum.reduceat(seconds, self.first, axis)

    def straight_to(self, targets: "Ends") -> list[tuple[End, End]]:
        """The pairs of these and of `targets` where the target lies ahead on the same road."""
        # By their nodes, since parallel roads follow one line.
        tail, head = self._network.tail.item, self._network.head.item
        ahead: dict[int, list[End]] = {}
        for end in targets.all:
            if end.road >= 0:
                ahead.setdefault(end.node, []).append(end)
        return [
            (start, end)
            for start in (self.all if ahead else ())
            if start.road >= 0
            for end in ahead.get(tail(start.road), ())
            if head(end.road) == start.node and end.along >= start.along
        ]
