"""The page of `plan --map`: the chosen sites and the demand that each serves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.writing import write_text
from toneout.geo import Floats
from toneout.planning import wording
from toneout.planning.result import SitePlan
from toneout.region.model import Post
from toneout.reporting.colours import LATE
from toneout.reporting.maps import RoadMap
from toneout.reporting.render import render

_CATCHMENTS = ("#3fa9d6", "#12866a", "#d9b300", "#a14fb0", "#7fb539", "#5560d0", "#8a7a66")
_MOST_SPOTS = 6000


def write_map(plan: SitePlan, path: str | Path) -> None:
    """Draw a plan that was made on a region."""
    write_text(Path(path), plan_page(plan))


def plan_page(plan: SitePlan, sections: Sequence[wording.PlanSection] = ()) -> str:
    """`sections` go below the table of sites."""
    if (ground := plan.problem.ground) is None:
        raise InputError("a matrix has no places to draw; a map needs a region")
    chosen = {site: ground.sites[site] for site in np.unique(plan.chosen).tolist()}
    # The view takes in every station, so the chosen sites are passed as such.
    as_stations = {post.id: replace(post, is_station=True) for post in chosen.values()}
    region, demand = ground.region, ground.demand.node
    lat, lon = region.network.lat[demand], region.network.lon[demand]
    roads = RoadMap(replace(region, posts=region.posts | as_stations), lat, lon)
    heading, *rows = wording.site_rows(plan)
    return render(
        "pages/plan.html",
        title=f"{region.name}: {len(rows)} site{'s' * (len(rows) != 1)} by {plan.model}",
        plan=plan,
        facts=wording.facts(plan),
        map=roads,
        chosen=chosen,
        chosen_ids=set(as_stations),
        spots=_demand_spots(plan, roads.pixels(lat, lon), _site_colours(roads, chosen)),
        rows=[["", *heading], *([str(at), *row] for at, row in enumerate(rows, 1))],
        sections=sections,
    )


def _site_colours(roads: RoadMap, chosen: Mapping[int, Post]) -> dict[int, str]:
    """Each site takes the colour whose nearest use is furthest away."""
    placed: dict[str, list[list[float]]] = {colour: [] for colour in _CATCHMENTS}
    colours = {}
    for site, post in chosen.items():
        here = roads.pixel_of(post)
        apart = {
            colour: min((math.dist(here, there) for there in uses), default=math.inf)
            for colour, uses in placed.items()
        }
        colours[site] = max(apart, key=apart.__getitem__)
        placed[colours[site]].append(here)
    return colours


def _demand_spots(
    plan: SitePlan, pixels: Floats, colours: Mapping[int, str]
) -> dict[str, list[list[float]]]:
    """By colour, the x, y and radius of each of the heaviest demand points."""
    weight, late = plan.problem.weight, plan.point_cost > (plan.problem.standard or math.inf)
    # Ties fall at random: in a file's order, those left out could be one whole district.
    shown = np.lexsort((np.random.default_rng(0).random(len(weight)), -weight))[:_MOST_SPOTS]
    usual = min(7.0, 260 / math.sqrt(len(shown)))
    radius = (usual * np.sqrt(weight / weight[shown].mean())).clip(1.2, 3 * usual)
    spots: dict[str, list[list[float]]] = {}
    for point in shown.tolist():
        colour = LATE if late[point] else colours[int(plan.serving[point])]
        spots.setdefault(colour, []).append([*pixels[point].tolist(), float(radius[point])])
    return spots
