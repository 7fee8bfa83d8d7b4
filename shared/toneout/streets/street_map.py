"""A region's named streets: where each runs, where two meet, and which a point is on."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from toneout.geo import (
    EARTH_RADIUS_M,
    Floats,
    Ints,
    Place,
    bearing_deg,
    cartesian_m,
    distance_m,
    turn_deg,
)
from toneout.routing.links import by_key
from toneout.routing.road_index import RoadIndex
from toneout.streets.files import StreetLines

_AT_JUNCTION_M, _ON_STREET_M, _NEAR_STREET_M, _NEAR_JUNCTION_M = 30.0, 60.0, 500.0, 3000.0
_STRETCH_CELL_M, _PASSING_M = 500.0, 200.0
_STRAIGHT_ON = 0.7
"""The length of the sum of two unit vectors, at a bend of about 40 degrees."""
_M_PER_DEG = EARTH_RADIUS_M * np.pi / 180
_COMPASS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


class Junctions(NamedTuple):
    """A row for each two streets at each point that they share, in both orders, by `street`."""

    street: Ints
    cross: Ints
    point: Ints


class StreetMap:
    """A street is all the lines of one name, and is known by its index in `names`.

    It does not change once made, so threads may share it.
    """

    def __init__(self, lines: StreetLines) -> None:
        self.lat, self.lon, self._line = lines.lat, lines.lon, lines.line
        self.names = sorted(set(lines.names))
        index = {name: at for at, name in enumerate(self.names)}
        self.other_names: defaultdict[str, set[str]] = defaultdict(set)
        for name, others in zip(lines.names, lines.other_names, strict=True):
            self.other_names[name].update(filter(None, others.split(";")))
        self._street_of_line = np.array([index[name] for name in lines.names], np.int64)
        self._street = self._street_of_line[lines.line]
        self._points_of = by_key(self._street, len(self.names))
        self._points_m = cartesian_m(self.lat, self.lon)
        starts = np.flatnonzero(np.diff(lines.line) == 0)
        self._index = RoadIndex(self.lat, self.lon, starts, starts, starts + 1)
        self.junctions = _junctions(lines, self._street)

    def __len__(self) -> int:
        return len(self.names)

    def describe(self, lat: float, lon: float) -> str | None:
        """Such as `Elm Street, 120 m N of Oak Avenue`. None if no named street is within 500 m."""
        if not len(self.lat):
            return None
        nearest = self._index.nearest(np.array([lat]), np.array([lon]), _NEAR_STREET_M)
        if (gap_m := nearest.gap_m.item()) == np.inf:
            return None
        street, here = self._street.item(nearest.road.item()), Place(lat, lon, 0)
        name, is_on = self.names[street], gap_m <= _ON_STREET_M
        start = name if is_on else f"{_length(gap_m)} off {name}"
        first, stop = self.junctions.street.searchsorted([street, street + 1])
        if first == stop:
            return start
        offsets_m = self._points_m[self.junctions.point[first:stop]] - cartesian_m(lat, lon)
        # Rounded, so that the processor's last digits do not decide a tie.
        row = first + (offsets_m**2).sum(axis=1).round().argmin()
        cross, point = self.names[self.junctions.cross[row]], self.junctions.point[row]
        junction = Place(self.lat.item(point), self.lon.item(point), 0)
        if (away_m := distance_m(junction, here)) <= _AT_JUNCTION_M:
            return f"{name} & {cross}"
        if away_m > _NEAR_JUNCTION_M:
            return start
        return f"{start}, {distance_and_side(junction, here)} of {cross}"

    def middles(self, street: int) -> list[tuple[float, float]]:
        """A point in the middle of each separate stretch of a street, the largest first.

        Two towns may each have a street of that name.
        """
        first, order = self._points_of
        points = order[first[street] : first[street + 1]]
        points_m = self._points_m[points]
        cells, cell = np.unique((points_m / _STRETCH_CELL_M).round(), axis=0, return_inverse=True)
        cell, steps = cell.ravel(), np.flatnonzero(np.diff(self._line[points]) == 0)
        neighbours = KDTree(cells).query_pairs(1.8, output_type="ndarray")
        pairs = np.vstack([neighbours, np.column_stack([cell[steps], cell[steps + 1]])])
        graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(cells),) * 2)
        stretch, found = connected_components(graph, directed=False)[1][cell], []
        for each in np.argsort(-np.bincount(stretch), kind="stable")[:20]:
            own = steps[stretch[steps] == each]
            middles_m = (points_m[own] + points_m[own + 1]) / 2
            start = points[own[((middles_m - middles_m.mean(axis=0)) ** 2).sum(axis=1).argmin()]]
            lon = np.unwrap(self.lon[start : start + 2], period=360).mean()
            found.append(
                (float(self.lat[start : start + 2].mean()), (float(lon) + 180) % 360 - 180)
            )
        return found

    def crossings(
        self, ones: Sequence[int], others: Sequence[int]
    ) -> Iterator[tuple[int, int, float, float]]:
        """Where streets cross on different levels, or else come within 200 m, as at an interchange.

        Each is one of `ones`, one of `others`, a latitude and a longitude.
        """
        origin = np.array([self.lon[0], self.lat[0]])
        scale = _M_PER_DEG * np.array([np.cos(np.radians(self.lat[0])), 1.0])

        def shape(street: int) -> Any:
            first, order = self._points_of
            points = order[first[street] : first[street + 1]]
            flat_m = turn_deg(origin, np.column_stack([self.lon[points], self.lat[points]])) * scale
            _, line = np.unique(self._line[points], return_inverse=True)
            return shapely.multilinestrings(shapely.linestrings(flat_m, indices=line))

        shapes = {street: shape(street) for street in {*ones, *others}}
        shapely.prepare(list(shapes.values()))
        for one, other in product(ones, others):
            if one != other and shapely.dwithin(shapes[one], shapes[other], _PASSING_M):
                found = shapely.get_coordinates(shapely.intersection(shapes[one], shapes[other]))
                if not len(found):
                    found = shapely.get_coordinates(
                        shapely.shortest_line(shapes[one], shapes[other])
                    )[:1]
                for lon, lat in (origin + found[:20] / scale).tolist():
                    yield one, other, lat, turn_deg(0.0, lon)

    def straight_runs(
        self, west: float, south: float, east: float, north: float, tolerance_deg: float
    ) -> list[tuple[str, Floats]]:
        """The lines within a box, without the bends smaller than the tolerance, longest first.

        Each is a name and rows of longitude and latitude. Longitudes follow on from `west`.
        """
        lon = west + (self.lon - west + 180) % 360 - 180
        starts = np.flatnonzero(np.diff(self._line) == 0)
        for along, low, high in ((self.lat, south, north), (lon, west, east)):
            one, other = along[starts], along[starts + 1]
            starts = starts[(np.maximum(one, other) >= low) & (np.minimum(one, other) <= high)]
        if not len(starts):
            return []
        lines = np.unique(self._line[starts])
        chosen = np.isin(self._line, lines)
        shapes = shapely.linestrings(
            lon[chosen], self.lat[chosen], indices=lines.searchsorted(self._line[chosen])
        )
        clipped = shapely.clip_by_rect(shapes, west, south, east, north)
        parts, line = shapely.get_parts(clipped, return_index=True)
        parts = shapely.simplify(parts, tolerance_deg, preserve_topology=False)
        return [
            (self.names[self._street_of_line[lines[line[at]]]], shapely.get_coordinates(parts[at]))
            for at in np.argsort(-shapely.length(parts), kind="stable").tolist()
        ]


def distance_and_side(origin: Place, place: Place) -> str:
    """Such as `120 m N`."""
    side = _COMPASS[round(bearing_deg(origin, place) / 45) % 8]
    return f"{_length(distance_m(origin, place))} {side}"


def _length(metres: float) -> str:
    return f"{round(metres, -1):.0f} m" if metres < 995 else f"{metres / 1000:.1f} km"


def _junctions(lines: StreetLines, street: Ints) -> Junctions:
    """A street that goes straight on under another name makes no junction there."""
    north, east = (np.rint(each * 1e6).astype(np.int64) for each in (lines.lat, lines.lon))
    _, spot = np.unique(north * 10**9 + east, return_inverse=True)
    starts, points_m = np.flatnonzero(np.diff(lines.line) == 0), cartesian_m(lines.lat, lines.lon)
    steps = points_m[starts + 1] - points_m[starts]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-9
    ends, outwards = np.append(spot[starts], spot[starts + 1]), np.vstack([steps, -steps])
    bend = np.linalg.norm([np.bincount(ends, axis, len(spot)) for axis in outwards.T], axis=0)
    goes_on = (np.bincount(ends, minlength=len(spot)) == 2) & (bend < _STRAIGHT_ON)
    points = np.lexsort((street, spot))
    points = points[~goes_on[spot[points]]]
    repeated = (np.diff(spot[points]) == 0) & (np.diff(street[points]) == 0)
    points = np.delete(points, np.flatnonzero(repeated) + 1)
    ones, others = [], []
    for apart in range(1, 8):
        same = spot[points[:-apart]] == spot[points[apart:]]
        ones.append(points[:-apart][same])
        others.append(points[apart:][same])
    one, other = np.concatenate(ones + others), np.concatenate(others + ones)
    order = np.lexsort((street[other], street[one]))
    return Junctions(street[one[order]], street[other[order]], one[order])
