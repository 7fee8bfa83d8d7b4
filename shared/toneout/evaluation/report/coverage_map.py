"""The page of `region check --map`: which roads the stations reach in time."""

from collections.abc import Iterator

import numpy as np

from toneout.evaluation.report.document import document
from toneout.evaluation.report.markup import Markup, figure, legend, svg, table, tag
from toneout.evaluation.report.roads_map import RoadsMap
from toneout.evaluation.report.strokes import road_strokes
from toneout.evaluation.report.style import BETTER, LATE
from toneout.events.wording import minutes
from toneout.region.checks.reach import HOLE_RADIUS_M, Coverage, Hole, Reach
from toneout.region.checks.report import RegionReport
from toneout.region.model import Region

_BANDS = ((0.75, BETTER), (1.0, "#86b8e3"), (1.25, "#f0a63c"), (np.inf, LATE))
"""Up to each share of the target."""
_CSS = """
.reach{fill:none;stroke-width:1.5;stroke-linejoin:round}
.hole{fill:none;stroke:#1c2430;stroke-width:1.5;stroke-dasharray:5 4}
.map text{font-size:15px}
.map .label{fill:#1c2430;stroke:#fff;stroke-width:3;paint-order:stroke;font-size:12px}
.map .number{font-size:20px;font-weight:700;text-anchor:middle;stroke-width:5}
"""
_MOST_LABELS = 40


class CoverageMap(RoadsMap):
    def __init__(self, region: Region) -> None:
        nodes = region.demand.node
        super().__init__(region, region.network.lat[nodes], region.network.lon[nodes])

    def draw_reach(self, reach: Reach, holes: list[Hole]) -> Markup:
        parts = [*self._roads_by_response(reach), *self._sites(), *self._labels(holes)]
        *ruler, _, _ = self._scales(1)  # The last two are the key to the calls' discs.
        parts += ruler
        return tag("div", svg(self._width, self._height + 50, "Coverage", *parts), class_="map")

    def _roads_by_response(self, reach: Reach) -> Iterator[Markup]:
        network = self._region.network
        pixels = np.rint(self._pixels(network.lat, network.lon)).astype(np.int64)
        shown = np.asarray(((pixels >= 0) & (pixels <= (self._width, self._height))).all(axis=1))
        tail, head = network.tail, network.head
        drawn = (shown[tail] | shown[head]) & network.connected[tail] & network.connected[head]
        response = np.maximum(reach.node_s[tail], reach.node_s[head]) / reach.priority.target_s
        band = np.searchsorted([top for top, _ in _BANDS], response)
        # No call is served on a motorway, so how soon it is reached would mislead.
        served = network.access[tail] | network.access[head]
        own = drawn & ~served
        yield tag("path", d=road_strokes(pixels[tail[own]], pixels[head[own]]), class_="street")
        for at, (_, colour) in enumerate(_BANDS):
            own = drawn & served & (band == at)
            outline = road_strokes(pixels[tail[own]], pixels[head[own]])
            yield tag("path", d=outline, stroke=colour, class_="reach")

    def _labels(self, holes: list[Hole]) -> Iterator[Markup]:
        for post in self._stations if len(self._stations) <= _MOST_LABELS else ():
            x, y = self._pixel(post.place.lat, post.place.lon)
            yield tag("text", post.id[:16], x=x + 9, y=y - 7, class_="label")
        for number, hole in enumerate(holes, 1):
            x, y = self._pixel(hole.lat, hole.lon)
            radius = min(HOLE_RADIUS_M * self._pixels_per_m, 90)
            yield tag("circle", cx=x, cy=y, r=radius, class_="hole")
            yield tag("text", str(number), x=x, y=y + 7, class_="label number")

    def _pixel(self, lat: float, lon: float) -> list[float]:
        return [float(each) for each in self._pixels(np.array([lat]), np.array([lon]))[0]]


def coverage_page(region: Region, report: RegionReport, credit: str = "") -> str:
    reach = Reach(region)
    coverage = report.coverage or reach.coverage()
    target, config = minutes(coverage.target_s), region.config
    tops = [minutes(coverage.target_s * top) for top, _ in _BANDS[:-1]]
    names = [f"within {top}" for top in tops] + [f"over {tops[-1]}"]
    keys = [(name, colour) for name, (_, colour) in zip(names, _BANDS, strict=True)]
    keys += [("no stopping", "#ccd2da"), ("station", "#1c2430"), ("hospital", "#12866a")]
    cards = [("with a unit at every station", coverage.stations_pct)]
    cards += [
        (f"from the {role} units' own stations", pct) for role, pct in coverage.roles_pct.items()
    ]
    body = tag(
        "body",
        tag("p", f"Toneout coverage · {region.name}", class_="quiet"),
        tag("h1", f"The stations reach {coverage.stations_pct:.0f}% of demand within {target}"),
        tag(
            "p",
            f"Priority {coverage.priority}, from call received to on scene, with "
            f"{config.call_handling_s + config.turnout_s:g} s to get rolling. Every unit is free "
            "and the roads are clear, so a simulation will show more late calls than this.",
        ),
        tag(
            "div",
            *(tag("div", tag("b", f"{pct:.1f}%"), tag("small", what)) for what, pct in cards),
            class_="cards",
        ),
        tag("h2", "Response from the quickest station"),
        figure("", legend(keys), CoverageMap(region).draw_reach(reach, coverage.holes)),
        *([tag("p", credit, class_="legend")] if credit else []),
        *_holes(region, coverage),
        *([tag("h2", "Warnings")] if report.warnings else []),
        tag("ul", *(tag("li", warning) for warning in report.warnings)),
    )
    return document(f"{region.name}: coverage", body, _CSS)


def _holes(region: Region, coverage: Coverage) -> Iterator[Markup]:
    yield tag("h2", "The largest holes")
    if not coverage.holes:
        yield tag("p", "None holds as much as 0.1% of demand.")
        return
    yield tag(
        "p",
        f"Each is the demand within {HOLE_RADIUS_M / 1000:g} km that no station reaches in time. "
        "It includes places that are late only for being far from a road.",
        class_="quiet",
    )
    rows = [["Hole", "Lat, lon", "Quickest station", "Share of demand", "Mean response"]]
    for number, hole in enumerate(coverage.holes, 1):
        place, station = f"{hole.lat:.4f}, {hole.lon:.4f}", region.posts[hole.station].name
        response = minutes(hole.response_s)
        rows.append([str(number), place, station, f"{hole.calls_pct:.1f}%", response])
    yield table(rows, words=(0, 1, 2))
