"""The routes that recorded drives may have taken, and their time on each kind of road."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from toneout.geo import Floats, Ints, Place, cartesian_m
from toneout.region.calls import Call
from toneout.region.model import Post, Region
from toneout.region.settings.config import type_key
from toneout.routing.links import links_of
from toneout.routing.router import Router

TOP_KMH = 130
"""No class of road is made faster than this, unless the map already has it so."""

_MOST_CLASSES = 20


class RoadKinds:
    """Sorts the roads by class, and by area: the station that is nearest as the crow flies.

    A kind is `class * areas + area`.
    """

    def __init__(self, region: Region) -> None:
        self._network = network = region.network
        self.stations = stations_of(region)
        names, of_road = np.unique(network.road_class or [""] * len(network.tail), False, True)
        longest = np.argsort(-np.bincount(of_road, network.length_m), kind="stable")
        self.classes = [str(name) or "unnamed" for name in names[longest]]
        if len(self.classes) > _MOST_CLASSES:
            self.classes[_MOST_CLASSES - 1 :] = ["all others"]
        self.class_of_road: Ints = np.argsort(longest)[of_road].clip(max=_MOST_CLASSES - 1)
        lat, lon = np.array([(each.place.lat, each.place.lon) for each in self.stations]).T
        middles_m = (network.points_m[network.tail] + network.points_m[network.head]) / 2
        area = KDTree(cartesian_m(lat, lon)).query(middles_m)[1]
        self.shape = len(self.classes), len(self.stations)
        self.of_road: Ints = self.class_of_road * len(self.stations) + area

    def speeds_kmh(self, road_s: Floats) -> Floats:
        """By class, over its whole length."""
        lengths_m = np.bincount(self.class_of_road, self._network.length_m)
        return np.asarray(3.6 * lengths_m / np.bincount(self.class_of_road, road_s).clip(1e-9))

    def least_factors(self, siren: bool) -> Floats:
        """By class: the factor on the map's times that would give `TOP_KMH`."""
        map_kmh = self.speeds_kmh(self._network.free_flow_ms[siren] / 1000)
        return (map_kmh / TOP_KMH).clip(0.01, 1)


@dataclass(frozen=True)
class Routes:
    """A route to each of some calls."""

    road_s: csr_array
    """By call and road, at the times of the map that is being fitted."""
    other_s: Floats
    """Off the roads, and at turns."""

    @cached_property
    def map_s(self) -> Floats:
        return np.asarray(self.road_s.sum(axis=1) + self.other_s)

    def by_kind(self, kinds: RoadKinds) -> csr_array:
        roads, size = len(kinds.of_road), kinds.shape[0] * kinds.shape[1]
        summing = csr_array((np.ones(roads), (np.arange(roads), kinds.of_road)), (roads, size))
        return csr_array(self.road_s @ summing)


class RouteFinder:
    """Finds the fastest routes on one map from stations to some calls."""

    def __init__(self, region: Region, calls: Sequence[Call], departs: Floats, siren: bool) -> None:
        self._region, self._calls, self._departs, self._siren = region, calls, departs, siren
        config, network = region.config, region.network
        self._router = Router(network, config.off_road_kmh, config.siren_off_road_kmh)
        self._stations = [post.place for post in stations_of(region)]
        self._scenes = network.places(*np.array([(call.lat, call.lon) for call in calls]).T)
        self.nearest: Ints = self._router.matrix_s(self._stations, self._scenes, siren).argmin(0)
        """By call, the station with the quickest drive."""

    def own_stations(self) -> Ints:
        """By call, its unit's station: the roster's, or else the nearest to most of its calls.

        A record may also name the station in place of the unit. With no unit, it is the nearest.
        """
        region, own = self._region, self.nearest.copy()
        index = {type_key(post.id): at for at, post in enumerate(stations_of(region))}
        rows: dict[str, list[int]] = {}
        for row, call in enumerate(self._calls):
            if call.unit:
                rows.setdefault(call.unit, []).append(row)
        for name, its in rows.items():
            station = region.units[unit].station if (unit := region.unit_id(name)) else name
            own[its] = index.get(type_key(station), np.bincount(self.nearest[its]).argmax())
        return own

    def routes(self, stations: Ints, timed_on: Region | None = None) -> Routes:
        """From each call's station. They are timed on another region's map, if one is given."""
        pairs = zip(stations.tolist(), self._scenes, strict=True)
        found = [self._route(self._stations[station], scene) for station, scene in pairs]
        roads, shares = (np.concatenate([each[at] for each in found]) for at in (0, 1))
        counts = [len(each[0]) for each in found]
        region = timed_on or self._region
        seconds = shares * region.network.free_flow_ms[self._siren][roads] / 1000
        if region.history:
            links, times = links_of(region.network).of_road[roads], self._departs.repeat(counts)
            seconds *= region.history.factors(self._siren, links, times)
        shape = len(found), len(region.network.tail)
        road_s = csr_array((seconds, roads, np.cumsum([0, *counts])), shape)
        return Routes(road_s, np.array([each[2] for each in found]))

    def _route(self, station: Place, scene: Place) -> tuple[Ints, Floats, float]:
        journey = self._router.journey(station, scene, self._siren)
        roads, shares = journey.path.roads, journey.path.shares
        road_s = float(self._region.network.free_flow_ms[self._siren][roads] @ shares) / 1000
        return roads, shares, max(journey.seconds - road_s, 0.0)


def stations_of(region: Region) -> list[Post]:
    return [post for post in region.posts.values() if post.is_station]
