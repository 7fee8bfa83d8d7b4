"""The road graph, as arrays."""

import hashlib
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
import routingkit_cch
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from toneout.geo import Flags, Floats, Ints, Place, arc_m, cartesian_m


class Network:
    """Nodes and directed roads, each known by its index.

    Times are whole milliseconds, so every search method gives exactly the same answer, and
    advice cannot depend on whether a table came from the cache.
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
    ) -> None:
        self.node_ids, self.road_class = node_ids, road_class
        self.lat, self.lon, self.access = lat, lon, access
        self.tail, self.head, self.length_m = tail, head, length_m
        self.place = lru_cache(maxsize=64)(self._place)
        self.free_flow_ms: dict[bool, Ints] = {
            False: np.rint(time_s * 1000).astype(np.int64),
            True: np.rint(siren_time_s * 1000).astype(np.int64),
        }
        """Each road's time, without and with a siren."""

    @cached_property
    def fingerprint(self) -> str:
        digest = hashlib.blake2b(digest_size=8)
        for array in (self.lat, self.lon, self.access, self.tail, self.head):
            digest.update(array.tobytes())
        for times in self.free_flow_ms.values():
            digest.update(times.tobytes())
        return digest.hexdigest()

    @cached_property
    def connected(self) -> Flags:
        """The nodes of the largest part in which every node reaches every other."""
        size = len(self.node_ids)
        graph = csr_array((np.ones(len(self.tail)), (self.tail, self.head)), shape=(size, size))
        _, part = connected_components(graph, connection="strong")
        return np.asarray(part == np.bincount(part).argmax())

    @cached_property
    def hierarchy(self) -> routingkit_cch.CCH:
        """The customisable contraction hierarchy of Dibbelt, Strasser and Wagner."""
        tail, head = self.tail.tolist(), self.head.tolist()
        order = routingkit_cch.compute_order_inertial(
            len(self.node_ids), tail, head, self.lat.tolist(), self.lon.tolist()
        )
        return routingkit_cch.CCH(order, tail, head, False)

    @cached_property
    def points_m(self) -> Floats:
        """Each node in earth-centred coordinates."""
        return cartesian_m(self.lat, self.lon)

    @cached_property
    def _entrances(self) -> tuple[Ints, KDTree]:
        nodes = np.flatnonzero(self.access & self.connected)
        return nodes, KDTree(self.points_m[nodes])

    def join(self, lat: Floats, lon: Floats) -> tuple[Ints, Floats]:
        """For each point, the nearest node where a trip can start or end, and its metres away."""
        nodes, tree = self._entrances
        chord_m, found = tree.query(cartesian_m(lat, lon))
        return nodes[found], arc_m(chord_m)

    def _place(self, lat: float, lon: float) -> Place:
        nodes, off_road_m = self.join(np.array([lat]), np.array([lon]))
        return Place(lat, lon, int(nodes[0]), float(off_road_m[0]))

    def adopt(self, place: Place, fingerprint: str) -> Place:
        """A place that was found on the network `fingerprint`, as a place on this one."""
        # The compiled loops check no index, and a stored place may have been damaged.
        fits = 0 <= place.node < len(self.lat) and 0 <= (place.road or 0) < len(self.tail)
        if fits and fingerprint == self.fingerprint:
            return place
        return self.place(place.lat, place.lon)

    @cached_property
    def _node_index(self) -> dict[str, int]:
        return {node: index for index, node in enumerate(self.node_ids)}

    @cached_property
    def _roads_by_ends(self) -> tuple[Ints, Ints]:
        ends = self.tail * len(self.node_ids) + self.head
        order = np.argsort(ends)
        return ends[order], order

    def roads_between(self, from_id: str, to_id: str) -> list[int]:
        """The roads that lead straight from one node to another."""
        tail, head = self._node_index.get(from_id), self._node_index.get(to_id)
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
