"""Reads a region folder."""

import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.geo import Place
from toneout.region import files
from toneout.region.cells import node_posts, standby_sites
from toneout.region.compliance import COMPLIANCE_FILE, read_compliance
from toneout.region.demand import read_demand
from toneout.region.districts import ZONES_FILE, read_districts
from toneout.region.history_file import HISTORY_FILE, read_history
from toneout.region.model import Hospital, Post, Region
from toneout.region.preferences import PREFERENCES_FILE, read_preferences
from toneout.region.settings.config import RegionConfig
from toneout.region.settings.reading import read_config
from toneout.region.turns import TURNS_FILE, read_turns
from toneout.routing.network import Network


def load_region(
    folder: str | Path,
    *,
    with_compliance: bool = True,
    with_history: bool = True,
    instead: Mapping[str, Path] | None = None,
) -> Region:
    """Load a region, or raise `InputError` naming the file, the row and the cause.

    `instead` may name another file for `stations` or `units`. With other stations, the run cards
    by zone are not read.
    """
    folder, instead = Path(folder), instead or {}
    if not folder.is_dir():
        raise InputError(f"{folder}: no such region folder")
    warnings: list[str] = []
    warn = warnings.append
    config = read_config(folder / "region.toml", warn)
    open_table = partial(files.RegionTable, warn=warn)
    network = _read_network(folder, open_table, config, warn)
    posts: dict[str, Post] = {}
    near, unsized = (float(network.lat[0]), float(network.lon[0])), set[str]()
    for kind, is_station in (("stations", True), ("posts", False)):
        path = instead.get(kind) or files.site_file(folder, kind, warn)
        if path.exists() or is_station:
            sites = files.read_sites(path, kind, open_table, warn, near, list(posts))
            unsized.update(() if any(sites.table.texts("capacity", "")) else sites.ids)
            placed = _placed(sites, network, config, warn)
            rules = zip(placed, sites.capacities, sites.must_cover(config), strict=True)
            for row, capacity, must_cover in rules:
                posts[row[0]] = Post(*row, capacity, is_station, must_cover=must_cover)
            if not posts:
                raise InputError(f"{path}: no rows below the header")
    hospitals = {}
    if (path := files.site_file(folder, "hospitals", warn)).exists():
        sites = files.read_sites(path, "hospitals", open_table, warn, near)
        rows = zip(_placed(sites, network, config, warn), sites.hospital_rules(), strict=True)
        hospitals = {row[0]: Hospital(*row, *own) for row, own in rows}
    if not hospitals:
        warn(f"{path}: missing or without rows, so no hospital will be advised")
    names = {post.id: post.name for post in posts.values()}
    roster = instead.get("units", folder / "units.csv")
    listed_in = str(instead.get("stations", "stations.csv"))
    units = {e.id: e for e in files.read_units(roster, open_table, config, names, listed_in)}
    for station, count in Counter(each.station for each in units.values() if each.on_duty).items():
        if station in unsized:
            posts[station] = replace(posts[station], capacity=max(count, posts[station].capacity))
        if count > (capacity := posts[station].capacity):
            warn(f"{roster}: {count} units start at {station}, which holds {capacity}")
    demand = read_demand(folder, config, network, warn)
    if any(each.posts_anywhere for each in config.unit_types.values()):
        posts |= {post.id: post for post in node_posts(network, demand) if post.id not in posts}
    if config.standby.refresh:
        nodes = standby_sites(network, demand, config.standby.road_nodes)
        posts |= {post.id: post for post in nodes if post.id not in posts}
        if all(post.is_station for post in posts.values()):
            raise InputError(f"{folder / 'region.toml'}: standby: needs road_nodes or a posts.csv")
    region = Region(config, network, posts, hospitals, units, demand, folder=folder.absolute())
    if (path := folder / ZONES_FILE).exists():
        region = replace(region, zones=read_districts(path, warn))
    if (path := folder / PREFERENCES_FILE).exists() and "stations" not in instead:
        region = replace(region, preferences=read_preferences(path, region, warn))
    path = folder / COMPLIANCE_FILE
    compliance = read_compliance(path, region, warn) if with_compliance and path.exists() else {}
    history = None
    if with_history and (path := folder / HISTORY_FILE).exists():
        history = read_history(path, network, config.timezone, warn)
        if config.calibration and not config.calibration.with_learned_times:
            warn(
                f"{path}: the region was calibrated without it, so its times take the place of "
                "the calibrated drives; run `toneout calibrate` again to use both"
            )
    return replace(region, warnings=tuple(warnings), compliance=compliance, history=history)


def _read_network(
    folder: Path, open_table: files.Opener, config: RegionConfig, warn: Warn
) -> Network:
    nodes = files.read_nodes(folder, open_table)
    roads = files.read_roads(folder, open_table, nodes.ids)
    for table in (nodes.table, roads.table):
        if not len(table):
            raise InputError(f"{table.path}: no rows below the header")
    classes = [sys.intern(name.casefold()) for name in roads.table.texts("class", "")]
    network = Network(
        node_ids=nodes.ids,
        lat=nodes.lat,
        lon=nodes.lon,
        access=nodes.access,
        tail=roads.tail,
        head=roads.head,
        length_m=roads.length_m,
        time_s=roads.time_s,
        siren_time_s=roads.siren_time_s,
        road_class=classes if any(classes) else None,
        tunnel=roads.tunnel,
        snap=config.snap,
    )
    if (path := folder / TURNS_FILE).exists():
        network.turns = read_turns(path, network, warn)
    if network.connected.sum() < 2:
        cause = "no road has a way back; give a row for each direction"
        raise InputError(f"{roads.table.path}: {cause}")
    if not (network.access & network.connected).any():
        raise InputError(f"{nodes.table.path}: no connected node has access 1")
    if len(cut_off := np.flatnonzero(~network.connected)):
        warn(
            f"{nodes.table.where(cut_off[0])}: node {nodes.ids[cut_off[0]]} cannot both reach and "
            f"be reached from the main network; {len(cut_off)} such nodes are not used"
        )
    return network


def _placed(
    sites: files.SiteColumns, network: Network, config: RegionConfig, warn: Warn
) -> list[tuple[str, str, Place]]:
    """Each site's id, name and place."""
    places = network.places(sites.lat, sites.lon, is_site=True)
    for row, (site, place) in enumerate(zip(sites.ids, places, strict=True)):
        far = files.far_from_road(site, place.off_road_m)
        if place.off_road_m > config.outside_km * 1000:
            sites.table.fail(row, f"{far}, outside the region; check its lat and lon")
        if place.off_road_m > files.FAR_FROM_ROAD_M:
            warn(f"{sites.table.where(row)}: {far}")
    rows = zip(sites.ids, sites.names, places, strict=True)
    return [(site, name or site, place) for site, name, place in rows]
