"""Reads a region folder."""

import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.geo import Place
from toneout.region.calls import read_coordinates
from toneout.region.cells import node_posts
from toneout.region.compliance import COMPLIANCE_FILE, read_compliance
from toneout.region.demand import read_demand
from toneout.region.history_file import HISTORY_FILE, read_history
from toneout.region.model import Hospital, Post, Region, RosteredUnit
from toneout.region.preferences import PREFERENCES_FILE, read_preferences
from toneout.region.road_limits import LONGEST_ROAD_M, SLOWEST_ROAD_S
from toneout.region.settings.config import RegionConfig, read_config, type_key
from toneout.region.standby_sites import standby_sites
from toneout.routing.network import Network

_FAR_FROM_ROAD_M = 1000

Sites = Callable[[Table], Iterator[tuple[str, str, Place]]]


def load_region(
    folder: str | Path, *, with_compliance: bool = True, with_history: bool = True
) -> Region:
    """Load a region, or raise `InputError` naming the file, the row and the cause."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: no such region folder")
    warnings: list[str] = []
    warn = warnings.append
    config = read_config(folder / "region.toml", warn)
    network = _read_network(folder, config, warn)

    def sites(table: Table) -> Iterator[tuple[str, str, Place]]:
        lat, lon = read_coordinates(table)
        for row, (site, name) in enumerate(zip(table.ids(), table.texts("name", ""), strict=True)):
            place = network.place(float(lat[row]), float(lon[row]), is_site=True)
            far = f"{site} is {place.off_road_m / 1000:.1f} km from the nearest road"
            if place.off_road_m > config.outside_km * 1000:
                table.fail(row, f"{far}, outside the region; check its lat and lon")
            if place.off_road_m > _FAR_FROM_ROAD_M:
                warn(f"{table.where(row)}: {far}")
            yield site, name or site, place

    posts = _read_posts(folder, sites, warn)
    hospitals = {}
    if (path := folder / "hospitals.csv").exists():
        table = Table(path, ("id", "lat", "lon"), warn)
        hospitals = {site: Hospital(site, name, place) for site, name, place in sites(table)}
    if not hospitals:
        warn(f"{path}: missing or without rows, so no hospital will be advised")
    units = _read_units(folder / "units.csv", config, posts, warn)
    demand = read_demand(folder, config, network, warn)
    if any(kind.posts_anywhere for kind in config.unit_types.values()):
        posts |= {post.id: post for post in node_posts(network, demand) if post.id not in posts}
    if config.standby.refresh:
        nodes = standby_sites(network, demand, config.standby.road_nodes)
        posts |= {post.id: post for post in nodes if post.id not in posts}
        if all(post.is_station for post in posts.values()):
            raise InputError(f"{folder / 'region.toml'}: standby: needs road_nodes or a posts.csv")
    region = Region(config, network, posts, hospitals, units, demand)
    if (path := folder / PREFERENCES_FILE).exists():
        region = replace(region, preferences=read_preferences(path, region, warn))
    path = folder / COMPLIANCE_FILE
    compliance = read_compliance(path, region, warn) if with_compliance and path.exists() else {}
    history = None
    if with_history and (path := folder / HISTORY_FILE).exists():
        history = read_history(path, network, config.timezone, warn)
    return replace(region, warnings=tuple(warnings), compliance=compliance, history=history)


def _read_network(folder: Path, config: RegionConfig, warn: Warn) -> Network:
    nodes = Table(folder / "nodes.csv", ("id", "lat", "lon", "access"), warn)
    roads = Table(folder / "roads.csv", ("from", "to", "length_m", "time_s", "siren_time_s"), warn)
    for table in (nodes, roads):
        if not len(table):
            raise InputError(f"{table.path}: no rows below the header")
    node_ids = nodes.ids()
    index = {node: at for at, node in enumerate(node_ids)}

    def known(node: str) -> int:
        if node not in index:
            raise ValueError("no such node in nodes.csv")
        return index[node]

    lat, lon = read_coordinates(nodes)
    classes = [sys.intern(name.casefold()) for name in roads.texts("class", "")]
    network = Network(
        node_ids=node_ids,
        lat=lat,
        lon=lon,
        access=nodes.flags("access"),
        tail=np.array(roads.converted("from", known), np.int64),
        head=np.array(roads.converted("to", known), np.int64),
        length_m=roads.numbers("length_m", 0, LONGEST_ROAD_M),
        time_s=roads.numbers("time_s", 0, SLOWEST_ROAD_S),
        siren_time_s=roads.numbers("siren_time_s", 0, SLOWEST_ROAD_S),
        road_class=classes if any(classes) else None,
        snap=config.snap,
    )
    if network.connected.sum() < 2:
        raise InputError(f"{roads.path}: no road has a way back; give a row for each direction")
    if not (network.access & network.connected).any():
        raise InputError(f"{nodes.path}: no connected node has access 1")
    if len(cut_off := np.flatnonzero(~network.connected)):
        warn(
            f"{nodes.where(cut_off[0])}: node {node_ids[cut_off[0]]} cannot both reach and be "
            f"reached from the main network; {len(cut_off)} such nodes are not used"
        )
    return network


def _read_posts(folder: Path, sites: Sites, warn: Warn) -> dict[str, Post]:
    posts: dict[str, Post] = {}
    for file, is_station in (("stations.csv", True), ("posts.csv", False)):
        if not is_station and not (folder / file).exists():
            continue
        table = Table(folder / file, ("id", "lat", "lon", "capacity"), warn)
        capacities = table.whole_numbers("capacity", 0)
        for row, (site, name, place) in enumerate(sites(table)):
            if site in posts:
                table.fail(row, f"id {site!r} is also a station's")
            posts[site] = Post(site, name, place, capacities[row], is_station)
        if not posts:
            raise InputError(f"{table.path}: no rows below the header")
    return posts


def _read_units(
    path: Path, config: RegionConfig, posts: dict[str, Post], warn: Warn
) -> dict[str, RosteredUnit]:
    table = Table(path, ("id", "type", "station"), warn)
    units = {}
    rows = zip(table.ids(), map(type_key, table.texts("type")), table.texts("station"), strict=True)
    for row, (unit, unit_type, station) in enumerate(rows):
        if unit_type not in config.unit_types:
            known = ", ".join(config.unit_types)
            table.fail(row, f"type {unit_type!r} is not one of {known}; define it in region.toml")
        if station not in posts:
            table.fail(row, f"station {station!r} is not in stations.csv")
        units[unit] = RosteredUnit(unit, unit_type, station)
    for station, count in Counter(unit.station for unit in units.values()).items():
        if count > posts[station].capacity:
            warn(f"{path}: {count} units start at {station}, which holds {posts[station].capacity}")
    return units
