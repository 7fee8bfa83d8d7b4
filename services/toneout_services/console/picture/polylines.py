"""Encodes roads and routes as compact polylines for the page's map."""

import numpy as np

from toneout.geo import Floats, Ints
from toneout.routing.network import Network

Line = list[int]
"""Latitude and longitude in turn, in 100,000ths of a degree, each from the point before."""


def line_through(lat: Floats, lon: Floats) -> Line:
    points = np.rint(np.column_stack([lat, lon]) * 1e5).astype(np.int64)
    line: Line = np.diff(points, axis=0, prepend=0).ravel().tolist()
    return line


def lines_along(network: Network, roads: Ints) -> list[Line]:
    """Each stretch once, whichever way it runs, joined up from junction to junction."""
    size = len(network.node_ids)
    tail, head = network.tail[roads], network.head[roads]
    pairs = np.unique((np.minimum(tail, head) * size + np.maximum(tail, head))[tail != head])
    ends = np.column_stack(np.divmod(pairs, size)).ravel()
    # Stretch `n` has the ends `2n` and `2n + 1`. At a bend, each of two ends leads to the other.
    by_node = np.argsort(ends, kind="stable")
    at_bends = by_node[np.bincount(ends, minlength=size)[ends[by_node]] == 2]
    leads_to = np.full(len(ends), -1)
    leads_to[at_bends[::2]], leads_to[at_bends[1::2]] = at_bends[1::2], at_bends[::2]
    onward, nodes_at, drawn = leads_to.tolist(), ends.tolist(), [False] * len(pairs)
    nodes: list[int] = []
    starts = []
    # From the junctions first. What is left over is rings.
    for end in [*np.flatnonzero(leads_to < 0).tolist(), *range(0, len(ends), 2)]:
        if not drawn[end // 2]:
            starts.append(len(nodes))
            nodes.append(nodes_at[end])
        while end >= 0 and not drawn[end // 2]:
            drawn[end // 2] = True
            nodes.append(nodes_at[end ^ 1])
            end = onward[end ^ 1]
    points = np.rint(np.column_stack([network.lat[nodes], network.lon[nodes]]) * 1e5).astype(int)
    steps = np.diff(points, axis=0, prepend=0)
    steps[starts] = points[starts]
    flat = steps.ravel().tolist()
    return [flat[2 * a : 2 * b] for a, b in zip(starts, [*starts[1:], len(nodes)], strict=False)]
