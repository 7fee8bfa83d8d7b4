"""Reads what the import needs from an extract, in whatever order the file has it."""

from array import array
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import osmium
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, osm_entity_bits

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.importing.osm.access import barrier_delay_s
from toneout.importing.osm.limits import unreadable_limits
from toneout.importing.osm.profile import FERRY, Profile, matters, profile_of
from toneout.importing.osm.source import ExtractFile, explained

MAX_WAY_NODES = 20_000_000
HOSPITAL = "hospital"
SITE_TAGS = {
    ("emergency", "ambulance_station"): "ambulance",
    ("amenity", "fire_station"): "fire",
    ("amenity", "police"): "police",
    ("amenity", "hospital"): HOSPITAL,
    ("healthcare", "hospital"): HOSPITAL,
}
_SITE_KEYS = sorted({key for key, _ in SITE_TAGS})


class Site(NamedTuple):
    """A station or a hospital that mappers have drawn."""

    id: str
    """Such as `w123`, for way 123."""
    kind: str
    name: str
    emergency: str
    """Whether a hospital has an emergency department, where that is tagged."""
    nodes: list[int]
    """Its one node, or its outline."""


class Way(NamedTuple):
    """An OpenStreetMap way that is tagged as a road, a path or a ferry."""

    version: int
    nodes: "array[int]"
    profile: Profile | str
    """Or why it is left out."""
    unreadable_limits: list[str]


class Extract:
    """The ways, barriers and sites of an extract. Node positions stay in osmium's index."""

    def __init__(self, source: ExtractFile, warn: Warn, *, ferries: bool) -> None:
        self.ways: dict[int, Way] = {}
        self.barriers: dict[int, float | None] = {}
        """The delay at each, or None where it cannot be passed."""
        self.sites: dict[str, Site] = {}
        self._source, self._ferries = source, ferries
        self._index = osmium.index.create_map("flex_mem")
        self._unindexed: dict[int, tuple[float, float]] = {}
        self._matters, self._judge = cache(matters), cache(self._judged)
        with explained(source.path):
            self._deleted = source.deleted(warn)
            self._read_outlines(self._read_nodes_and_relations())
            self._read_ways()

    def left_out(self) -> Counter[str]:
        return Counter(way.profile for way in self.ways.values() if isinstance(way.profile, str))

    def positions(self, nodes: Ints) -> tuple[Floats, Floats]:
        """Latitudes and longitudes, with NaN for the nodes that the file lacks."""
        points = np.full((len(nodes), 2), np.nan)
        for at, node in enumerate(nodes.tolist()):
            if ("node", node) in self._deleted:
                continue
            try:
                point = self._unindexed.get(node)
                if point is None and node >= 0:
                    location = self._index.get(node)
                    point = location.lat, location.lon
            except (KeyError, osmium.InvalidLocationError):
                continue
            if point:
                points[at] = point
        return points[:, 0], points[:, 1]

    def _objects(self, kinds: osm_entity_bits, *filters: Any) -> Iterator[Any]:
        names = {"n": "node", "w": "way", "r": "relation"}
        reader: Any = osmium.FileProcessor(self._source.file(), kinds)
        for each in filters:
            reader.with_filter(each)
        for found in reader:
            if found.visible and (names[found.type_str()], found.id) not in self._deleted:
                yield found

    def _read_nodes_and_relations(self) -> dict[int, Site]:
        """Gives the sites that are drawn as relations, by a way of their outline."""
        indexer = osmium.NodeLocationsForWays(self._index)
        indexer.ignore_errors()
        outlines = {}
        for found in self._objects(NODE | RELATION, indexer, KeyFilter("barrier", *_SITE_KEYS)):
            if found.is_node() and "barrier" in found.tags:
                tags = {key: value.strip().lower() for key, value in found.tags}
                self.barriers[found.id] = barrier_delay_s(tags)
            if (site := self._site(found)) is None:
                continue
            if found.is_node():
                site.nodes.append(found.id)
                continue
            for member in found.members:
                if member.type == "w" and member.role != "inner" and member.ref > 0:
                    outlines[member.ref] = site
        # The indexer sorts its index when it first sees a way.
        osmium.apply(osmium.io.FileBuffer(b"w1 Nn1\n", "opl"), indexer)
        return outlines

    def _read_outlines(self, outlines: dict[int, Site]) -> None:
        if outlines:
            for way in self._objects(WAY, IdFilter(outlines)):
                if way.id in outlines:
                    outlines[way.id].nodes.extend(self._nodes(way))
        for way in self._objects(WAY, TagFilter(*SITE_TAGS)):
            if site := self._site(way):
                site.nodes.extend(self._nodes(way))

    def _read_ways(self) -> None:
        count = 0
        for way in self._objects(WAY, KeyFilter("highway", "route")):
            if "highway" not in way.tags and way.tags["route"] != FERRY:
                continue
            if way.id in self.ways and self.ways[way.id].version > way.version:
                continue
            profile, junk = self._judge(tuple(tag for tag in way.tags if self._matters(tag.k)))
            nodes = array("q", () if isinstance(profile, str) else self._nodes(way))
            self.ways[way.id] = Way(way.version, nodes, profile, junk)
            if (count := count + len(nodes)) > MAX_WAY_NODES:
                cause = f"its roads pass the limit of {MAX_WAY_NODES:,} nodes"
                raise InputError(f"{self._source.path}: {cause}; use a smaller extract")
        drawn = [way.nodes for way in self.ways.values()]
        if any(min(nodes, default=0) < 0 for nodes in (*drawn, *self._site_nodes())):
            self._read_new_nodes()

    def _read_new_nodes(self) -> None:
        """An editor gives new nodes negative ids, which the index does not take."""
        for node in self._objects(NODE):
            if node.id < 0 and node.location.valid():
                self._unindexed[node.id] = node.lat, node.lon

    def _site_nodes(self) -> list[list[int]]:
        return [site.nodes for site in self.sites.values()]

    def _judged(self, pairs: tuple[tuple[str, str], ...]) -> tuple[Profile | str, list[str]]:
        tags = {key: value.strip().lower() for key, value in pairs}
        profile = profile_of(tags, ferries=self._ferries)
        return profile, [] if isinstance(profile, str) else unreadable_limits(tags)

    def _site(self, found: Any) -> Site | None:
        """The station or hospital that an object is, with its nodes still to be filled in."""
        for (key, value), kind in SITE_TAGS.items():
            if found.tags.get(key) == value:
                emergency = found.tags.get("emergency", "") if kind == HOSPITAL else ""
                site_id, name = f"{found.type_str()}{found.id}", found.tags.get("name", "")
                self.sites[site_id] = Site(site_id, kind, name, emergency, [])
                return self.sites[site_id]
        return None

    def _nodes(self, way: Any) -> list[int]:
        nodes = list(way.nodes)
        # Some exports put the positions in the ways, and have no nodes.
        if nodes and (nodes[0].location.valid() or nodes[len(nodes) // 2].location.valid()):
            placed = (node for node in nodes if node.location.valid())
            self._unindexed.update({node.ref: (node.lat, node.lon) for node in placed})
        return [node.ref for node in nodes]
