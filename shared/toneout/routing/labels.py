"""The contraction hierarchy as arrays, for compiled code, which cannot call routingkit-cch.

It is built on the same order of nodes, so it gives the same times, and of two equally quick paths
the same one. A node's label is its time to or from each of its ancestors in the elimination tree
(Dibbelt, Strasser and Wagner, 2016). Those of the upper nodes are kept, as many as fit in
`_KEPT_BYTES`, and any other is put together from a few of them in about a microsecond.

Nodes are known by their ranks. A table is `2 * siren + BACKWARD`, or `2 * siren + FORWARD`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from toneout.compiled import compiled, inner
from toneout.geo import Ints
from toneout.memo import kept_on_first
from toneout.routing.conditions import free_flow
from toneout.routing.network import Network

FORWARD, BACKWARD = 0, 1
NEVER_MS = 2**30 - 1
"""Two of them add up without overflow."""

_KEPT_BYTES = 48_000_000
_RECENT = 1024

Int32s = NDArray[np.int32]

_NODE = np.dtype(
    [
        ("parent", np.int32),
        ("depth", np.int32),
        ("first_arc", np.int32),
        ("branch", np.int32),  # The top of the heavy path that it is on.
        ("kept_at", np.int32),
    ]
)


class Labels(NamedTuple):
    """An arc leads from a node up to an ancestor, and stands for the quickest way below both."""

    nodes: Any
    """With one more, whose `first_arc` ends the arcs."""
    head: Int32s
    ms: Int32s
    """By table and arc."""
    via: Int32s
    """By table and arc: the lower node that it passes, or `-1 - road` if it is one road."""
    kept: Int32s
    """By table: the labels of the upper nodes, end to end."""
    recent: Int32s
    """By table, slot and depth."""
    recent_node: Int32s


class PathSearch(NamedTuple):
    """The working space of `find_path`. The first two are by direction and node."""

    reached_ms: Int32s
    came_from: Int32s
    stack: Int32s
    roads: Int32s


def labels_for(network: Network) -> tuple[Labels, PathSearch, Ints]:
    """For one thread, on free-flow times. The array has each node's rank."""
    nodes, *tables, rank = _built(network)
    size = len(rank)
    recent = np.empty((4, _RECENT, nodes["depth"].max() + 1), np.int32)
    labels = Labels._make([nodes, *tables, recent, np.full((4, _RECENT), -1, np.int32)])
    search = PathSearch(
        np.full((2, size), NEVER_MS, np.int32),
        np.full((2, size), -1, np.int32),
        np.empty((4 * recent.shape[2] + 4, 2), np.int32),
        np.empty(len(network.tail) + 2, np.int32),
    )
    return labels, search, rank


