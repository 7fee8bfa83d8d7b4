"""Fastest paths between places."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from toneout.geo import Flags, Floats, Place
from toneout.routing.conditions import NO_ROUTE_MS, free_flow
from toneout.routing.journey import Journey
from toneout.routing.links import links_of
from toneout.routing.network import Network
from toneout.routing.tables import Table, TimesBetween, TimesTo, search_ms
from toneout.routing.timetable import Timetable

if TYPE_CHECKING:
    from toneout.routing.timed import TimedRoutes

LARGE_FLEET = 48
"""With more units than this, `shortlisted_drives` is worth its rough times for the far ones."""


class Drives(NamedTuple):
    """A row for each target and a column for each origin."""

    seconds: Floats
    blocked: Flags
    """Where every route crosses a closure, and `seconds` is a crawl through it."""


class Router:
    """Answers from `tables` where it can and searches where it cannot, with the same result.

    RoutingKit's query objects are bound to the thread that made them, and take some
    20 microseconds to make, so none is kept.
    """

    def __init__(self, network: Network, off_road_kmh: float, siren_off_road_kmh: float) -> None:
        self.network = network
        self.conditions = free_flow(network)
        self.timetable: Timetable | None = None
        """While times are expected to change, drives follow this. `matrix_s` never does."""
        self.now = 0.0
        """When a trip sets out."""
        self.tables: Mapping[str, Table] = {}
        """Replaced whole by whoever reads the cache."""
        self.table_hits = 0
        self.table_misses = 0
        self._off_road_mps = {False: off_road_kmh / 3.6, True: siren_off_road_kmh / 3.6}

    def warm_up(self) -> None:
        """Build and compile now what the first call would otherwise wait for."""
        for siren in (True, False):
            self.conditions.metric(siren)
        links, place = links_of(self.network), Place(0, 0, int(self.network.head[0]), road=0)
        still = Timetable(links, np.array([0.0, 1.0]), lambda _: np.ones((1, len(links))))
        routes = _timed_routes(still, True, 0.0)
        routes.arrivals_s([place.node], routes.leads_s([place], 1.0), [place.node])
        routes.path(place.node, 0.0, place.node)
        routes.node_times_s(np.array([0]), 0.0)

    def drives(self, origins: Sequence[Place], targets: Sequence[Place], siren: bool) -> Drives:
        if not (self.timetable and origins and targets):
            return self._steady_drives(origins, targets, siren)
        seconds = self._timed_s(origins, targets, siren)
        if not self.conditions.has_closures and seconds.max() < np.inf:
            return Drives(seconds, np.zeros(seconds.shape, bool))
        return _or_crawl(seconds, self._steady_drives(origins, targets, siren))

    def shortlisted_drives(
        self,
        origins: Sequence[Place],
        targets: Sequence[Place],
        siren: bool,
        shortlist: Callable[[Floats], Flags],
    ) -> tuple[Drives, Flags]:
        """As `drives`, and far quicker for many origins. The flags mark the rough ones.

        `shortlist` picks from the present hour's times. Its picks are timed in full, and so is
        every drive that is quicker than one of them. The others keep the present hour's time.
        """
        steady = self._steady_drives(origins, targets, siren)
        if not (self.timetable and origins and targets):
            return steady, np.zeros(steady.blocked.shape, bool)
        wanted = shortlist(steady.seconds)
        seconds = self._timed_s(origins, targets, siren, wanted)
        timed, missing = _or_crawl(seconds, steady), seconds == np.inf
        # The search for a pick that has no way has found all who have one.
        rough = missing & ~(missing & wanted).any(axis=1, keepdims=True)
        slowest_s = seconds.max(axis=1, keepdims=True, where=~missing, initial=0)
        rough_s = np.where(steady.blocked, steady.seconds, np.maximum(steady.seconds, slowest_s))
        blocked = np.where(rough, steady.blocked, timed.blocked)
        return Drives(np.where(rough, rough_s, timed.seconds), blocked), rough

    def _timed_s(
        self,
        origins: Sequence[Place],
        targets: Sequence[Place],
        siren: bool,
        wanted: Flags | None = None,
    ) -> Floats:
        assert self.timetable
        routes, mps = _timed_routes(self.timetable, siren, self.now), self._off_road_mps[siren]
        starts, ends = [each.node for each in origins], [each.node for each in targets]
        seconds = routes.arrivals_s(starts, routes.leads_s(origins, mps), ends, wanted)
        return seconds + np.array([each.off_road_m / mps for each in targets], np.float64)[:, None]

    def journey(
        self, origin: Place, destination: Place, siren: bool, departs: float | None = None
    ) -> Journey:
        if not self.timetable:
            return self._steady_journey(origin, destination, siren)
        routes = _timed_routes(self.timetable, siren, self.now if departs is None else departs)
        mps = self._off_road_mps[siren]
        lead_s = float(routes.leads_s([origin], mps)[0])
        if (roads := routes.path(origin.node, lead_s, destination.node)) is None:
            return self._steady_journey(origin, destination, siren)
        times_s = routes.node_times_s(roads, lead_s)
        seconds = float(times_s[-1]) + destination.off_road_m / mps
        if self.conditions.has_closures:
            crawl = self._steady_journey(origin, destination, siren)
            if crawl.blocked and crawl.seconds < seconds:
                return crawl
        return Journey(self.network, origin, destination, roads, times_s, seconds, False)

    def _steady_drives(
        self, origins: Sequence[Place], targets: Sequence[Place], siren: bool
    ) -> Drives:
        starts = [origin.node for origin in origins]
        ends = [target.node for target in targets]
        road_ms = self._open_roads_ms(starts, ends, siren)
        blocked = road_ms >= NO_ROUTE_MS
        if self.conditions.has_closures and blocked.any():
            metric = self.conditions.metric(siren, through_closures=True)
            road_ms = np.where(blocked, search_ms(metric, starts, ends), road_ms)
        mps = self._off_road_mps[siren]
        last_s = np.array([target.off_road_m / mps for target in targets])
        return Drives(road_ms / 1000 + self._leads_s(origins, siren) + last_s[:, None], blocked)

    def _steady_journey(self, origin: Place, destination: Place, siren: bool) -> Journey:
        roads, times_s, blocked = self.conditions.path(origin.node, destination.node, siren)
        node_times_s = times_s + self._leads_s([origin], siren)[0]
        seconds = float(node_times_s[-1]) + destination.off_road_m / self._off_road_mps[siren]
        return Journey(self.network, origin, destination, roads, node_times_s, seconds, blocked)

    def matrix_s(self, spec: TimesBetween, source_off_m: Floats, target_off_m: Floats) -> Floats:
        """Door-to-door seconds on open roads, a row for each source."""
        table = self._table(spec)
        if table is None:
            metric = self.conditions.metric(spec.siren)
            road_ms = search_ms(metric, spec.sources.tolist(), spec.targets.tolist()).T
        else:
            road_ms = table.reshape(len(spec.sources), -1).astype(np.float64)
        off_road_s = (source_off_m[:, None] + target_off_m) / self._off_road_mps[spec.siren]
        # One layout either way: the order of a later sum must not depend on the cache.
        return np.ascontiguousarray(road_ms / 1000 + off_road_s)

    def _open_roads_ms(self, starts: list[int], ends: list[int], siren: bool) -> Floats:
        if not (starts and ends):
            return np.empty((len(ends), len(starts)))
        if not self.tables:
            self.table_misses += len(ends)
            return search_ms(self.conditions.metric(siren), starts, ends)
        road_ms = np.empty((len(ends), len(starts)))
        index, missing = np.array(starts), []
        for row, end in enumerate(ends):
            if (table := self._table(TimesTo(end, siren))) is None:
                missing.append(row)
            else:
                road_ms[row] = table[index]
        if missing:
            metric = self.conditions.metric(siren)
            road_ms[missing] = search_ms(metric, starts, [ends[row] for row in missing])
        return road_ms

    def _table(self, spec: TimesTo | TimesBetween) -> Table | None:
        table = self.tables.get(spec.key(self.conditions))
        if table is None:
            self.table_misses += 1
        else:
            self.table_hits += 1
        return table

    def _leads_s(self, origins: Sequence[Place], siren: bool) -> list[float]:
        """The time to each origin's node. A unit on a road first drives to its end."""
        mps, ms_of = self._off_road_mps[siren], self.conditions.road_ms(siren).item
        return [
            each.off_road_m / mps
            if each.road is None
            else (1 - each.along) * ms_of(each.road) / 1000
            for each in origins
        ]


def _or_crawl(seconds: Floats, crawl: Drives) -> Drives:
    """With no way round a closure, a crew does not wait long for it to end."""
    blocked = (crawl.blocked & (crawl.seconds < seconds)) | (seconds == np.inf)
    return Drives(np.where(blocked, crawl.seconds, seconds), blocked)


def _timed_routes(timetable: Timetable, siren: bool, departs: float) -> "TimedRoutes":
    # A command that meets no timetable does not wait for numba to load.
    from toneout.routing.timed import TimedRoutes

    return TimedRoutes(timetable, siren, departs)
