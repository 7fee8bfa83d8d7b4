"""The road nodes at which a unit could park or a station could stand."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.spatial import KDTree

from toneout.geo import Flags, Ints
from toneout.memo import kept_on_first
from toneout.routing.network import Network

_DEAD_END_M = 3000.0
"""Roads with one way out are a dead end if they are shorter than this in all. A village is not."""
_DETOUR_M = 600.0
"""A station's site moves up to this far to stand on a main street."""
_CLEAR_OF_RAMP_M, _NEAR_RAMP_M = 20.0, 100.0
_MAIN_STREETS = {"primary", "secondary", "tertiary"}
_LANES = {"service", "track"}


@kept_on_first
def _kerbs(network: Network) -> tuple[Ints, Ints, Ints]:
    """The nodes at which a unit could stand, the junctions among them, and the ramps' mouths.

    Such a node is on a through street, and touches no motorway, ramp or tunnel. In a network with
    no classes, a road to a node without access is taken for a ramp.
    """
    classes = set(network.road_class or ())
    fast = {name for name in classes if name.startswith("motorway") or name.endswith("_link")}
    no_access = ~(network.access[network.tail] & network.access[network.head])
    barred = _touched(network, _of_class(network, fast) | network.tunnel | no_access)
    ends = _pairs(network, ~_of_class(network, _LANES)).ravel()
    streets = np.bincount(ends, minlength=len(network.lat))
    is_kerb = (streets >= 2) & ~barred & _on_through_roads(network)
    is_junction, is_mouth = is_kerb & (streets >= 3), barred & network.access
    return np.flatnonzero(is_kerb), np.flatnonzero(is_junction), np.flatnonzero(is_mouth)


def parking_nodes(network: Network) -> Ints:
    """The junctions of through streets, and the kerbs just clear of where a ramp meets one."""
    kerbs, junctions, mouths = _kerbs(network)
    if not len(junctions):
        return kerbs
    if not len(mouths):
        return junctions
    gap_m, _ = KDTree(network.points_m[mouths]).query(network.points_m[kerbs])
    is_wanted = np.isin(kerbs, junctions) | (gap_m <= _NEAR_RAMP_M)
    return np.asarray(kerbs[is_wanted & (gap_m >= _CLEAR_OF_RAMP_M)])


def station_nodes(network: Network, near: Ints) -> Ints:
    """The junction nearest to each of these nodes, without repeats. Main streets come first.

    A network with no such junction, such as one road, gives the nodes themselves.
    """
    if not len(junctions := _kerbs(network)[1]):
        return near
    points_m = network.points_m
    gap_m, found = KDTree(points_m[junctions]).query(points_m[near])
    nodes = junctions[found]
    on_main = _touched(network, _of_class(network, _MAIN_STREETS))
    if len(main := junctions[on_main[junctions]]):
        main_gap_m, found = KDTree(points_m[main]).query(points_m[near])
        nodes = np.where(main_gap_m <= gap_m + _DETOUR_M, main[found], nodes)
    return np.array(list(dict.fromkeys(nodes.tolist())), np.int64)


def _of_class(network: Network, names: set[str]) -> Flags:
    return np.array([name in names for name in network.road_class or [""] * len(network.tail)])


def _touched(network: Network, roads: Flags) -> Flags:
    touched = np.zeros(len(network.lat), bool)
    touched[network.tail[roads]] = touched[network.head[roads]] = True
    return touched


def _pairs(network: Network, roads: Flags) -> Ints:
    """The two nodes of each of these roads, once for both directions, unless it is cut off."""
    tail, head, size = network.tail, network.head, len(network.lat)
    roads = roads & network.connected[tail] & network.connected[head] & (tail != head)
    keys = np.unique((np.minimum(tail, head) * size + np.maximum(tail, head))[roads])
    return np.column_stack(np.divmod(keys, size))


def _on_through_roads(network: Network) -> Flags:
    """By node: it is not behind a road that is the only way out of a few streets."""
    size, (one, other) = len(network.lat), _pairs(network, np.ones(len(network.tail), bool)).T
    graph = coo_array((np.ones(len(one)), (one, other)), shape=(size, size)).tocsr()
    order, parent = breadth_first_order(graph, int(one[0]), directed=False)
    in_tree = (parent[one] == other) | (parent[other] == one)
    # Each other road closes a loop, and marks its two ends with one random number. A tree road is
    # the only way out of its branch if the marks in that branch cancel, as no loop then leaves it.
    marks, loops = np.zeros(size, np.int64), np.flatnonzero(~in_tree)
    numbers = np.random.default_rng(0).integers(1, 2**62, len(loops))
    for ends in (one, other):
        np.bitwise_xor.at(marks, ends[loops], numbers)
    halves_m = np.linalg.norm(network.points_m[one] - network.points_m[other], axis=1) / 2
    own_m = np.bincount(np.append(one, other), np.tile(halves_m, 2), size)
    mark, branch_m, above = marks.tolist(), own_m.tolist(), parent.tolist()
    for node in order[:0:-1].tolist():
        mark[above[node]] ^= mark[node]
        branch_m[above[node]] += branch_m[node]
    lower = np.where(parent[one] == other, one, other)
    behind_m = np.array(branch_m)[lower]
    is_short = np.minimum(behind_m, own_m.sum() - behind_m) < _DEAD_END_M
    stays = ~(in_tree & (np.array(mark)[lower] == 0) & is_short)
    rest = coo_array((np.ones(stays.sum()), (one[stays], other[stays])), shape=(size, size))
    _, part = connected_components(rest, directed=False)
    return np.asarray(part == np.bincount(part, own_m).argmax())
