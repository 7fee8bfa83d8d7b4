"""Fastest paths between places."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from routingkit_cch import CCHManyToOne, CCHOneToMany, CCHQuery

from toneout.geo import Flags, Floats, Place
from toneout.routing.conditions import NO_ROUTE_MS, Conditions
from toneout.routing.journey import Journey
from toneout.routing.network import Network
from toneout.routing.tables import Table, TimesBetween, TimesTo


class Drives(NamedTuple):
    """A row for each target and a column for each origin."""

    seconds: Floats
    blocked: Flags
    """Where every route crosses a closure, and `seconds` is a crawl through it."""


class Router:
    """Answers from `tables` where it can and searches where it cannot, with the same result.

    RoutingKit's query objects are bound to the thread that made them, so none is kept.
    """

    def __init__(self, network: Network, off_road_kmh: float, siren_off_road_kmh: float) -> None:
        self.network = network
        self.conditions = Conditions(network)
        self.tables: Mapping[str, Table] = {}
        """Replaced whole by whoever reads the cache."""
        self.table_hits = 0
        self.table_misses = 0
        self._off_road_mps = {False: off_road_kmh / 3.6, True: siren_off_road_kmh / 3.6}

    def drives(self, origins: Sequence[Place], targets: Sequence[Place], siren: bool) -> Drives:
        nodes = [origin.node for origin in origins]
        index = np.array(nodes, np.int64)
        road_ms = np.empty((len(targets), len(nodes)))
        search = None
        for row, target in enumerate(targets if nodes else ()):
            table = self._table(TimesTo(target.node, siren))
            if table is not None:
                road_ms[row] = table[index]
                continue
            search = search or CCHManyToOne(self.conditions.metric(siren), nodes)
            road_ms[row] = _filled(search.distances_to(target.node))
        blocked = road_ms >= NO_ROUTE_MS
        if blocked.any():
            search = CCHManyToOne(self.conditions.metric(siren, through_closures=True), nodes)
            for row in np.flatnonzero(blocked.any(axis=1)).tolist():
                crawl_ms = np.array(_filled(search.distances_to(targets[row].node)))
                road_ms[row, blocked[row]] = crawl_ms[blocked[row]]
        lead_s = np.array([self._lead_s(origin, siren) for origin in origins])
        last_s = np.array([target.off_road_m for target in targets]) / self._off_road_mps[siren]
        return Drives(road_ms / 1000 + lead_s + last_s[:, None], blocked)

    def journey(self, origin: Place, destination: Place, siren: bool) -> Journey:
        found = CCHQuery(self.conditions.metric(siren)).run(origin.node, destination.node)
        blocked = found.distance is None
        if blocked:
            metric = self.conditions.metric(siren, through_closures=True)
            found = CCHQuery(metric).run(origin.node, destination.node)
        roads = np.array(found.arc_path, np.int64)
        node_times_s = np.zeros(len(roads) + 1)
        node_times_s[1:] = self.conditions.road_ms(siren)[roads].cumsum() / 1000
        node_times_s += self._lead_s(origin, siren)
        seconds = float(node_times_s[-1]) + destination.off_road_m / self._off_road_mps[siren]
        return Journey(self.network, origin, destination, roads, node_times_s, seconds, blocked)

    def matrix_s(self, spec: TimesBetween, source_off_m: Floats, target_off_m: Floats) -> Floats:
        """Door-to-door seconds on open roads, a row for each source."""
        table = self._table(spec)
        if table is None:
            search = CCHOneToMany(self.conditions.metric(spec.siren), spec.targets.tolist())
            table = np.array([_filled(search.distances_from(n)) for n in spec.sources.tolist()])
        off_road_s = (source_off_m[:, None] + target_off_m) / self._off_road_mps[spec.siren]
        return np.asarray(table.reshape(len(spec.sources), -1) / 1000 + off_road_s)

    def _table(self, spec: TimesTo | TimesBetween) -> Table | None:
        tables = self.tables
        table = tables.get(spec.key(self.conditions)) if tables else None
        if table is None:
            self.table_misses += 1
        else:
            self.table_hits += 1
        return table

    def _lead_s(self, origin: Place, siren: bool) -> float:
        """The time to the origin's node. A unit on a road first drives to its end."""
        if origin.road is None:
            return origin.off_road_m / self._off_road_mps[siren]
        return (1 - origin.along) * int(self.conditions.road_ms(siren)[origin.road]) / 1000


def _filled(distances: list[int | None]) -> list[int]:
    return [NO_ROUTE_MS if distance is None else distance for distance in distances]
