"""The road nodes among which refreshed posts are chosen.

They are posts of the region from the start, so every service knows their ids and places.
"""

import numpy as np

from toneout.region.cells import node_posts
from toneout.region.model import Demand, Post
from toneout.routing.network import Network

_ROAD_POINTS = 2000
_ROADS_SHARE = 0.2


def standby_sites(network: Network, demand: Demand, count: int) -> list[Post]:
    """Dense where calls are, and sparse along the other roads, to which calls may spread."""
    roads = np.flatnonzero(network.access & network.connected)
    roads = roads[:: max(1, len(roads) // _ROAD_POINTS)]
    calls = (1 - _ROADS_SHARE) * demand.calls_per_day / demand.calls_per_day.sum()
    rate = np.append(calls, np.full(len(roads), _ROADS_SHARE / len(roads)))
    spread = Demand([*demand.places, *map(network.place_at, roads.tolist())], rate)
    return node_posts(network, spread, count) if count else []