@kept_on_first
def _built(network: Network) -> tuple[Any, Int32s, Int32s, Int32s, Int32s, Ints]:
    size = len(network.node_ids)
    rank = np.empty(size, np.int64)
    rank[network.node_order] = np.arange(size)
    tail, head = rank[network.tail], rank[network.head]
    upper, lower = np.maximum(tail, head), np.minimum(tail, head)
    order = upper.argsort(kind="stable")
    nodes, below = np.zeros(size + 1, _NODE), np.ones(size, np.int64)
    heads = _contract(nodes, lower[order], upper[order], below)
    ms = np.full((4, len(heads)), NEVER_MS, np.int32)
    via = np.full((4, len(heads)), -1, np.int32)
    # A node has more below it than any of its children, so those that are kept are all on top.
    upper_first = np.argsort(-below, kind="stable")
    ends = np.cumsum(nodes["depth"][upper_first] + 1, dtype=np.int64)
    count = int(ends.searchsorted(_KEPT_BYTES // 16, "right"))
    nodes["kept_at"] = -1
    nodes["kept_at"][upper_first[:count]] = np.append(0, ends[: count - 1])
    kept = np.full((4, ends[count - 1]), NEVER_MS, np.int32)
    for siren in (0, 1):
        tables = slice(2 * siren, 2 * siren + 2)
        road_ms = free_flow(network).road_ms(bool(siren))
        _customise(nodes, heads, tail, head, road_ms, ms[tables], via[tables])
    _keep(nodes, heads, ms, kept)
    return nodes, heads, ms, via, kept, rank


@compiled
def _contract(nodes: Any, lower: Ints, upper: Ints, below: Ints) -> Int32s:
    """Fill in the tree, from the roads in the order of their upper nodes. Gives the arcs' heads."""
    size = len(below)
    seen, filled = np.full(size, -1), np.zeros(size, np.int64)
    heads = np.empty(0, np.int32)
    for node in range(size):
        nodes[node].parent = -1
    # A road joins its upper node to every node on the way up from its lower one. Count, then fill.
    for is_filling in range(2):
        for road in range(len(lower)):
            node, top = lower[road], upper[road]
            while node != top and seen[node] != top + size * is_filling:
                seen[node] = top + size * is_filling
                if is_filling:
                    heads[nodes[node].first_arc + filled[node]] = top
                elif nodes[node].parent < 0:
                    nodes[node].parent = top
                filled[node] += 1
                node = nodes[node].parent
        if not is_filling:
            for node in range(size):
                nodes[node + 1].first_arc = nodes[node].first_arc + filled[node]
                filled[node] = 0
            heads = np.empty(nodes[size].first_arc, np.int32)
    heaviest = np.full(size, -1)
    for node in range(size):
        parent = nodes[node].parent
        if parent >= 0:
            below[parent] += below[node]
            if heaviest[parent] < 0 or below[node] > below[heaviest[parent]]:
                heaviest[parent] = node
    for node in range(size - 1, -1, -1):
        parent = nodes[node].parent
        nodes[node].depth = nodes[parent].depth + 1 if parent >= 0 else 0
        nodes[node].branch = (
            nodes[parent].branch if parent >= 0 and heaviest[parent] == node else node
        )
    return heads


@inner
def _arc(nodes: Any, heads: Int32s, lower: int, upper: int) -> int:
    arc: int = nodes[lower].first_arc
    while heads[arc] != upper:
        arc += 1
    return arc


@compiled
def _customise(
    nodes: Any, heads: Int32s, tail: Ints, head: Ints, road_ms: Ints, ms: Int32s, via: Int32s
) -> None:
    """Of equal ways, one through a lower node beats a road, and the lowest node the others."""
    for road in range(len(tail)):
        if tail[road] != head[road]:
            way = FORWARD if tail[road] < head[road] else BACKWARD
            arc = _arc(nodes, heads, min(tail[road], head[road]), max(tail[road], head[road]))
            if road_ms[road] < ms[way, arc]:
                ms[way, arc], via[way, arc] = road_ms[road], -1 - road
    for node in range(len(nodes) - 1):
        end = nodes[node + 1].first_arc
        for near in range(nodes[node].first_arc, end):
            across = nodes[heads[near]].first_arc
            for far in range(near + 1, end):
                while heads[across] != heads[far]:
                    across += 1
                for way in range(2):
                    through_ms = ms[1 - way, near] + ms[way, far]
                    if through_ms < ms[way, across] + (via[way, across] < 0):
                        ms[way, across], via[way, across] = through_ms, node


@inner
def _merge(label: Int32s, other: Int32s, start: int, depth: int, offset_ms: int) -> None:
    """Improve a label by that of an ancestor at `depth`, which is `offset_ms` away."""
    offset, part = np.int32(offset_ms), other[start : start + depth + 1]
    for at in range(len(part)):
        label[at] = min(label[at], np.int32(part[at] + offset))


@compiled
def _keep(nodes: Any, heads: Int32s, ms: Int32s, kept: Int32s) -> None:
    for table in range(4):
        for node in range(len(nodes) - 2, -1, -1):
            if nodes[node].kept_at < 0:
                continue
            label = kept[table, nodes[node].kept_at :]
            label[nodes[node].depth] = 0
            for arc in range(nodes[node].first_arc, nodes[node + 1].first_arc):
                above = nodes[heads[arc]]
                _merge(label, kept[table], above.kept_at, above.depth, ms[table, arc])


@inner
def _work_out(labels: Labels, table: int, node: int, label: Int32s) -> None:
    nodes, heads, ms, kept = labels.nodes, labels.head, labels.ms[table], labels.kept[table]
    for at in range(nodes[node].depth):
        label[at] = NEVER_MS
    label[nodes[node].depth] = 0
    if nodes[node].kept_at >= 0:
        _merge(label, kept, nodes[node].kept_at, nodes[node].depth, 0)
        return
    last = node
    while node >= 0 and nodes[node].kept_at < 0:
        here_ms = label[nodes[node].depth]
        for arc in range(nodes[node].first_arc, nodes[node + 1].first_arc):
            depth = nodes[heads[arc]].depth
            label[depth] = min(label[depth], here_ms + ms[arc])
        last, node = node, nodes[node].parent
    # Every kept node that an arc has reached is a neighbour of the last that is not kept.
    for arc in range(nodes[last].first_arc, nodes[last + 1].first_arc):
        above = nodes[heads[arc]]
        _merge(label, kept, above.kept_at, above.depth, label[above.depth])


@inner
def between_ms(labels: Labels, siren: int, start: int, end: int) -> int:
    """From one node to another, or `NEVER_MS`."""
    nodes, recent, recent_node = labels.nodes, labels.recent, labels.recent_node
    for way in range(2):
        table, node = 2 * siren + way, start if way == FORWARD else end
        if recent_node[table, node % _RECENT] != node:
            recent_node[table, node % _RECENT] = node
            _work_out(labels, table, node, recent[table, node % _RECENT])
    out, back = recent[2 * siren, start % _RECENT], recent[2 * siren + 1, end % _RECENT]
    while nodes[start].branch != nodes[end].branch:
        if nodes[nodes[start].branch].depth < nodes[nodes[end].branch].depth:
            start, end = end, start
        start = nodes[nodes[start].branch].parent
        if start < 0:
            return NEVER_MS
    best_ms = np.int32(NEVER_MS)
    for at in range(min(nodes[start].depth, nodes[end].depth) + 1):
        best_ms = min(best_ms, np.int32(out[at] + back[at]))
    return int(best_ms)


@inner
def find_path(
    labels: Labels, search: PathSearch, siren: int, starts: Ints, ends: Ints, total_ms: int
) -> tuple[int, int, int]:
    """The quickest way from any start to any end, which is known to take `total_ms`.

    Each row of those has a node, the time that it adds, and room for a number. Gives the first
    node, the last node, and how many of `search.roads` the path has.
    """
    nodes, heads, reached_ms, came_from = labels.nodes, labels.head, search[0], search[1]
    meeting = -1
    for way in range(2):
        rows, ms = starts if way == FORWARD else ends, labels.ms[2 * siren + way]
        reached, came = reached_ms[way], came_from[way]
        # Each row takes the nodes above its own, up to the first that an earlier row has.
        for row in range(len(rows)):
            node = rows[row, 0]
            reached[node] = min(reached[node], rows[row, 1])
            while node >= 0 and came[node] == -1:
                came[node], node = node, nodes[node].parent
            rows[row, 2] = node
        for row in range(len(rows) - 1, -1, -1):
            node = rows[row, 0]
            while node != rows[row, 2] and meeting < 0:
                here_ms = reached[node]
                if way == BACKWARD and here_ms + reached_ms[FORWARD, node] == total_ms:
                    meeting = node
                elif here_ms <= total_ms:
                    for arc in range(nodes[node].first_arc, nodes[node + 1].first_arc):
                        if here_ms + ms[arc] < reached[heads[arc]]:
                            reached[heads[arc]], came[heads[arc]] = here_ms + ms[arc], node
                node = nodes[node].parent
    first, last, count = _unpack(labels, search, siren, meeting)
    for way in range(2):
        rows = starts if way == FORWARD else ends
        for row in range(len(rows)):
            node = rows[row, 0]
            while node != rows[row, 2]:
                reached_ms[way, node], came_from[way, node] = NEVER_MS, -1
                node = nodes[node].parent
    return first, last, count


@inner
def _unpack(labels: Labels, search: PathSearch, siren: int, meeting: int) -> tuple[int, int, int]:
    """The stack holds the steps that are still to come, each from one node to another."""
    nodes, heads, via = labels.nodes, labels.head, labels.via
    came_from, stack, roads = search.came_from, search.stack, search.roads
    first, last, size, count = meeting, meeting, 0, 0
    while came_from[FORWARD, first] != first:
        stack[size, 0], stack[size, 1] = came_from[FORWARD, first], first
        first, size = came_from[FORWARD, first], size + 1
    while size or came_from[BACKWARD, last] != last:
        if size:
            size -= 1
            start, end = stack[size, 0], stack[size, 1]
        else:
            start, end = last, came_from[BACKWARD, last]
            last = end
        while True:
            arc = _arc(nodes, heads, min(start, end), max(start, end))
            middle = via[2 * siren + (start > end), arc]
            if middle < 0:
                break
            stack[size, 0], stack[size, 1] = middle, end
            end, size = middle, size + 1
        roads[count] = -1 - middle
        count += 1
    return first, last, count
