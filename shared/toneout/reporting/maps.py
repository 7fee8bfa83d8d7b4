"""Projects a region onto a picture. The macros in `maps.html` draw it as SVG."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from toneout.geo import EARTH_RADIUS_M, Flags, Floats, Ints
from toneout.region.model import Hospital, Post, Region
from toneout.reporting.charts import ticks

_SIZE_PX, _CELL_PX = 900, 30
_MAIN_ROAD_QUANTILE = 0.85
_Pixel = tuple[int, int]


class RoadMap:
    """A view that takes in the stations and all but the most outlying of the given points."""

    def __init__(self, region: Region, lat: Floats, lon: Floats) -> None:
        self.region, network = region, region.network
        self.stations = [post for post in region.posts.values() if post.is_station]
        self.street_posts = [e for e in region.posts.values() if not (e.is_station or e.is_node)]
        self._origin = float(np.median(network.lat)), float(network.lon[0])
        roads_m = self._metres(network.lat, network.lon)
        calls_m = self._metres(lat, lon).clip(roads_m.min(axis=0), roads_m.max(axis=0))
        sites = np.array([(post.place.lat, post.place.lon) for post in self.stations])
        framed_m = np.vstack([np.quantile(calls_m, [0.003, 0.997], axis=0), self._metres(*sites.T)])
        longest_m = max(float(np.ptp(framed_m, axis=0).max()), 1000.0)
        span_m = np.maximum(np.ptp(framed_m, axis=0), 0.6 * longest_m) + 0.1 * longest_m
        self._corner_m = (framed_m.min(axis=0) + framed_m.max(axis=0) - span_m) / 2
        self.pixels_per_m = _SIZE_PX / float(span_m.max())
        self.width, self.height = (span_m * self.pixels_per_m).tolist()
        self.scale_km = ticks(0, self.width / self.pixels_per_m / 1000)[1]
        self.cell_km = _CELL_PX / self.pixels_per_m / 1000
        self._columns, self._rows = (math.ceil(px / _CELL_PX) for px in (self.width, self.height))
        self._nodes = np.rint(self.pixels(network.lat, network.lon)).astype(np.int64)

    def pixels(self, lat: Floats, lon: Floats) -> Floats:
        """A row of x and y for each point."""
        return np.asarray((self._metres(lat, lon) - self._corner_m) * self.pixels_per_m)

    def pixel(self, lat: float, lon: float) -> list[float]:
        return [float(each) for each in self.pixels(np.array([lat]), np.array([lon]))[0]]

    def pixel_of(self, site: Post | Hospital) -> list[float]:
        return self.pixel(site.place.lat, site.place.lon)

    def streets_and_main_roads(self) -> tuple[str, str]:
        """Two SVG paths, of which the second has the fastest roads."""
        network = self.region.network
        speed = network.length_m / np.maximum(network.free_flow_ms[False], 1)
        fast = speed > 1.05 * np.quantile(speed, _MAIN_ROAD_QUANTILE)
        return self.road_path(~fast), self.road_path(fast)

    def road_path(self, chosen: Flags) -> str:
        """The chosen roads that are in view, as one SVG path."""
        network, nodes = self.region.network, self._nodes
        shown = np.asarray(((nodes >= 0) & (nodes <= (self.width, self.height))).all(axis=1))
        drawn = chosen & (shown[network.tail] | shown[network.head])
        return _strokes(nodes[network.tail[drawn]], nodes[network.head[drawn]])

    def counts(self, lat: Floats, lon: Floats) -> Ints:
        """How many of the points lie in each square cell of the map."""
        column, row = (self.pixels(lat, lon) // _CELL_PX).astype(np.int64).T
        shown = (column >= 0) & (column < self._columns) & (row >= 0) & (row < self._rows)
        cells = (row * self._columns + column)[shown]
        return np.bincount(cells, minlength=self._columns * self._rows)

    def cells(self, counts: Ints) -> Iterator[tuple[float, float, int]]:
        """The centre and the count of each cell whose count is not 0."""
        for cell in np.flatnonzero(counts).tolist():
            row, column = divmod(cell, self._columns)
            yield (column + 0.5) * _CELL_PX, (row + 0.5) * _CELL_PX, int(counts[cell])

    @staticmethod
    def disc_radius(count: int, most: int) -> float:
        return 0.58 * _CELL_PX * math.sqrt(count / most)

    def _metres(self, lat: Floats, lon: Floats) -> Floats:
        """East and south of the origin."""
        east = ((lon - self._origin[1] + 180) % 360 - 180) * math.cos(math.radians(self._origin[0]))
        return np.radians(np.column_stack([east, self._origin[0] - lat])) * EARTH_RADIUS_M


def _strokes(tails: Ints, heads: Ints) -> str:
    """Each stretch once, whichever way it runs, in long strokes to keep the page small."""
    onward: defaultdict[_Pixel, set[_Pixel]] = defaultdict(set)
    for x, y, to_x, to_y in np.hstack([tails, heads]).tolist():
        if (x, y) != (to_x, to_y):
            onward[x, y].add((to_x, to_y))
            onward[to_x, to_y].add((x, y))
    strokes = []
    for start in sorted(onward):
        while onward[start]:
            here, steps = start, []
            while onward[here]:
                there = min(onward[here])
                onward[here].remove(there)
                onward[there].remove(here)
                steps.append(f"{there[0] - here[0]} {there[1] - here[1]}")
                here = there
            strokes.append(f"M{start[0]} {start[1]}l{' '.join(steps)}")
    return "".join(strokes).replace(" -", "-")
