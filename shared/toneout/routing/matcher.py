"""Matches a fix to a road and a direction of travel."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from toneout.geo import Floats, Place, turn_deg
from toneout.routing.network import Network
from toneout.routing.road_index import samples_along

REACH_M = 50.0
"""A fix further than this from a road is off it."""

_SAMPLE_M = 40.0
_MAX_SAMPLES = 500


class Matcher:
    """Scores the roads near a fix by distance and by heading.

    On a divided highway the two carriageways are closer than GPS error, and the wrong one can
    be kilometres from a place to turn, so the heading outweighs a few metres.

    The index and the compiled loop are loaded on first use, which most simulations never make.
    """

    def __init__(self, network: Network) -> None:
        self._network = network

    def match(self, lat: float, lon: float, heading: float | None) -> Place | None:
        """The likeliest point on a road, or None if no road fits."""
        known = math.nan if heading is None else float(heading)
        road, along = self._likeliest_road(float(lat), float(lon), known)
        return (
            None if road < 0 else Place(lat, lon, self._network.head.item(road), 0.0, road, along)
        )

    def heading_of(self, road: int) -> float:
        return self._ends.item(road, 4)

    def warm_up(self) -> None:
        """Load now what the first fix would otherwise wait for."""
        self.match(0.0, 0.0, None)
        self._network.place(self._network.lat.item(0), self._network.lon.item(0))

    @cached_property
    def _ends(self) -> Floats:
        """For each road: its start's lat and lon, the degrees north and east, and its bearing."""
        network = self._network
        lat, lon = network.lat[network.tail], network.lon[network.tail]
        north, east = network.lat[network.head] - lat, turn_deg(lon, network.lon[network.head])
        bearing = np.degrees(np.arctan2(east * np.cos(np.radians(lat)), north)) % 360
        return np.column_stack([lat, lon, north, east, bearing])

    @cached_property
    def _likeliest_road(self) -> Callable[[float, float, float], tuple[int, float]]:
        from toneout.routing.match_kernels import index, likeliest_road

        network = self._network
        usable = network.connected[network.tail] & network.connected[network.head]
        span_m = network.points_m[network.head] - network.points_m[network.tail]
        length_m = np.linalg.norm(span_m, axis=1)
        # A road between two nodes at one point has no direction.
        roads = np.flatnonzero(usable & (length_m > 0))
        line, share = samples_along(np.ceil(length_m[roads] / _SAMPLE_M).clip(max=_MAX_SAMPLES))
        owner = roads[line]
        lat, lon, north, east, _ = self._ends[owner].T
        keys, order = index(lat + share * north, (lon + share * east + 180) % 360 - 180)
        return partial(likeliest_road, keys, owner[order], self._ends, REACH_M, _SAMPLE_M)
