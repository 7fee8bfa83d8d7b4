"""Calls on the region's roads, as SVG."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from toneout.evaluation.report.charts import ticks
from toneout.evaluation.report.markup import Markup, svg, tag
from toneout.evaluation.report.strokes import road_strokes
from toneout.geo import EARTH_RADIUS_M, Floats, Ints
from toneout.region.model import Hospital, Post, Region

_SIZE = 900
_CELL = 30
_MAIN_ROAD_QUANTILE = 0.85


class RoadsMap:
    """Framed on the stations and on all but the most outlying calls."""

    def __init__(self, region: Region, lat: Floats, lon: Floats) -> None:
        self._region, network = region, region.network
        self._origin = float(np.median(network.lat)), float(network.lon[0])
        self._stations = [post for post in region.posts.values() if post.is_station]
        roads_m = self._metres(network.lat, network.lon)
        calls_m = self._metres(lat, lon).clip(roads_m.min(axis=0), roads_m.max(axis=0))
        sites = np.array([(post.place.lat, post.place.lon) for post in self._stations])
        framed_m = np.vstack([np.quantile(calls_m, [0.003, 0.997], axis=0), self._metres(*sites.T)])
        longest_m = max(float(np.ptp(framed_m, axis=0).max()), 1000.0)
        span_m = np.maximum(np.ptp(framed_m, axis=0), 0.6 * longest_m) + 0.1 * longest_m
        self._corner_m = (framed_m.min(axis=0) + framed_m.max(axis=0) - span_m) / 2
        self._pixels_per_m = _SIZE / float(span_m.max())
        self._width, self._height = (span_m * self._pixels_per_m).tolist()
        self._columns, self._rows = (
            math.ceil(side / _CELL) for side in (self._width, self._height)
        )

    @property
    def cell_km(self) -> float:
        return _CELL / self._pixels_per_m / 1000

    def roads(self) -> Markup:
        """Drawn once, out of sight, for every map to use."""
        network = self._region.network
        pixels = np.rint(self._pixels(network.lat, network.lon)).astype(np.int64)
        x, y = pixels.T
        shown = (x >= 0) & (x <= self._width) & (y >= 0) & (y <= self._height)
        drawn = shown[network.tail] | shown[network.head]
        speed = network.length_m / np.maximum(network.free_flow_ms[False], 1)
        fast = speed > 1.05 * np.quantile(speed, _MAIN_ROAD_QUANTILE)
        tails, heads = pixels[network.tail], pixels[network.head]
        paths = [
            tag("path", d=road_strokes(tails[own], heads[own]), class_=kind)
            for kind, own in (("street", drawn & ~fast), ("main", drawn & fast))
        ]
        group = tag("defs", tag("g", *paths, id="roads"))
        return tag("svg", group, width=0, height=0, class_="unseen", aria_hidden="true")

    def counts(self, lat: Floats, lon: Floats) -> Ints:
        """For each cell of the map."""
        column, row = (self._pixels(lat, lon) // _CELL).astype(np.int64).T
        shown = (column >= 0) & (column < self._columns) & (row >= 0) & (row < self._rows)
        cells = (row * self._columns + column)[shown]
        return np.bincount(cells, minlength=self._columns * self._rows)

    def draw(self, label: str, counts: Ints, most: int, colours: tuple[str, str]) -> Markup:
        """A disc's area is its count. `colours` are for counts above and below 0."""
        parts = [tag("use", href="#roads")]
        for cell in np.flatnonzero(counts).tolist():
            row, column = divmod(cell, self._columns)
            count = int(counts[cell])
            parts.append(
                tag(
                    "circle",
                    tag("title", f"{abs(count):,} calls"),
                    cx=(column + 0.5) * _CELL,
                    cy=(row + 0.5) * _CELL,
                    r=_radius(abs(count), most),
                    fill=colours[count < 0],
                    class_="calls",
                )
            )
        parts += [*self._sites(), *self._scales(most)]
        return tag("div", svg(self._width, self._height + 50, label, *parts), class_="map")

    def _sites(self) -> Iterator[Markup]:
        shapes: list[tuple[str, str, Iterable[Post | Hospital]]] = [
            ("station", "m-6-6h12v12h-12z", self._stations),
            ("hospital", "m-4-11h8v7h7v8h-7v7h-8v-7h-7v-8h7z", self._region.hospitals.values()),
        ]
        for kind, outline, sites in shapes:
            for site in sites:
                ((x, y),) = self._pixels(np.array([site.place.lat]), np.array([site.place.lon]))
                yield tag(
                    "path", tag("title", site.name), d=f"M{x:.0f} {y:.0f}{outline}", class_=kind
                )

    def _scales(self, most: int) -> Iterator[Markup]:
        y, length_km = self._height + 26, ticks(0, self._width / self._pixels_per_m / 1000)[1]
        length = length_km * 1000 * self._pixels_per_m
        yield tag("rect", y=self._height, width=self._width + 1, height=51, fill="#fff")
        yield tag("path", d=f"M14 {y - 6:.0f}v8h{length:.0f}v-8", class_="ruler")
        yield tag("text", f"{length_km:g} km", x=24 + length, y=y + 6)
        x = self._width - 170
        yield tag("circle", cx=x, cy=y, r=_radius(most, most), class_="ruler")
        yield tag("text", f"{most:,} calls", x=x + 26, y=y + 6)

    def _metres(self, lat: Floats, lon: Floats) -> Floats:
        """East and south of the origin."""
        east = ((lon - self._origin[1] + 180) % 360 - 180) * math.cos(math.radians(self._origin[0]))
        return np.radians(np.column_stack([east, self._origin[0] - lat])) * EARTH_RADIUS_M

    def _pixels(self, lat: Floats, lon: Floats) -> Floats:
        return np.asarray((self._metres(lat, lon) - self._corner_m) * self._pixels_per_m)


def _radius(count: int, most: int) -> float:
    return 0.58 * _CELL * math.sqrt(count / most)
