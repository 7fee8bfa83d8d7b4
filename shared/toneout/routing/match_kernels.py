"""The matcher's inner loops.

Points are indexed in strips of latitude, and by longitude within a strip, as one sorted array of
keys. What lies in a square is then a few runs of that array.
"""

import math

import numpy as np

from toneout.compiled import compiled
from toneout.geo import EARTH_RADIUS_M, Floats, Ints

_GPS_ERROR_M = 15.0
_HEADING_ERROR_DEG = 25.0
_WRONG_WAY_DEG = 75.0
_M_PER_DEG = EARTH_RADIUS_M * math.pi / 180
_STRIP_DEG = 0.001
_KEYS_A_STRIP = 1000.0


def index(lat: Floats, lon: Floats) -> tuple[Floats, Ints]:
    """The sorted keys, and the point that each stands for."""
    keys = np.floor(lat / _STRIP_DEG) * _KEYS_A_STRIP + lon
    order = np.argsort(keys, kind="stable")
    return keys[order], order


@compiled
def _runs(keys: Floats, lat: float, lon: float, radius_m: float) -> list[tuple[int, int]]:
    """The parts of `keys` that hold every point within a radius, across the antimeridian too."""
    north = radius_m / _M_PER_DEG
    east = min(180.0, north / max(1e-9, math.cos(math.radians(min(90.0, abs(lat) + north)))))
    runs = []
    for strip in range(
        math.floor((lat - north) / _STRIP_DEG), math.floor((lat + north) / _STRIP_DEG) + 1
    ):
        for middle in (lon, lon - 360.0 if lon > 0 else lon + 360.0):
            low, high = max(-181.0, middle - east), min(181.0, middle + east)
            if low <= high:
                start = end = int(np.searchsorted(keys, strip * _KEYS_A_STRIP + low))
                while end < len(keys) and keys[end] <= strip * _KEYS_A_STRIP + high:
                    end += 1
                runs.append((start, end))
    return runs


@compiled
def likeliest_road(
    keys: Floats,
    roads: Ints,
    ends: Floats,
    reach_m: float,
    spacing_m: float,
    lat: float,
    lon: float,
    heading: float,
) -> tuple[int, float]:
    """The road, or -1, and the share of it behind the point. An unknown heading is NaN."""
    east_m = _M_PER_DEG * math.cos(math.radians(lat))
    best_score, best_road, best_along = math.inf, -1, 0.0
    for start, end in _runs(keys, lat, lon, reach_m + spacing_m / 2):
        for road in roads[start:end]:
            lat_a, lon_a, north, east, bearing = ends[road]
            turn = 0.0 if math.isnan(heading) else (bearing - heading + 180.0) % 360.0 - 180.0
            if abs(turn) > _WRONG_WAY_DEG:
                continue
            span_x, span_y = east * east_m, north * _M_PER_DEG
            x, y = ((lon - lon_a + 180.0) % 360.0 - 180.0) * east_m, (lat - lat_a) * _M_PER_DEG
            along = min(1.0, max(0.0, (x * span_x + y * span_y) / (span_x**2 + span_y**2 + 1e-9)))
            gap_m = math.sqrt((x - along * span_x) ** 2 + (y - along * span_y) ** 2)
            score = (gap_m / _GPS_ERROR_M) ** 2 + (turn / _HEADING_ERROR_DEG) ** 2
            if gap_m <= reach_m and (score, road) < (best_score, best_road):
                best_score, best_road, best_along = score, road, along
    return best_road, best_along
