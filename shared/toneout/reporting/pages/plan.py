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
from toneout.reporting import colours
from toneout.reporting.maps import RoadMap
from toneout.reporting.render import render

_CATCHMENTS = ("#3fa9d6", "#12866a", "#d9b300", "#e08fb8", "#7fb539", "#5560d0", "#8a7a66")
_MOST_SPOTS = 6000
_LONGEST_LABEL = 14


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
    new = [post.id for post in chosen.values() if post.id not in region.posts]
    labels = {post.id: site_label(post) for post in roads.stations}
    labels |= {name: f"New {_letters(at)}" if new[1:] else "New" for at, name in enumerate(new)}
    old = {site for site, post in chosen.items() if post.id not in new}
    keys = {
        ("New site", colours.NEW): new,
        ("Existing site", colours.BETTER): old - {*plan.problem.kept},
        ("Kept site", colours.INK): old & {*plan.problem.kept},
        ("Station not in the plan", colours.FAINT): len(roads.stations) > len(chosen),
        ("Demand beyond the standard", colours.LATE): True,
    }
    marks = (labels[post.id] for post in chosen.values())
    return render(
        "pages/plan.html",
        title=f"{region.name}: {len(rows)} site{'s' * (len(rows) != 1)} by {plan.model}",
        plan=plan,
        facts=wording.facts(plan),
        map=roads,
        chosen=chosen,
        chosen_ids=set(as_stations),
        spots=_demand_spots(plan, roads.pixels(lat, lon), _site_colours(roads, chosen)),
        new_ids=new,
        labels=labels,
        keys=[key for key, is_drawn in keys.items() if is_drawn],
        rows=[["On the map", *heading], *([e, *row] for e, row in zip(marks, rows, strict=True))],
        sections=sections,
    )


def site_label(post: Post) -> str:
    """What the agency calls the site: its id, unless that is long or a plan made it up."""
    label = post.name if len(post.id) > _LONGEST_LABEL or ":" in post.id else post.id
    return label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…"


def _letters(index: int) -> str:
    """A to Z, and then AA. A number could be taken for a station's."""
    rest, last = divmod(index, 26)
    return (_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def _site_colours(roads: RoadMap, chosen: Mapping[int, Post]) -> dict[int, str]:
    """Each site takes the colour whose nearest use is furthest away."""
    placed: dict[str, list[list[float]]] = {colour: [] for colour in _CATCHMENTS}
    by_site = {}
    for site, post in chosen.items():
        here = roads.pixel_of(post)
        apart = {
            colour: min((math.dist(here, there) for there in uses), default=math.inf)
            for colour, uses in placed.items()
        }
        by_site[site] = max(apart, key=apart.__getitem__)
        placed[by_site[site]].append(here)
    return by_site


def _demand_spots(
    plan: SitePlan, pixels: Floats, by_site: Mapping[int, str]
) -> dict[str, list[list[float]]]:
    """By colour, the x, y and radius of each of the heaviest demand points."""
    weight, late = plan.problem.weight, plan.point_cost > (plan.problem.standard or math.inf)
    # Ties fall at random: in a file's order, those left out could be one whole district.
    shown = np.lexsort((np.random.default_rng(0).random(len(weight)), -weight))[:_MOST_SPOTS]
    usual = min(7.0, 260 / math.sqrt(len(shown)))
    radius = (usual * np.sqrt(weight / weight[shown].mean())).clip(1.2, 3 * usual)
    spots: dict[str, list[list[float]]] = {}
    for point in shown.tolist():
        colour = colours.LATE if late[point] else by_site[int(plan.serving[point])]
        spots.setdefault(colour, []).append([*pixels[point].tolist(), float(radius[point])])
    return spots
