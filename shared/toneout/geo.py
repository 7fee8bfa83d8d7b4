"""Points on the globe, in WGS-84 degrees, and how they join the roads."""

import math
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_M = 6_371_000.0

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Degrees = TypeVar("Degrees", float, Floats)


class Point(Protocol):
    @property
    def lat(self) -> float: ...
    @property
    def lon(self) -> float: ...


@dataclass(frozen=True, slots=True)
class Place:
    """A point, and where it joins the roads. Its indexes are into one particular network.

    A unit that is driving has covered the share `along` of `road`, which ends at `node`.
    Anything else is `off_road_m` from the point at `share` of the road `beside`, and can be
    reached and left in each direction that is allowed there. `node` is then the nearer end of
    that road. With no `beside`, it joins at `node` itself.
    """

    lat: float
    lon: float
    node: int
    off_road_m: float = 0.0
    road: int | None = None
    along: float = 0.0
    beside: int | None = None
    share: float = 0.0


def distance_m(a: Point, b: Point) -> float:
    """The great-circle distance."""
    lat_a, lat_b = math.radians(a.lat), math.radians(b.lat)
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin(math.radians(b.lon - a.lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_M * math.asin(min(1.0, math.sqrt(haversine)))


def bearing_deg(a: Point, b: Point) -> float:
    """Degrees from north on the way from `a` to `b`, which are close together."""
    east = turn_deg(a.lon, b.lon) * math.cos(math.radians(a.lat))
    return math.degrees(math.atan2(east, b.lat - a.lat)) % 360


def turn_deg(start: Degrees, end: Degrees) -> Degrees:
    """The shorter way round from one angle to another, from -180 to 180."""
    return (end - start + 180) % 360 - 180


def between(
    lat_a: float, lon_a: float, lat_b: float, lon_b: float, share: float
) -> tuple[float, float]:
    """The point `share` of the way along a short line, which may cross the antimeridian."""
    return lat_a + (lat_b - lat_a) * share, turn_deg(0, lon_a + turn_deg(lon_a, lon_b) * share)


def cartesian_m(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Earth-centred coordinates, in which nearest-neighbour searches hold at any latitude."""
    phi, lam = np.radians(lat), np.radians(lon)
    ring = EARTH_RADIUS_M * np.cos(phi)
    return np.array([ring * np.cos(lam), ring * np.sin(lam), EARTH_RADIUS_M * np.sin(phi)]).T


def arc_m(chord_m: Floats) -> Floats:
    """The distance over the surface between points that are `chord_m` apart in a straight line."""
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(1.0, chord_m / (2 * EARTH_RADIUS_M)))
