"""The region at a coarse grain, at which coverage from anywhere is cheap to work out."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from toneout.geo import Floats, Ints, Place
from toneout.memo import kept_on_first
from toneout.region.cells import gather_demand
from toneout.region.model import Region
from toneout.region.settings.config import need_key
from toneout.relocation.coverage.in_time import share_in_time
from toneout.routing.conditions import free_flow
from toneout.routing.router import Router
from toneout.routing.tables import TimesBetween

CELLS = 256
MOMENTS = 5
"""How many moments of the time ahead are looked at."""

_FURTHEST_S = 4 * 3600.0
_MARGIN = 1.06
"""On a response to a cell. Posts that reach calls with time to spare do better in simulation."""
_LEAST_CALLS = 0.05
"""A unit that reaches no call in time is still sent to some."""


class Zones:
    """The posts, then the hospitals, then the cells of demand. Every node belongs to one."""

    def __init__(self, region: Region) -> None:
        self.cells = gather_demand(region.network, region.demand, CELLS)
        sites = region.sites
        self.first_cell = len(sites)
        self.of_post = {post: at for at, post in enumerate(region.posts)}
        self.of_hospital = {name: at for at, name in enumerate(region.hospitals, len(region.posts))}
        self._network, self.places = region.network, [*sites, *self.cells.places]
        self.origins = [*sites, *map(region.network.place_at, self.cells.node.tolist())]
        """Where a unit in each zone sets out from. One in a cell is taken to be on its road."""
        self.node = np.array([place.node for place in self.places], np.int64)
        self._of_site = {place: at for at, place in reversed(list(enumerate(sites)))}
        self._site_nodes = {place.node for place in sites}
        # By road, since the nearest as the crow flies may be over a river.
        graph = free_flow(region.network).graph(True, reverse=True)
        _, _, nearest = dijkstra(graph, indices=self.node, min_only=True, return_predecessors=True)
        zone_at = np.zeros(len(nearest), np.int64)
        zone_at[self.node[::-1]] = np.arange(len(self.node))[::-1]
        self.of_node = zone_at[np.maximum(nearest, 0)]

    def table(self, siren: bool) -> TimesBetween:
        return TimesBetween.of(self._network, self.origins, self.places, siren)

    def of(self, place: Place) -> int:
        site = self._of_site.get(place) if place.node in self._site_nodes else None
        return self.at_node(place.node) if site is None else site

    def at_node(self, node: int) -> int:
        return int(self.of_node.item(node))


zones_of = kept_on_first(Zones)


class Cover(NamedTuple):
    """What the compiled outlook reads, for one role."""

    reach: Floats
    """By zone and cell: the chance that a unit from there reaches a call in time."""
    free: Floats
    """By moment and zone: the chance that a unit which is idle now is still free."""
    moments_s: Floats
    usual_s: Floats
    """From each zone to each, on free-flow times."""
    paths: Ints
    """By zone, post and moment: where a unit is on its way. It is -1 until it is first needed."""


class ZoneTimes:
    """Drives between the zones under one forecast."""

    def __init__(self, region: Region, router: Router, usual: "ZoneTimes | None" = None) -> None:
        self.zones = zones_of(region)
        self._region, self._router, self._usual = region, router, usual
        self._times_s: dict[bool, Floats] = {}
        self._covers: dict[str, Cover] = {}
        shape = len(self.zones.node), len(region.posts), MOMENTS
        # With many posts, working the paths out again would stall each forecast.
        self._paths: Ints = usual._paths if usual else np.full(shape, -1, np.int32)

    def drive_s(self, siren: bool = False) -> Floats:
        """From each zone to each."""
        if siren not in self._times_s:
            zones = self.zones
            times_s = self._router.matrix_s(zones.origins, zones.places, siren)
            sites = np.arange(zones.first_cell)
            times_s[sites, sites] = 0
            self._times_s[siren] = np.minimum(times_s, _FURTHEST_S)
        return self._times_s[siren]

    def cover(self, role: str) -> Cover:
        if role not in self._covers:
            settings, reach = self._region.config.move_up, self._reach(role)
            # Equally likely moments, if what matters next comes after an exponential wait.
            moments_s = -settings.horizon_s * np.log1p(-(np.arange(MOMENTS) + 0.5) / MOMENTS)
            free, usual_s = self._free(role, reach, moments_s), (self._usual or self).drive_s()
            self._covers[role] = Cover(reach, free, moments_s, usual_s, self._paths)
        return self._covers[role]

    def _free(self, role: str, reach: Floats, moments_s: Floats) -> Floats:
        """`busy_fraction` is for the middle moment, at a post with the mean of calls in reach."""
        busy = self._region.config.move_up.busy_fraction
        in_reach = reach @ self.zones.cells.in_period(None, role)
        usual = in_reach[: len(self._region.posts)].mean()
        calls = in_reach / usual + _LEAST_CALLS if usual > 0 else np.ones(len(reach))
        exposure = np.outer(moments_s / np.median(moments_s), calls)
        return np.asarray(1 / (1 + busy / (1 - busy) * np.sqrt(exposure)))

    def _reach(self, role: str) -> Floats:
        config, zones = self._region.config, self.zones
        lead_s = np.full(len(zones.node), config.call_handling_s)
        for at, post in enumerate(self._region.posts.values()):
            lead_s[at] += config.turnout_s * post.is_station

        def response_s(siren: bool) -> Floats:
            drive_s = self.drive_s(siren)[:, zones.first_cell :]
            return np.asarray(_MARGIN * (lead_s[:, None] + drive_s))

        reach = share_in_time(config, response_s, config.move_up.softness, need_key(role))
        return np.ascontiguousarray(reach)
