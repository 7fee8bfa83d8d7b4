"""The junctions among which street posts are chosen."""

import numpy as np
from scipy.spatial import KDTree

from toneout.planning.candidates import POST_PREFIX
from toneout.planning.junctions import parking_nodes
from toneout.planning.reach import in_time_from
from toneout.region.cells import gather_demand
from toneout.region.model import Demand, Post, Region

JUNCTIONS = 1500

_MOST_TIMED, _CELLS = 20_000, 300


def junction_posts(region: Region, demand: Demand, role: str, count: int) -> list[Post]:
    """The junction that reaches the most calls in each of `count` areas, small where calls are.

    A corner with a quick way onto the main roads reaches far more than its neighbours do. The
    posts have no names yet.
    """
    network = region.network
    nodes = parking_nodes(network)
    nodes = nodes[:: -(-len(nodes) // _MOST_TIMED) or 1]
    posts = [
        Post(POST_PREFIX + network.node_ids[node], "", network.place_at(node), 1, is_station=False)
        for node in nodes.tolist()
    ]
    if len(posts) <= count:
        return posts
    cells = gather_demand(network, demand, _CELLS)
    reached = in_time_from(region, posts, cells.places, role) @ cells.in_period(None, role)
    # Each junction weighs as the calls that it reaches, so that empty country gets few areas.
    spread = Demand([post.place for post in posts], reached + 1e-3 * reached.mean() + 1e-12)
    centres = gather_demand(network, spread, count).node
    _, area = KDTree(network.points_m[centres]).query(network.points_m[nodes])
    best_first = np.argsort(-(reached / (reached.max() or 1)).round(5), kind="stable")
    _, firsts = np.unique(area[best_first], return_index=True)
    return [posts[at] for at in np.sort(best_first[firsts]).tolist()]
