"""A trip under way: where the unit is at each moment."""

from dataclasses import dataclass

from toneout.geo import Floats, Ints, Place, between
from toneout.routing.network import Network


@dataclass(frozen=True, slots=True)
class Journey:
    """From `origin` to its node, along `roads`, and off the road to `destination`."""

    network: Network
    origin: Place
    destination: Place
    roads: Ints
    node_times_s: Floats
    """When the origin's node is reached, and then the end of each road."""
    seconds: float
    blocked: bool
    """It crosses a closure, for want of any other way."""

    def at(self, elapsed_s: float) -> Place:
        if elapsed_s >= self.seconds:
            return self.destination
        if elapsed_s <= 0:
            return self.origin
        network, times = self.network, self.node_times_s
        if elapsed_s < times[0]:
            origin, share = self.origin, elapsed_s / float(times[0])
            lat, lon = between(origin.lat, origin.lon, *self._point(origin.node), share)
            along = origin.along + (1 - origin.along) * share
            return Place(lat, lon, origin.node, origin.off_road_m * (1 - share), origin.road, along)
        if elapsed_s >= times[-1]:
            end, share = (
                self.destination,
                float((elapsed_s - times[-1]) / (self.seconds - times[-1])),
            )
            lat, lon = between(*self._point(end.node), end.lat, end.lon, share)
            return Place(lat, lon, end.node, end.off_road_m * share)
        step = int(times.searchsorted(elapsed_s, "right")) - 1
        road = int(self.roads[step])
        share = float((elapsed_s - times[step]) / (times[step + 1] - times[step]))
        head = int(network.head[road])
        lat, lon = between(*self._point(int(network.tail[road])), *self._point(head), share)
        return Place(lat, lon, head, 0.0, road, share)

    def _point(self, node: int) -> tuple[float, float]:
        return float(self.network.lat[node]), float(self.network.lon[node])
