"""Writes a plan as a complete region folder, which `simulate` and the services run."""

import shutil
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from toneout.errors import InputError
from toneout.formats.writing import csv_text, new_folder
from toneout.geo import distance_m
from toneout.planning.result import SitePlan
from toneout.region.compliance import COMPLIANCE_FILE
from toneout.region.files import roster_text
from toneout.region.model import AMBULANCE, Post, Region, RosteredUnit
from toneout.region.preferences import PREFERENCES_FILE

_COPIED = (".csv", ".toml", ".npz", ".geojson", ".txt")


def write_region(
    plan: SitePlan,
    source: str | Path,
    out: str | Path,
    *,
    unit_type: str | None = None,
    files: Mapping[str, str] | None = None,
) -> list[str]:
    """Copy the folder `source` with the plan's sites and units, and return any warnings.

    The units that move are those of `unit_type`, a type or a role: by default the ambulances.
    Stations that the plan leaves out are closed, unless other units are based there. A plan of
    street posts replaces only those.
    """
    if (ground := plan.problem.ground) is None:
        raise InputError("a matrix has no roads or units; a region folder needs a region")
    region = ground.region
    moving = planned_units(region, unit_type)
    homes = plan.chosen.tolist() if plan.counts_units else _shared_out(plan, len(moving))
    units = with_new_homes(region, moving, [ground.sites[site] for site in homes], unit_type)
    chosen = {ground.sites[site].id: ground.sites[site] for site in np.unique(plan.chosen)}
    used = {unit.station for unit in units}.union(plan.standing)
    if ground.as_posts:
        units = list(region.units.values())
        used = {unit.station for unit in units}
        used |= {post.id for post in region.posts.values() if post.is_station}
    staying = {name: post for name, post in region.posts.items() if name in used}
    posts = [*(staying | chosen).values()]
    if not any(post.is_station for post in posts):
        posts = [replace(post, is_station=True) for post in posts]
    return write_folder(region, Path(source), Path(out), posts, units, files)


def planned_units(region: Region, unit_type: str | None = None) -> list[RosteredUnit]:
    """Those of a type or a role. By default the ambulances, or else the largest role."""
    if unit_type is None:
        roles = Counter(region.role(unit.type) for unit in region.units.values())
        unit_type = AMBULANCE if AMBULANCE in roles or not roles else roles.most_common(1)[0][0]
    if not (types := region.types_of(unit_type.casefold())):
        known = ", ".join([AMBULANCE, *region.config.unit_types])
        raise InputError(f"{region.name} has no unit type {unit_type!r}; it has {known}")
    return [
        unit for unit in region.units.values() if unit.type in types and region.is_staffed(unit)
    ]


def with_new_homes(
    region: Region,
    moving: Sequence[RosteredUnit],
    homes: Sequence[Post],
    unit_type: str | None = None,
) -> list[RosteredUnit]:
    """The whole roster with one unit for each of `homes`, after the least moving.

    Units are added, or left out, if `homes` is longer or shorter than `moving`.
    """
    apart_m = [
        [distance_m(region.posts[unit.station].place, home.place) for home in homes]
        for unit in moving
    ]
    rows, columns = linear_sum_assignment(np.reshape(apart_m, (len(moving), len(homes))))
    units, placed = dict(region.units), dict(zip(rows.tolist(), columns.tolist(), strict=True))
    for row, unit in enumerate(moving):
        if row in placed:
            units[unit.id] = replace(unit, station=homes[placed[row]].id)
        else:
            del units[unit.id]
    types = Counter(unit.type for unit in moving).most_common(1)
    new_type = types[0][0] if types else region.types_of((unit_type or AMBULANCE).casefold())[0]
    names = (f"new-{number}" for number in range(1, len(region.units) + len(homes) + 1))
    for column in sorted(set(range(len(homes))) - set(placed.values())):
        name = next(each for each in names if each not in region.units)
        units[name] = RosteredUnit(name, new_type, homes[column].id)
    return list(units.values())


