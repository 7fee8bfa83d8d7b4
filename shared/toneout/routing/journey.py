"""A trip under way: where the unit is at each moment."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from toneout.geo import Floats, Ints, Place, between
from toneout.routing.ends import End
from toneout.routing.network import Network


class Path(NamedTuple):
    """The roads of a trip, of which the first and the last may be driven only in part."""

    roads: Ints
    start: float = 0.0
    """The share of the first road that lies before the trip."""
    stop: float = 1.0
    """The share of the last road at which the trip leaves it."""

    @classmethod
    def joining(cls, start: End, roads: Ints, end: End) -> "Path":
        """Out to one node, along whole `roads` to another, and in from that."""
        first, last = (np.array([each.road][: each.road >= 0], np.int64) for each in (start, end))
        return cls(np.concatenate([first, roads, last]), start.along, end.along if len(last) else 1)

    @classmethod
    def straight(cls, start: End, end: End) -> "Path":
        """Along part of one road."""
        return cls(np.array([start.road]), start.along, end.along)

    @property
    def shares(self) -> Floats:
        """How much of each road is driven."""
        shares = np.ones(len(self.roads))
        shares[-1:] = self.stop
        shares[:1] -= self.start
        return shares


@dataclass(frozen=True, slots=True)
class Journey:
    """From `origin` to where it joins the roads, along `path`, and off them to `destination`."""

    network: Network
    origin: Place
    destination: Place
    path: Path
    times_s: Floats
    """When the roads are reached, and then when each is left."""
    seconds: float
    blocked: bool
    """It crosses a closure, for want of any other way."""

    @property
    def nodes(self) -> Ints:
        """The nodes that it passes."""
        roads, network = self.path.roads, self.network
        if not len(roads):
            return np.array([self.origin.node])
        nodes = np.append(network.tail[roads[0]], network.head[roads])
        return nodes[int(self.path.start > 0) : len(nodes) - (self.path.stop < 1)]

    def line(self) -> tuple[Floats, Floats]:
        """The latitudes and longitudes of its corners, from door to door."""
        network, origin, end, nodes = self.network, self.origin, self.destination, self.nodes
        points = [
            (origin.lat, origin.lon),
            *[self._joins_at(origin)] * (self.path.start > 0),
            *zip(network.lat[nodes], network.lon[nodes], strict=True),
            *[self._joins_at(end)] * (self.path.stop < 1),
            (end.lat, end.lon),
        ]
        lat, lon = np.array(points).T
        return lat, lon

    def at(self, elapsed_s: float) -> Place:
        origin, end, times, path = self.origin, self.destination, self.times_s, self.path
        if elapsed_s >= self.seconds:
            return end
        if elapsed_s <= 0:
            return origin
        if elapsed_s < times[0]:
            share = elapsed_s / float(times[0])
            lat, lon = between(origin.lat, origin.lon, *self._joins_at(origin), share)
            return replace(origin, lat=lat, lon=lon, off_road_m=origin.off_road_m * (1 - share))
        if elapsed_s >= times[-1]:
            share = float((elapsed_s - times[-1]) / (self.seconds - times[-1]))
            lat, lon = between(*self._joins_at(end), end.lat, end.lon, share)
            return replace(end, lat=lat, lon=lon, off_road_m=end.off_road_m * share)
        step = int(times.searchsorted(elapsed_s, "right")) - 1
        share = float((elapsed_s - times[step]) / (times[step + 1] - times[step]))
        road: int = path.roads.item(step)
        head: int = self.network.head.item(road)
        start, first = 0.0, self._node_at(self.network.tail.item(road))
        stop, last = 1.0, self._node_at(head)
        if step == 0:
            start, first = path.start, self._joins_at(origin)
        if step == len(path.roads) - 1 and path.stop < 1:
            stop, last = path.stop, self._joins_at(end)
        lat, lon = between(*first, *last, share)
        return Place(lat, lon, head, 0.0, road, min(stop, start + (stop - start) * share))

    def _joins_at(self, place: Place) -> tuple[float, float]:
        if place.road is not None:
            return place.lat, place.lon
        if place.beside is None or not 0 < place.share < 1:
            return self._node_at(place.node)
        tail, head = self.network.tail.item(place.beside), self.network.head.item(place.beside)
        return between(*self._node_at(tail), *self._node_at(head), place.share)

    def _node_at(self, node: int) -> tuple[float, float]:
        return self.network.lat.item(node), self.network.lon.item(node)
