"""The two ends of a trip: the parts of roads between places and the nodes that searches know."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from toneout.geo import Flags, Floats, Ints, Place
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


class EndArrays(NamedTuple):
    """By end."""

    road: Ints
    share: Floats
    """How much of the road is driven."""
    off_road_m: Floats
    is_driving: Flags


class Ends:
    """Every way to leave some places, or else to reach them, in the order of the places.

    A place beside a two-way road has two. A unit that is driving cannot turn before the next node.
    Nodes and roads are those of `network.searched`, so any copy of its road reaches a place.
    """

    def __init__(self, network: Network, places: Sequence[Place], *, leaving: bool) -> None:
        self.places, self._network, self._leaving = places, network.searched, leaving
        self._rows: list[tuple[int, int, int, float, bool]] = []
        """As `End`, which is too slow to make for each unit of a fleet in each solve."""
        self.first: list[int] = []
        """For each place, the index of its first end."""
        ends, node_of = self._rows, (self._network.head if leaving else self._network.tail).item
        split = network.split
        for at, place in enumerate(places):
            self.first.append(len(ends))
            road, along = place.beside, place.share
            if place.road is not None and leaving:
                node = node_of(place.road) if split else place.node
                ends.append((at, node, place.road, place.along, True))
                continue
            if place.road is not None and network.snap == "road":
                road, along = place.road, place.along
            elif road is None or not 0 < along < 1:
                ends.append((at, place.node, -1, 0.0, False))
                if split and not leaving:
                    ends += [(at, n, -1, 0.0, False) for n in split.node_copies.get(place.node, ())]
                continue
            ends.append((at, node_of(road), road, along, False))
            if (back := network.opposite.item(road)) >= 0:
                ends.append((at, node_of(back), back, 1 - along, False))
            if split and not leaving:
                for _, _, own, share, _ in ends[self.first[-1] :]:
                    copies = split.road_copies.get(own, ())
                    ends += [(at, node_of(copy), copy, share, False) for copy in copies]
        self.nodes = [end[1] for end in ends]

    @cached_property
    def all(self) -> list[End]:
        return [End(*row) for row in self._rows]

    @cached_property
    def arrays(self) -> EndArrays:
        at, _, road, along, is_driving = zip(*self._rows, strict=True) if self._rows else [()] * 5
        off_road_m = np.array([self.places[each].off_road_m for each in at], np.float64)
        before = np.array(along, np.float64)
        share = 1 - before if self._leaving else before
        return EndArrays(np.array(road, np.int64), share, off_road_m, np.array(is_driving, bool))

    def roads(self) -> dict[str, list[float]]:
        """The `road` and the `along` of each end."""
        return {"road": [row[2] for row in self._rows], "along": [row[3] for row in self._rows]}

    def share(self, end: End) -> float:
        """How much of its road is driven."""
        return 1 - end.along if self._leaving else end.along

    def least(self, seconds: Floats, axis: int) -> Floats:
        """From a time for each end to the best for each place."""
        if len(self.nodes) == len(self.first):
            return seconds
        return np.minimum.reduceat(seconds, self.first, axis)

    def straight_to(self, targets: "Ends") -> list[tuple[End, End]]:
        """The pairs of these and of `targets` where the target lies ahead on the same road."""
        # By their nodes, since parallel roads follow one line.
        tail, head = self._network.tail.item, self._network.head.item
        leading_to: dict[int, list[End]] = {}
        for end in targets.all:
            if end.road >= 0:
                leading_to.setdefault(head(end.road), []).append(end)
        return [
            (start, end)
            for start in [End(*row) for row in self._rows if row[1] in leading_to]
            if start.road >= 0
            for end in leading_to[start.node]
            if tail(start.road) == end.node and end.along >= start.along
        ]
