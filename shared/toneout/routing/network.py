"""The road graph, as arrays."""

import hashlib
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from toneout.geo import Flags, Floats, Ints, Place, arc_m, cartesian_m
from toneout.routing.hierarchy import Hierarchy, contraction_order, order_version, why_no_hierarchy
from toneout.routing.road_index import Nearest, RoadIndex
from toneout.routing.table_store import Table, TableStore
from toneout.routing.turns import SIREN_TURN_S, SplitJunctions, TurnRestriction, split_junctions

CARRIAGEWAY_M = 20.0
"""An incident this near the centre line of a road without access, and nearer to it than to any
street, is on it. That allows for four lanes, a shoulder and a few metres of error."""

_MOTORWAYS = ("motorway",)
_TOWN_ROADS = ("primary", "secondary", "tertiary", "unclassified", "residential", "service")
_ABOVE_OR_BELOW_M = 50.0
"""A town road without access is a bridge or a tunnel. With a street this near, an incident on its
line is more likely to be in a building above or below it."""


class Network:
    """Nodes and directed roads, each known by its index.

    Times are whole milliseconds, so every search method gives exactly the same answer, and
    advice cannot depend on whether a table came from the cache.

    With `snap` as "road", a place joins the nearest point of a street: a road that has access at
    both ends and is no motorway. Only an incident may join one of the other roads, when it lies on
    the carriageway. With "node", every place joins the nearest node that has access. Either way,
    only the `connected` roads are joined, and never one that is marked as a `tunnel`.
    """

    def __init__(
        self,
        *,
        node_ids: Sequence[str],
        lat: Floats,
        lon: Floats,
        access: Flags,
        tail: Ints,
        head: Ints,
        length_m: Floats,
        time_s: Floats,
        siren_time_s: Floats,
        road_class: Sequence[str] | None = None,
        tunnel: Flags | None = None,
        snap: Literal["road", "node"] = "road",
    ) -> None:
        self.node_ids, self.road_class, self.snap = node_ids, road_class, snap
        self.tunnel = np.zeros(len(tail), bool) if tunnel is None else tunnel
        self.lat, self.lon, self.access = lat, lon, access
        self.tail, self.head, self.length_m = tail, head, length_m
        self.place = lru_cache(maxsize=64)(self._place)
        self.free_flow_ms: dict[bool, Ints] = {
            False: np.rint(time_s * 1000).astype(np.int64),
            True: np.rint(siren_time_s * 1000).astype(np.int64),
        }
        """Each road's time, without and with a siren."""
        self.tables = TableStore()
        self.turns: Sequence[TurnRestriction] = ()
        """Set them before the first search."""

    def with_times(self, time_s: Floats, siren_time_s: Floats) -> "Network":
        """The same roads at other speeds. A place on this network is one on that too."""
        other = Network(
            node_ids=self.node_ids,
            lat=self.lat,
            lon=self.lon,
            access=self.access,
            tail=self.tail,
            head=self.head,
            length_m=self.length_m,
            time_s=time_s,
            siren_time_s=siren_time_s,
            road_class=self.road_class,
            tunnel=self.tunnel,
            snap=self.snap,
        )
        other.turns = self.turns
        other.searched.hierarchy = self.searched.hierarchy
        return other

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.blake2b(digest_size=8)
        for array in (self.lat, self.lon, self.access, self.tail, self.head):
            digest.update(array.tobytes())
        for times in self.free_flow_ms.values():
            digest.update(times.tobytes())
        return digest.hexdigest()

    @property
    def content(self) -> list[object]:
        """All that was read, for the region's version. `fingerprint` has only what times need."""
        read = [self.fingerprint, self.node_ids, self.length_m, self.road_class, self.tunnel]
        return [*read, *self.turns]

    @cached_property
    def split(self) -> SplitJunctions | None:
        """How `searched` maps onto this network. None if no turn is restricted."""
        size = len(self.node_ids)
        return split_junctions(size, self.tail, self.head, self.turns) if self.turns else None

    @cached_property
    def searched(self) -> "Network":
        """The network on which routes are found: this one, with its restricted junctions split."""
        if (split := self.split) is None:
            return self
        node, times_ms = split.node_of, self.free_flow_ms
        searched = Network(
            node_ids=[self.node_ids[each] for each in node.tolist()],
            lat=self.lat[node],
            lon=self.lon[node],
            access=self.access[node],
            tail=split.tail,
            head=split.head,
            length_m=split.by_arc(self.length_m, 0.0),
            time_s=split.by_arc(times_ms[False] / 1000, 0.0) + split.turn_s,
            siren_time_s=split.by_arc(times_ms[True] / 1000, SIREN_TURN_S),
        )
        searched.tables = self.tables
        return searched

    @cached_property
    def connected(self) -> Flags:
        """The nodes of the largest part in which every node reaches every other."""
        size = len(self.node_ids)
        graph = csr_array((np.ones(len(self.tail)), (self.tail, self.head)), shape=(size, size))
        _, part = connected_components(graph, connection="strong")
        return np.asarray(part == np.bincount(part).argmax())

    @cached_property
    def order_key(self) -> str:
        """Of `node_order` in the cache. Another order could break a tie between two routes."""
        return f"{self.fingerprint}:order-{order_version()}"

    @cached_property
    def node_order(self) -> Table:
        """The order in which `hierarchy` contracts the nodes, which is most of its cost."""
        size, order = len(self.node_ids), self.tables.get(self.order_key)
        # RoutingKit checks no index.
        if order is not None and np.array_equal(np.sort(order), np.arange(size)):
            return order
        return contraction_order(self.tail, self.head, self.lat, self.lon)

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        """None on a machine that cannot run routingkit-cch."""
        return None if why_no_hierarchy() else Hierarchy(self.node_order, self.tail, self.head)

    @cached_property
    def points_m(self) -> Floats:
        """Each node in earth-centred coordinates."""
        return cartesian_m(self.lat, self.lon)

    @cached_property
    def opposite(self) -> Ints:
        """For each road, the quickest that leads straight back, or -1 if it is one-way."""
        ends, order = self._roads_by_ends
        wanted = self.head * len(self.node_ids) + self.tail
        at = ends.searchsorted(wanted).clip(max=len(ends) - 1)
        return np.where(ends[at] == wanted, order[at], -1)

    @cached_property
    def _entrances(self) -> tuple[Ints, KDTree]:
        nodes = np.flatnonzero(self.access & self.connected)
        return nodes, KDTree(self.points_m[nodes])

    @cached_property
    def _indexes(self) -> tuple[RoadIndex, RoadIndex]:
        """The streets, and the roads without access. One road stands for all between two nodes."""
        tail, head, (ends, order) = self.tail, self.head, self._roads_by_ends
        roads = order[np.diff(ends, prepend=-1) > 0]
        roads = roads[self.connected[tail[roads]] & self.connected[head[roads]]]
        lines = roads[(tail[roads] < head[roads]) | (self.opposite[roads] < 0)]
        lines = lines[~self.tunnel[lines]]
        is_street = self.access[tail[lines]] & self.access[head[lines]]
        is_street &= ~self._has_class(lines, _MOTORWAYS)
        streets, others = lines[is_street], lines[~is_street]
        # A node that has access and no street is joined all the same, as a line of no length.
        lone = self.access.copy()
        lone[tail[streets]] = lone[head[streets]] = False
        leaving = roads[lone[tail[roads]]]
        joined, far_ends = np.append(streets, leaving), np.append(head[streets], tail[leaving])
        return (
            RoadIndex(self.lat, self.lon, joined, tail[joined], far_ends),
            RoadIndex(self.lat, self.lon, others, tail[others], head[others]),
        )

    def _has_class(self, roads: Ints, names: tuple[str, ...]) -> Flags:
        """By OpenStreetMap's names, in which a road's ramps add `_link`."""
        if (classes := self.road_class) is None:
            return np.zeros(len(roads), bool)
        return np.array([classes[road].startswith(names) for road in roads.tolist()], bool)

    def join(self, lat: Floats, lon: Floats) -> tuple[Ints, Floats]:
        """The `node` and the `off_road_m` that each point has as a site."""
        if self.snap == "road":
            nearest = self._indexes[0].nearest(lat, lon)
            return self._nearer_ends(nearest), nearest.gap_m
        nodes, tree = self._entrances
        chord_m, found = tree.query(cartesian_m(lat, lon))
        return nodes[found], arc_m(chord_m)

    def places(self, lat: Floats, lon: Floats, *, is_site: bool = False) -> list[Place]:
        """Join incidents to the roads, or else sites, such as stations, which need a street."""
        if self.snap == "node":
            columns = (lat, lon, *self.join(lat, lon))
            return [Place(*row) for row in zip(*(each.tolist() for each in columns), strict=True)]
        streets, others = self._indexes
        nearest = streets.nearest(lat, lon)
        if not is_site:
            other = others.nearest(lat, lon, CARRIAGEWAY_M)
            if (is_on := other.gap_m < nearest.gap_m).any():
                in_town = self._has_class(other.road, _TOWN_ROADS)
                is_on &= ~(in_town & (nearest.gap_m <= _ABOVE_OR_BELOW_M))
                for column, values in zip(nearest, other, strict=True):
                    column[is_on] = values[is_on]
        rows = (each.tolist() for each in (lat, lon, self._nearer_ends(nearest), *nearest))
        return [
            Place(north, east, node, gap_m, beside=road, share=share)
            for north, east, node, road, share, gap_m in zip(*rows, strict=True)
        ]

    def _nearer_ends(self, nearest: Nearest) -> Ints:
        return np.where(nearest.share <= 0.5, self.tail[nearest.road], self.head[nearest.road])

    def _place(self, lat: float, lon: float, *, is_site: bool = False) -> Place:
        return self.places(np.array([lat], float), np.array([lon], float), is_site=is_site)[0]

    def place_at(self, node: int, off_road_m: float = 0.0) -> Place:
        """A place that joins the roads at a node."""
        return Place(self.lat.item(node), self.lon.item(node), node, off_road_m)

    def adopt(self, place: Place, fingerprint: str, *, is_site: bool = False) -> Place:
        """A place that was found on the network `fingerprint`, as a place on this one.

        It is joined again if the roads differ, or if it was joined by the other rule of `snap`.
        """
        # The compiled loops check no index, and a stored place may have been damaged.
        roads = len(self.tail)
        fits = 0 <= place.node < len(self.lat) and 0 <= place.share <= 1
        fits = fits and 0 <= (place.road or 0) < roads and 0 <= (place.beside or 0) < roads
        if self.snap == "node":
            same_rule = place.beside is None
        else:
            # A unit that is driving, and a post at a node, are the same under both rules.
            same_rule = place.beside is not None or not place.off_road_m
        if fits and same_rule and fingerprint == self.fingerprint:
            return place
        return self.place(place.lat, place.lon, is_site=is_site)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.node_ids)}

    @cached_property
    def _roads_by_ends(self) -> tuple[Ints, Ints]:
        """The roads in the order of their two nodes, and the quickest of parallel roads first."""
        ends = self.tail * len(self.node_ids) + self.head
        order = np.lexsort((self.free_flow_ms[False], ends))
        return ends[order], order

    def roads_between(self, from_id: str, to_id: str) -> list[int]:
        """The roads that lead straight from one node to another."""
        tail, head = self.node_index.get(from_id), self.node_index.get(to_id)
        if tail is None or head is None:
            return []
        ends, order = self._roads_by_ends
        wanted = tail * len(self.node_ids) + head
        return order[ends.searchsorted(wanted) : ends.searchsorted(wanted, "right")].tolist()  # type: ignore[no-any-return]

    def roads_near(self, lat: float, lon: float, radius_m: float) -> Ints:
        """The roads of which any part lies within a circle."""
        start = self.points_m[self.tail]
        span = self.points_m[self.head] - start
        offset = cartesian_m(lat, lon) - start
        along = np.einsum("ij,ij->i", offset, span) / (np.einsum("ij,ij->i", span, span) + 1e-9)
        gap = offset - np.clip(along, 0, 1)[:, None] * span
        return np.flatnonzero(np.einsum("ij,ij->i", gap, gap) <= radius_m**2)
