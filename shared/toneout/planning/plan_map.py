"""A plan on the region's roads, as one HTML page that needs no network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.report.charts import ticks
from toneout.evaluation.report.document import document
from toneout.evaluation.report.markup import Markup, legend, svg, table, tag
from toneout.evaluation.report.roads_map import RoadsMap
from toneout.evaluation.report.style import BETTER, LATE
from toneout.formats.writing import write_text
from toneout.geo import Floats
from toneout.planning import text
from toneout.planning.problem import Ground
from toneout.planning.result import SitePlan
from toneout.region.model import Post

_KEPT, _UNUSED = "#1c2430", "#98a2b0"
_CATCHMENTS = ("#3fa9d6", "#12866a", "#d9b300", "#a14fb0", "#7fb539", "#5560d0", "#8a7a66")
_MOST_SPOTS = 6000
_CSS = """
.map{margin-top:10px}.map text{font-size:15px}.spots{fill-opacity:.55}
.map .number{font-size:12px;font-weight:700;fill:#fff;text-anchor:middle;pointer-events:none}
.map .closed{stroke:#1c2430;stroke-width:4}
"""


class _PlanMap(RoadsMap):
    def __init__(self, plan: SitePlan, ground: Ground) -> None:
        self._plan, self._ground = plan, ground
        self._opened = np.unique(plan.chosen).tolist()
        network, nodes = ground.region.network, ground.demand.node
        # The frame takes in every station, so the chosen sites are passed as such.
        chosen = [replace(ground.sites[site], is_station=True) for site in self._opened]
        posts = ground.region.posts | {site.id: site for site in chosen}
        super().__init__(
            replace(ground.region, posts=posts), network.lat[nodes], network.lon[nodes]
        )
        self._points = self._pixels(network.lat[nodes], network.lon[nodes])

    def picture(self) -> Markup:
        parts = [tag("use", href="#roads"), *self._demand(), *self._markers(), *self._ruler()]
        drawing = svg(self._width, self._height + 40, "The chosen sites and their demand", *parts)
        return tag("div", drawing, class_="map")

    def _at(self, post: Post) -> Floats:
        return np.asarray(self._pixels(np.array([post.place.lat]), np.array([post.place.lon]))[0])

    def _colours(self) -> dict[int, str]:
        """Each site takes the colour whose nearest use is furthest away."""
        placed: dict[str, list[Floats]] = {colour: [] for colour in _CATCHMENTS}
        colours = {}
        for site in self._opened:
            here = self._at(self._ground.sites[site])
            apart = {
                colour: min((math.dist(here, there) for there in uses), default=math.inf)
                for colour, uses in placed.items()
            }
            colours[site] = max(apart, key=apart.__getitem__)
            placed[colours[site]].append(here)
        return colours

    def _demand(self) -> Iterator[Markup]:
        plan, weight, colours = self._plan, self._plan.problem.weight, self._colours()
        late = plan.point_cost > (plan.problem.standard or math.inf)
        # Ties fall at random: in a file's order, those left out could be one whole district.
        shown = np.lexsort((np.random.default_rng(0).random(len(weight)), -weight))[:_MOST_SPOTS]
        usual = min(7.0, 260 / math.sqrt(len(shown)))
        radius = (usual * np.sqrt(weight / weight[shown].mean())).clip(1.2, 3 * usual)
        spots: dict[str, list[Markup]] = {}
        for point in shown.tolist():
            x, y = self._points[point].tolist()
            colour = LATE if late[point] else colours[int(plan.serving[point])]
            spots.setdefault(colour, []).append(tag("circle", cx=x, cy=y, r=float(radius[point])))
        return (tag("g", *each, fill=colour, class_="spots") for colour, each in spots.items())

    def _markers(self) -> Iterator[Markup]:
        sites = self._ground.sites
        chosen = {sites[site].id for site in self._opened}
        for station in self._stations:
            if station.id not in chosen:
                x, y = self._at(station).tolist()
                outline = f"M{x:.0f} {y:.0f}m-6-6h12v12h-12z"
                yield tag(
                    "path", tag("title", station.name), d=outline, fill=_UNUSED, stroke="#fff"
                )
            if station.id in self._plan.closed:
                x, y = self._at(station).tolist()
                cross = f"M{x:.0f} {y:.0f}m-11-11l22 22m0-22l-22 22"
                yield tag("path", tag("title", f"{station.name}: closed"), d=cross, class_="closed")
        for number, site in enumerate(self._opened, 1):
            x, y = self._at(sites[site]).tolist()
            fill = _KEPT if site in self._plan.problem.kept else BETTER
            title = tag("title", f"{sites[site].id}: {sites[site].name}")
            yield tag("circle", title, cx=x, cy=y, r=12, fill=fill, stroke="#fff", stroke_width=2)
            yield tag("text", str(number), x=x, y=y + 4, class_="number")

    def _ruler(self) -> Iterator[Markup]:
        y, length_km = self._height + 20, ticks(0, self._width / self._pixels_per_m / 1000)[1]
        length = length_km * 1000 * self._pixels_per_m
        yield tag("rect", y=self._height, width=self._width + 1, height=41, fill="#fff")
        yield tag("path", d=f"M14 {y - 4:.0f}v8h{length:.0f}v-8", class_="ruler")
        yield tag("text", f"{length_km:g} km", x=24 + length, y=y + 5)


def html_page(title: str, *body: str) -> str:
    return document(title, tag("body", tag("h1", title), *body), _CSS)


def map_page(plan: SitePlan, more: Sequence[Markup] = ()) -> str:
    """`more` goes below the table of sites."""
    if (ground := plan.problem.ground) is None:
        raise InputError("a matrix has no places to draw; a map needs a region")
    drawing, (heading, *rows) = _PlanMap(plan, ground), text.site_rows(plan)
    keys = [("Chosen site", BETTER), ("Kept site", _KEPT), ("Station not chosen", _UNUSED)]
    note = "Other demand has a colour for each site. Area shows calls."
    return html_page(
        f"{ground.region.name}: {len(rows)} site{'s' * (len(rows) != 1)} by {plan.model}",
        *([tag("h2", plan.answer)] if plan.answer else []),
        *(tag("p", tag("b", f"{name}: "), fact) for name, fact in text.facts(plan)),
        drawing.roads(),
        drawing.picture(),
        legend([*keys, ("Demand beyond the standard", LATE)]),
        tag("p", note + " A cross marks a closed station." * bool(plan.closed), class_="legend"),
        table([["", *heading], *([str(at), *row] for at, row in enumerate(rows, 1))], (0, 1, 2)),
        *more,
    )


def write_map(plan: SitePlan, path: str | Path) -> None:
    """Draw a plan that was made on a region."""
    write_text(Path(path), map_page(plan))
