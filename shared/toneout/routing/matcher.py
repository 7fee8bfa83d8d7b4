"""Matches a fix to a road and a direction of travel."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from toneout.geo import EARTH_RADIUS_M, Ints, Place, turn_deg
from toneout.routing.network import Network

REACH_M = 50.0
"""A fix further than this from a road is off it."""

_SAMPLE_M = 40.0
_MAX_SAMPLES = 500
_GPS_ERROR_M = 15.0
_HEADING_ERROR_DEG = 25.0
_PER_SQUARE_M, _PER_SQUARE_DEG = _GPS_ERROR_M**-2, _HEADING_ERROR_DEG**-2
_WRONG_WAY_DEG = 75.0
_CELL_M = 80.0
_CELLS_KEPT = 100_000
_JOIN_WITHIN_M = 1000.0
_M_PER_DEG = 111_195.0

_Xyz = tuple[float, float, float]
_Segment = tuple[int, float, float, float, float, float, float, float]
"""A road, its bearing, its start's lat and lon, metres in a degree of longitude there, the east
and north parts of its direction, and its length."""


class Matcher:
    """Scores the roads near a fix by distance and by heading.

    On a divided highway the two carriageways are closer than GPS error, and the wrong one can
    be kilometres from a place to turn, so the heading outweighs a few metres.

    Units keep to the same streets, so what lies near each cell of a grid is looked up once.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        usable = network.connected[network.tail] & network.connected[network.head]
        # A road between two nodes at one point has no direction.
        apart = (network.points_m[network.tail] != network.points_m[network.head]).any(axis=1)
        roads = np.flatnonzero(usable & apart)
        start = network.points_m[network.tail[roads]]
        span = network.points_m[network.head[roads]] - start
        counts = np.ceil(np.linalg.norm(span, axis=1) / _SAMPLE_M).clip(1, _MAX_SAMPLES).astype(int)
        owner = np.repeat(np.arange(len(roads)), counts)
        step = np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts)
        share = (step + 0.5) / counts[owner]
        self._tree = KDTree(start[owner] + share[:, None] * span[owner])
        self._road_of_sample = roads[owner]
        self._lat_step = _CELL_M / _M_PER_DEG
        self._lon_step = self._lat_step / max(0.01, math.cos(math.radians(network.lat.mean())))
        self._segment = lru_cache(_CELLS_KEPT)(self._find_segment)
        self._segments_near = lru_cache(_CELLS_KEPT)(self._find_segments)
        self._entrances_near = lru_cache(_CELLS_KEPT // 10)(self._find_entrances)

    def match(self, lat: float, lon: float, heading: float | None) -> Place | None:
        """The likeliest point on a road, or None if no road fits."""
        near = self._segments_near(lat // self._lat_step, lon // self._lon_step)
        best_score, best_road, best_along = math.inf, -1, 0.0
        # The hottest loop in the service, so it calls nothing.
        for road, bearing, lat_a, lon_a, east_m, east, north, length_m in near:
            score = 0.0
            if heading is not None:
                turn = (bearing - heading + 180.0) % 360.0 - 180.0
                if turn > _WRONG_WAY_DEG or turn < -_WRONG_WAY_DEG:
                    continue
                score = turn * turn * _PER_SQUARE_DEG
                if score >= best_score:
                    continue
            x, y = ((lon - lon_a + 180.0) % 360.0 - 180.0) * east_m, (lat - lat_a) * _M_PER_DEG
            along_m = x * east + y * north
            along_m = 0.0 if along_m < 0.0 else length_m if along_m > length_m else along_m
            x, y = x - along_m * east, y - along_m * north
            square_m = x * x + y * y
            score += square_m * _PER_SQUARE_M
            if score < best_score and square_m <= REACH_M * REACH_M:
                best_score, best_road, best_along = score, road, along_m / length_m
        if best_road < 0:
            return None
        return Place(lat, lon, self._network.head.item(best_road), 0.0, best_road, best_along)

    def join(self, lat: float, lon: float) -> Place | None:
        """What `Network.place` gives, but sooner. None for a point far from every entrance."""
        nodes, points = self._entrances_near(lat // self._lat_step, lon // self._lon_step)
        if not nodes:
            return None
        here = _cartesian_m(lat, lon)
        gaps_m = [math.dist(here, point) for point in points]
        gap_m = min(gaps_m)
        return Place(lat, lon, nodes[gaps_m.index(gap_m)], gap_m)

    def heading_of(self, road: int) -> float:
        return self._segment(road)[1]

    def _cell(self, row: float, column: float) -> tuple[_Xyz, float]:
        """A cell's middle, and the metres from there to its corners, with one to spare."""
        lat, lon = (row + 0.5) * self._lat_step, (column + 0.5) * self._lon_step
        width_m = self._lon_step * _M_PER_DEG * math.cos(math.radians(lat))
        return _cartesian_m(lat, lon), math.hypot(_CELL_M, width_m) / 2 + 1

    def _find_segments(self, row: float, column: float) -> tuple[_Segment, ...]:
        middle, corner_m = self._cell(row, column)
        near = self._tree.query_ball_point(middle, corner_m + REACH_M + _SAMPLE_M / 2)
        return tuple(map(self._segment, sorted(set(self._road_of_sample[near].tolist()))))

    def _find_segment(self, road: int) -> _Segment:
        network = self._network
        tail, head = network.tail.item(road), network.head.item(road)
        lat_a, lon_a, lat_b = network.lat.item(tail), network.lon.item(tail), network.lat.item(head)
        east_m = _M_PER_DEG * math.cos(math.radians((lat_a + lat_b) / 2))
        x, y = turn_deg(lon_a, network.lon.item(head)) * east_m, (lat_b - lat_a) * _M_PER_DEG
        length_m = math.hypot(x, y) or 1e-9
        bearing = math.degrees(math.atan2(x, y)) % 360
        return road, bearing, lat_a, lon_a, east_m, x / length_m, y / length_m, length_m

    @cached_property
    def _entrances(self) -> tuple[Ints, KDTree]:
        network = self._network
        nodes = np.flatnonzero(network.access & network.connected)
        return nodes, KDTree(network.points_m[nodes])

    def _find_entrances(self, row: float, column: float) -> tuple[list[int], list[_Xyz]]:
        """Every node that can be the nearest to some point of the cell."""
        nodes, tree = self._entrances
        middle, corner_m = self._cell(row, column)
        nearest_m, _ = tree.query(middle)
        if nearest_m > _JOIN_WITHIN_M:
            return [], []
        near = tree.query_ball_point(middle, nearest_m + 2 * corner_m, return_sorted=True)
        return nodes[near].tolist(), list(map(tuple, tree.data[near].tolist()))


def _cartesian_m(lat: float, lon: float) -> _Xyz:
    """`geo.cartesian_m` for one point, without the cost of arrays."""
    phi, lam = math.radians(lat), math.radians(lon)
    ring = EARTH_RADIUS_M * math.cos(phi)
    return ring * math.cos(lam), ring * math.sin(lam), EARTH_RADIUS_M * math.sin(phi)
