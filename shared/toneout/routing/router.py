"""Fastest paths between places."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from toneout.geo import Flags, Floats, Place
from toneout.routing.conditions import free_flow
from toneout.routing.drive_model import DriveModel, drive_s
from toneout.routing.ends import Ends
from toneout.routing.journey import Journey, Path
from toneout.routing.known_bounds import KnownBounds
from toneout.routing.known_times import KnownTimes
from toneout.routing.links import links_of
from toneout.routing.network import Network
from toneout.routing.steady import NO_ROUTE_S, SteadyRoutes
from toneout.routing.table_store import Table
from toneout.routing.tables import TimesBetween
from toneout.routing.timetable import Timetable

if TYPE_CHECKING:
    from toneout.routing.timed import TimedRoutes

LARGE_FLEET = 48
"""With more units than this, `shortlisted_drives` is worth its rough times for the far ones."""

_JOURNEYS_KEPT = 512
_NO_ROADS = Path(np.zeros(0, np.int64))


class Drives(NamedTuple):
    """Door-to-door times, with a row for each target and a column for each origin."""

    seconds: Floats
    blocked: Flags
    """Where every route crosses a closure, and `seconds` is a crawl through it."""


class Router:
    """Times drives between places, under the present `conditions` or under a `timetable`.

    `matrix_s` reads `tables` where it can and searches where it cannot, with the same result.

    With `models`, the map's time of each drive goes through `drive_s`. `matrix_s` and `nearest_s`
    then use the day's mean factor, so that coverage does not change with the hour.

    It remembers what it has searched, which never changes an answer. Use it from one thread at a
    time.

    RoutingKit's query objects are bound to the thread that made them, and take some
    20 microseconds to make, so none is kept.
    """

    def __init__(
        self,
        network: Network,
        off_road_kmh: float,
        siren_off_road_kmh: float,
        models: Mapping[bool, DriveModel] | None = None,
    ) -> None:
        self.network = network
        self.models = models or {}
        """Without and with a siren, in a calibrated region."""
        self.conditions = free_flow(network)
        self.timetable: Timetable | None = None
        """While times are expected to change, drives follow this. `matrix_s` never does."""
        self.now = 0.0
        """When a trip sets out."""
        self.tables: Mapping[str, Table] = network.tables
        self._off_road_mps = {False: off_road_kmh / 3.6, True: siren_off_road_kmh / 3.6}
        self._known: dict[tuple[bool, bool], KnownTimes] = {}
        self._known_digest = ""
        self._bounds: dict[bool, tuple[weakref.ref[Timetable], KnownBounds]] = {}
        self._last_origins = Ends(network, [], leaving=True)

    def warm_up(self) -> None:
        """Build and compile now what the first call would otherwise wait for."""
        for siren in (True, False):
            self.conditions.searched.metric(siren)
        links, place = links_of(self.network), Place(0, 0, int(self.network.head[0]), road=0)
        still = Timetable(links, np.array([0.0, 1.0]), lambda _: np.ones((1, len(links))))
        routes, ends = self._timed(still, True, 0.0), self._ends([place], [place])
        routes.drives_s(*ends)
        routes.path(*ends)
        routes.times_s(Path(np.array([0])), 0.0, is_driving=False)
        self.network.place(self.network.lat.item(0), self.network.lon.item(0))

    def drives(self, origins: Sequence[Place], targets: Sequence[Place], siren: bool) -> Drives:
        """Door to door, setting out `now`."""
        seconds, blocked = self._map_drives(origins, targets, siren)
        return Drives(self._real_s(seconds, origins, siren, self.now), blocked)

    def _map_drives(
        self, origins: Sequence[Place], targets: Sequence[Place], siren: bool
    ) -> Drives:
        ends = self._ends(origins, targets)
        if not (self.timetable and origins and targets):
            return self._steady_drives(*ends, siren)
        seconds = self._timed_s(self.timetable, *ends, siren)
        if not self.conditions.has_closures and seconds.max() < np.inf:
            return Drives(seconds, np.zeros(seconds.shape, bool))
        return _or_crawl(seconds, self._steady_drives(*ends, siren))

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
        ends = self._ends(origins, targets)
        steady = self._steady_drives(*ends, siren)
        steady_s = self._real_s(steady.seconds, origins, siren, self.now)
        if not (self.timetable and origins and targets):
            return Drives(steady_s, steady.blocked), np.zeros(steady.blocked.shape, bool)
        wanted = shortlist(steady_s)
        seconds = self._timed_s(self.timetable, *ends, siren, wanted)
        timed, missing = _or_crawl(seconds, steady), seconds == np.inf
        # The search for a pick that has no way has found all who have one.
        rough = missing & ~(missing & wanted).any(axis=1, keepdims=True)
        timed_s = self._real_s(timed.seconds, origins, siren, self.now)
        found_s = self._real_s(seconds, origins, siren, self.now)
        slowest_s = found_s.max(axis=1, keepdims=True, where=~missing, initial=0)
        rough_s = np.where(steady.blocked, steady_s, np.maximum(steady_s, slowest_s))
        blocked = np.where(rough, steady.blocked, timed.blocked)
        return Drives(np.where(rough, rough_s, timed_s), blocked), rough

    def journey(
        self, origin: Place, destination: Place, siren: bool, departs: float | None = None
    ) -> Journey:
        """The route that `drives` times, setting out at `departs` or else `now`.

        Under a model, the unit passes each node with the time left that a moving unit would be
        given from there. So all the cost of starting is spent before it reaches the road.
        """
        departs = self.now if departs is None else departs
        journey = self._map_journey(origin, destination, siren, departs)
        if not (model := self.models.get(siren)):
            return journey
        terms = model.factor(departs), model.start_stop_s
        seconds = float(drive_s(journey.seconds, *terms, origin.road is not None))
        left_s = drive_s(np.maximum(journey.seconds - journey.times_s, 0.0), *terms, True)
        return replace(journey, times_s=seconds - left_s, seconds=seconds)

    def _map_journey(
        self, origin: Place, destination: Place, siren: bool, departs: float
    ) -> Journey:
        if not self.timetable:
            return self._steady_journey(origin, destination, siren)
        routes = self._timed(self.timetable, siren, departs)
        if (path := routes.path(*self._ends([origin], [destination]))) is None:
            return self._steady_journey(origin, destination, siren)
        times_s = routes.times_s(path, origin.off_road_m, is_driving=origin.road is not None)
        seconds = float(times_s[-1]) + destination.off_road_m / self._off_road_mps[siren]
        if self.conditions.has_closures:
            crawl = self._steady_journey(origin, destination, siren)
            if crawl.blocked and crawl.seconds < seconds:
                return crawl
        return self._on_the_map(origin, destination, path, times_s, seconds, False)

    def matrix_s(self, sources: Sequence[Place], targets: Sequence[Place], siren: bool) -> Floats:
        """Door-to-door seconds on open roads, a row for each source, from one cached table."""
        starts, ends = self._ends(sources, targets)
        nodes = (np.array(each.nodes, np.int64) for each in (starts, ends))
        table = self.tables.get(TimesBetween(next(nodes), next(nodes), siren).key(self.conditions))
        if table is None or len(table) != len(starts.nodes) * len(ends.nodes):
            road_ms = self.conditions.searched.metric(siren).between_ms(starts.nodes, ends.nodes)
        else:
            road_ms = table.reshape(len(starts.nodes), -1).T.astype(np.float64)
        # One layout either way: the order of a later sum must not depend on the cache.
        seconds = self._steady(siren).drives_s(starts, ends, road_ms)
        return np.ascontiguousarray(self._real_s(seconds, sources, siren, 0.0).T)

    def nearest_s(self, origins: Sequence[Place], siren: bool) -> Floats:
        """By node: the seconds on open roads from whichever standing origin is nearest."""
        seconds = self._steady(siren).nearest_s(Ends(self.network, origins, leaving=True))
        if split := self.network.split:
            np.minimum.at(seconds, split.node_of, seconds.copy())
        return self._real_s(seconds[: len(self.network.node_ids)], (), siren, 0.0)

    def _real_s(
        self, map_s: Floats, origins: Sequence[Place], siren: bool, departs: float
    ) -> Floats:
        """`map_s` has a column for each origin. A drive that has no way stays as it is."""
        if not (model := self.models.get(siren)):
            return map_s
        is_moving = np.array([each.road is not None for each in origins]) if origins else False
        seconds = drive_s(map_s, model.factor(departs), model.start_stop_s, is_moving)
        return np.where(map_s < NO_ROUTE_S, seconds, map_s)

    def _ends(self, origins: Sequence[Place], targets: Sequence[Place]) -> tuple[Ends, Ends]:
        # A solve asks of the same units twice, with and without a siren.
        if self._last_origins.places != (origins := list(origins)):
            self._last_origins = Ends(self.network, origins, leaving=True)
        return self._last_origins, Ends(self.network, targets, leaving=False)

    def _steady(self, siren: bool, *, crawl: bool = False) -> SteadyRoutes:
        return SteadyRoutes(self.conditions.searched, siren, self._off_road_mps[siren], crawl=crawl)

    def _timed(self, timetable: Timetable, siren: bool, departs: float) -> "TimedRoutes":
        # A command that meets no timetable does not wait for numba to load.
        from toneout.routing.timed import TimedRoutes

        return TimedRoutes(timetable.searched, siren, departs, self._off_road_mps[siren])

    def _timed_s(
        self,
        timetable: Timetable,
        origins: Ends,
        targets: Ends,
        siren: bool,
        wanted: Flags | None = None,
    ) -> Floats:
        routes = self._timed(timetable, siren, self.now)
        if len(origins.places) <= len(targets.places):
            # Such a search uses no bounds, and must not push out those of the open calls.
            return routes.drives_s(origins, targets, wanted)
        if siren not in self._bounds or self._bounds[siren][0]() is not timetable:
            junctions = len(timetable.searched.layout.first_out) - 1
            self._bounds[siren] = weakref.ref(timetable), KnownBounds(junctions)
        return routes.drives_s(origins, targets, wanted, self._bounds[siren][1])

    def _steady_drives(self, origins: Ends, targets: Ends, siren: bool) -> Drives:
        road_ms = self._between_ms(origins.nodes, targets.nodes, siren)
        seconds = self._steady(siren).drives_s(origins, targets, road_ms)
        blocked = seconds >= NO_ROUTE_S
        if self.conditions.has_closures and blocked.any():
            road_ms = self._between_ms(origins.nodes, targets.nodes, siren, crawl=True)
            crawl_s = self._steady(siren, crawl=True).drives_s(origins, targets, road_ms)
            seconds = np.where(blocked, crawl_s, seconds)
        return Drives(seconds, blocked)

    def _steady_journey(self, origin: Place, destination: Place, siren: bool) -> Journey:
        # In a simulation the crews and both deciders ask for the same journeys.
        recent = self.conditions.journeys
        key = origin, destination, siren, self._off_road_mps[siren]
        if (journey := recent.get(key)) is None:
            if len(recent) >= _JOURNEYS_KEPT:
                recent.clear()
            journey = recent[key] = self._search_journey(origin, destination, siren)
        return journey

    def _search_journey(self, origin: Place, destination: Place, siren: bool) -> Journey:
        routes, (start, end) = self._steady(siren), self._ends([origin], [destination])
        path = routes.path(start, end)
        blocked = path is None
        path = path or self._steady(siren, crawl=True).path(start, end) or _NO_ROADS
        times_s = routes.times_s(path, origin.off_road_m)
        seconds = float(times_s[-1]) + destination.off_road_m / self._off_road_mps[siren]
        return self._on_the_map(origin, destination, path, times_s, seconds, blocked)

    def _on_the_map(
        self, origin: Place, end: Place, path: Path, times_s: Floats, seconds: float, blocked: bool
    ) -> Journey:
        """For a path on `network.searched`. A turn's time is spent on the road that follows it."""
        if split := self.network.split:
            roads = split.road_of[path.roads]
            path, times_s = (
                path._replace(roads=roads[roads >= 0]),
                times_s[np.append(True, roads >= 0)],
            )
        return Journey(self.network, origin, end, path, times_s, seconds, blocked)

    def _between_ms(
        self, starts: list[int], ends: list[int], siren: bool, *, crawl: bool = False
    ) -> Floats:
        if not (starts and ends):
            return np.empty((len(ends), len(starts)))
        if self._known_digest != self.conditions.digest:
            self._known, self._known_digest = {}, self.conditions.digest
        if (siren, crawl) not in self._known:
            self._known[siren, crawl] = KnownTimes()
        metric = self.conditions.searched.metric(siren, through_closures=crawl)
        return self._known[siren, crawl].between_ms(metric, starts, ends)


def _or_crawl(seconds: Floats, crawl: Drives) -> Drives:
    """With no way round a closure, a crew does not wait long for it to end."""
    blocked = (crawl.blocked & (crawl.seconds < seconds)) | (seconds == np.inf)
    return Drives(np.where(blocked, crawl.seconds, seconds), blocked)
