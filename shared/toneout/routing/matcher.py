"""Matches a fix to a road and a direction of travel."""

import math

import numpy as np
from scipy.spatial import KDTree

from toneout.geo import Place, bearing_deg, cartesian_m, turn_deg
from toneout.routing.network import Network

REACH_M = 50.0
"""A fix further than this from a road is off it."""

_SAMPLE_M = 40.0
_MAX_SAMPLES = 500
_GPS_ERROR_M = 15.0
_HEADING_ERROR_DEG = 25.0
_WRONG_WAY_DEG = 75.0


class Matcher:
    """Scores the roads near a fix by distance and by heading.

    On a divided highway the two carriageways are closer than GPS error, and the wrong one can
    be kilometres from a place to turn, so the heading outweighs a few metres.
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
        lat, lon = network.lat, network.lon
        self._ends = np.column_stack(
            [lat[network.tail], lon[network.tail], lat[network.head], lon[network.head]]
        )

    def match(self, lat: float, lon: float, heading: float | None) -> Place | None:
        """The likeliest point on a road, or None if no road fits."""
        near = self._tree.query_ball_point(cartesian_m(lat, lon), REACH_M + _SAMPLE_M / 2)
        roads = sorted(set(self._road_of_sample[near].tolist()))
        north_m = 111_195.0
        east_m = north_m * math.cos(math.radians(lat))
        best: tuple[float, int, float] | None = None
        for road, (lat_a, lon_a, lat_b, lon_b) in zip(
            roads, self._ends[roads].tolist(), strict=True
        ):
            span_x, span_y = turn_deg(lon_a, lon_b) * east_m, (lat_b - lat_a) * north_m
            turn = 0.0
            if heading is not None:
                turn = turn_deg(heading, math.degrees(math.atan2(span_x, span_y)))
                if abs(turn) > _WRONG_WAY_DEG:
                    continue
            x, y = turn_deg(lon_a, lon) * east_m, (lat - lat_a) * north_m
            along = min(1.0, max(0.0, (x * span_x + y * span_y) / (span_x**2 + span_y**2 + 1e-9)))
            gap_m = math.hypot(x - along * span_x, y - along * span_y)
            score = (gap_m / _GPS_ERROR_M) ** 2 + (turn / _HEADING_ERROR_DEG) ** 2
            if gap_m <= REACH_M and (best is None or score < best[0]):
                best = (score, road, along)
        if best is None:
            return None
        _, road, along = best
        return Place(lat, lon, int(self._network.head[road]), 0.0, road, along)

    def heading_of(self, road: int) -> float:
        lat_a, lon_a, lat_b, lon_b = self._ends[road].tolist()
        return bearing_deg(Place(lat_a, lon_a, 0), Place(lat_b, lon_b, 0))
