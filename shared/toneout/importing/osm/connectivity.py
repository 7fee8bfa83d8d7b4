"""The part of the roads in which every node reaches every other, and what lies outside it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from toneout.geo import Flags, Floats
from toneout.importing.osm.graph import DirectedRoads, Graph

_PARTS_NAMED = 5


@dataclass(frozen=True)
class Fragment:
    """One piece of the roads that are cut off, with a node at which to find it."""

    node: str
    lat: float
    lon: float
    nodes: int
    km: float
    cause: str


@dataclass(frozen=True)
class Unreachable:
    """The totals of the roads that are cut off from the main part, and the largest pieces."""

    nodes: int
    km: float
    parts: int
    largest: list[Fragment]


def main_part(graph: Graph) -> tuple[Flags, Unreachable]:
    """The nodes to keep, and an account of the rest."""
    roads, size = graph.roads, len(graph.node_ids)
    part = _components(roads, size, "strong")
    kept = part == np.bincount(part).argmax()
    lost = roads.only(~(kept[roads.tail] & kept[roads.head]))
    piece = _components(lost.only(~kept[lost.tail] & ~kept[lost.head]), size, "weak")
    nodes = np.setdiff1d(np.append(lost.tail, lost.head), np.flatnonzero(kept))
    owner = piece[np.where(kept[lost.tail], lost.head, lost.tail)]
    km = np.bincount(owner, centre_line_km(lost), minlength=size)
    largest = []
    for each in np.argsort(-km, kind="stable")[: min(_PARTS_NAMED, int((km > 0).sum()))]:
        members, own = nodes[piece[nodes] == each], lost.only(owner == each)
        entered, left = kept[own.tail].any(), kept[own.head].any()
        cause = (
            "one-way roads lead in but not out" if entered else "one-way roads lead out but not in"
        )
        at = members[len(members) // 2]
        largest.append(
            Fragment(
                node=str(graph.node_ids[at]),
                lat=float(graph.lat[at]),
                lon=float(graph.lon[at]),
                nodes=len(members),
                km=round(float(km[each]), 2),
                cause=cause if entered or left else "no road leads there",
            )
        )
    return kept, Unreachable(len(nodes), round(float(km.sum()), 2), len(np.unique(owner)), largest)


def centre_line_km(roads: DirectedRoads) -> Floats:
    """Each road's length, halved where it has a twin in the other direction."""
    ends = np.minimum(roads.tail, roads.head) << 32 | np.maximum(roads.tail, roads.head)
    _, stretch, count = np.unique(ends, return_inverse=True, return_counts=True)
    return np.asarray(roads.length_m / count[stretch] / 1000)


def _components(roads: DirectedRoads, size: int, connection: str) -> np.typing.NDArray[np.int32]:
    matrix = csr_array((np.ones(len(roads.tail)), (roads.tail, roads.head)), shape=(size, size))
    return np.asarray(connected_components(matrix, connection=connection)[1])
