"""Builds a `SiteProblem` from a region: its candidate sites, demand and response times."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from toneout.errors import InputError, UnusableEventError
from toneout.formats.matrix import MAX_CELLS
from toneout.formats.sites import OWN_COLUMNS, site_list
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.planning.junctions import station_nodes
from toneout.planning.problem import RegionContext, SiteProblem
from toneout.planning.site_names import named
from toneout.region.calls import read_coordinates
from toneout.region.cells import gather_demand
from toneout.region.model import Demand, Post, Region

NODE_SITES = 200
ALL_STATIONS = "stations"
POST_PREFIX = "post:"
_ID_PREFIX = "site:"


def region_problem(
    region: Region,
    sites: str | Path | Iterable[str | Path] = "posts",
    *,
    keep: Iterable[str] = (),
    nodes: int = NODE_SITES,
    zones: int | None = None,
    priority: int | None = None,
    standard: float | None = None,
    demand: Demand | None = None,
    as_posts: bool = False,
) -> SiteProblem:
    """Costs are response times, in seconds, to calls of `priority`: by default the most urgent.

    Each of `sites` is `stations`, `posts` (stations and street posts), `nodes` (up to that many
    junctions, dense where calls are) or a list of sites. `keep` holds ids, or `stations` for them
    all. `zones` gathers the demand into so many points. New sites are stations, unless `as_posts`.
    """
    warnings: list[str] = []
    priority = region.config.most_urgent if priority is None else priority
    if priority not in region.config.priorities:
        listed = ", ".join(map(str, region.config.priorities))
        raise InputError(f"{region.name} has no priority {priority}; it has {listed}")
    if nodes < 1 or (zones is not None and zones < 1):
        raise InputError("the numbers of nodes and of zones must be 1 or more")
    demand = demand or region.demand
    found, kept = candidate_sites(region, sites, keep, warnings.append, nodes, demand, as_posts)
    if not found:
        raise InputError("there are no candidate sites")

    has_calls = demand.calls_per_day > 0
    demand = Demand(list(compress(demand.places, has_calls)), demand.calls_per_day[has_calls])
    if zones is not None and zones < len(demand.node):
        demand = gather_demand(region.network, demand, zones)
    if len(demand.node) * len(found) > MAX_CELLS:
        raise InputError(
            f"{len(demand.node):,} demand points by {len(found):,} sites is over the limit of "
            f"{MAX_CELLS:,} pairs; use fewer sites, or gather the demand with --zones"
        )
    ground = RegionContext(region, tuple(found.values()), demand, priority, as_posts)
    return SiteProblem(
        ground.response_s(priority),
        demand.calls_per_day,
        np.flatnonzero([site in kept for site in found]),
        region.config.priority(priority).target_s if standard is None else standard,
        ground,
        tuple(warnings),
    )


def candidate_sites(
    region: Region,
    sites: str | Path | Iterable[str | Path],
    keep: Iterable[str],
    warn: Warn,
    nodes: int = NODE_SITES,
    demand: Demand | None = None,
    as_posts: bool = False,
) -> tuple[dict[str, Post], set[str]]:
    """The sites by id, as `region_problem` describes them, and the ids of those that are kept."""
    found: dict[str, Post] = {}
    for kind in [sites] if isinstance(sites, str | Path) else sites:
        for site in _sites(region, demand or region.demand, kind, nodes, warn):
            known = region.posts.get(site.id) or found.get(site.id)
            if known and known.place != site.place:
                raise InputError(f"{kind}: id {site.id!r} is also that of a site elsewhere")
            found[site.id] = known or site
    kept = _kept(region, found, keep)
    found |= kept
    for site in named(region, [site for site in found.values() if site.id not in region.posts]):
        room = 1 if not found[site.id].name else site.capacity
        found[site.id] = replace(site, is_station=False, capacity=room) if as_posts else site
    return found, set(kept)


def _sites(
    region: Region, demand: Demand, kind: str | Path, nodes: int, warn: Warn
) -> Iterable[Post]:
    if kind == ALL_STATIONS:
        return [post for post in region.posts.values() if post.is_station]
    if kind == "posts":
        return [post for post in region.posts.values() if not post.is_node]
    if kind == "nodes":
        return _road_nodes(region, demand, nodes)
    if not Path(kind).exists():
        raise InputError(f"{kind}: no such file; sites are stations, posts, nodes or a file")
    return _read_sites(region, Path(kind), warn)


def _usual_capacity(region: Region) -> int:
    return max(1, *(post.capacity for post in region.posts.values()))


def _road_nodes(region: Region, demand: Demand, count: int) -> list[Post]:
    nodes = station_nodes(region.network, gather_demand(region.network, demand, count).node)
    return [_node_site(region, node) for node in nodes.tolist()]


def _node_site(region: Region, node: int, prefix: str = _ID_PREFIX) -> Post:
    """A new one has no name yet."""
    site_id, place = prefix + region.network.node_ids[node], region.network.place_at(node)
    return region.posts.get(site_id) or Post(site_id, "", place, _usual_capacity(region), True)


def _node_of(region: Region, site_id: str, prefix: str = _ID_PREFIX) -> int | None:
    """The node that an earlier plan's id stands for, which need not be on offer now."""
    node = region.network.node_index.get(site_id.removeprefix(prefix))
    is_usable = site_id.startswith(prefix) and node is not None
    return node if is_usable and region.network.connected[node] else None


def _read_sites(region: Region, path: Path, warn: Warn) -> Iterator[Post]:
    def is_taken(site: str, lat: float, lon: float) -> bool:
        known = region.posts.get(site)
        return known is not None and (known.place.lat, known.place.lon) != (lat, lon)

    near = float(region.network.lat[0]), float(region.network.lon[0])
    table = Table(site_list(path, warn, near, is_taken), OWN_COLUMNS, warn)
    if not len(table):
        raise InputError(f"{path}: no rows below the header")
    lat, lon = read_coordinates(table)
    capacities = table.whole_numbers("capacity", 0, str(_usual_capacity(region)))
    for row, (site, name) in enumerate(zip(table.ids(), table.texts("name", ""), strict=True)):
        try:
            place = region.place(float(lat[row]), float(lon[row]), is_site=True)
        except UnusableEventError as error:
            table.fail(row, str(error))
        yield Post(site, name or site, place, capacities[row], is_station=True)


def _kept(region: Region, found: dict[str, Post], keep: Iterable[str]) -> dict[str, Post]:
    kept = {}
    for name in [keep] if isinstance(keep, str) else keep:
        if site := found.get(name) or region.posts.get(name):
            kept[name] = site
        elif (node := _node_of(region, name)) is not None:
            kept[name] = _node_site(region, node)
        elif (node := _node_of(region, name, POST_PREFIX)) is not None:
            kept[name] = _node_site(region, node, POST_PREFIX)
        elif name == ALL_STATIONS:
            kept |= {post.id: post for post in region.posts.values() if post.is_station}
        else:
            raise InputError(f"cannot keep {name!r}: no station, post or candidate has that id")
    return kept