def _shared_out(plan: SitePlan, units: int) -> list[int]:
    """A unit for each site, the busiest first, then each to the most demand for a unit."""
    opened = np.unique(plan.chosen)
    demand = np.bincount(plan.serving, plan.problem.weight, plan.problem.site_count)[opened]
    assert plan.problem.ground
    room = np.array([plan.problem.ground.sites[site].capacity for site in opened])
    counts = np.zeros(len(opened), np.int64)
    for _ in range(units):
        counts[np.lexsort((-demand / np.maximum(counts, 1), counts > 0, counts >= room))[0]] += 1
    return [int(site) for site in np.repeat(opened, counts)]


def with_sites(region: Region, posts: Sequence[Post], units: Sequence[RosteredUnit]) -> Region:
    """As the folder that `write_folder` makes of them would load."""
    outdated = _outdated(region, posts)
    in_order = sorted(posts, key=lambda post: not post.is_station)
    nodes = {name: post for name, post in region.posts.items() if post.is_node}
    return replace(
        region,
        posts={post.id: post for post in in_order} | nodes,
        units={unit.id: unit for unit in units},
        compliance={} if COMPLIANCE_FILE in outdated else region.compliance,
        preferences={} if PREFERENCES_FILE in outdated else region.preferences,
    )


def _outdated(region: Region, posts: Sequence[Post]) -> list[str]:
    """The files that name sites, and do not fit these. Run cards outlive new street posts."""
    before = {name: post for name, post in region.posts.items() if not post.is_node}
    after = {post.id: post for post in posts}
    changed = [(before | after)[name] for name in before.keys() ^ after.keys()]
    carded = {
        name for each in region.preferences.values() for card in each.stations for name in card
    }
    stale_cards = any(post.is_station or post.id in carded for post in changed)
    return [COMPLIANCE_FILE] * bool(changed) + [PREFERENCES_FILE] * stale_cards


def write_folder(
    region: Region,
    source: Path,
    out: Path,
    posts: Sequence[Post],
    units: Sequence[RosteredUnit],
    files: Mapping[str, str] | None = None,
) -> list[str]:
    """Copy a region with these stations, posts and units, and any more `files`, or do nothing."""
    warnings, based = [], Counter(unit.station for unit in units)
    rows: dict[Post, tuple[object, ...]] = {}
    for post in posts:
        if based[post.id] > post.capacity:
            warnings.append(f"{post.id} holds {post.capacity} units; it is given {based[post.id]}")
        room = max(post.capacity, based[post.id])
        rows[post] = (post.id, post.name, post.place.lat, post.place.lon, room)
    header = "id,name,lat,lon,capacity"
    if any(post.must_cover for post in posts):
        header += ",must_cover"
        rows = {post: (*row, " ".join(post.must_cover)) for post, row in rows.items()}
    written = {
        "stations.csv": csv_text(header, (rows[post] for post in posts if post.is_station)),
        "posts.csv": csv_text(header, (rows[post] for post in posts if not post.is_station)),
        "units.csv": roster_text(units),
        **(files or {}),
    }
    left_out = set(written)
    if all(post.is_station for post in posts):
        del written["posts.csv"]
    for name in _outdated(region, posts):
        if name not in written and (source / name).exists():
            left_out.add(name)
            warnings.append(f"{source / name} is for the old sites, and is not copied")
    with new_folder(out) as draft:
        for path in source.iterdir():
            # The sites may be in a GIS file, which may have several parts.
            copied = path.suffix in _COPIED or path.stem == "hospitals"
            replaced = path.name in left_out or path.stem in ("stations", "posts")
            if copied and path.is_file() and not replaced:
                shutil.copyfile(path, draft / path.name)
            elif path.name == "hospitals.gdb":
                shutil.copytree(path, draft / path.name)
        for name, content in written.items():
            (draft / name).write_text(content, encoding="utf-8", newline="")
    return warnings
