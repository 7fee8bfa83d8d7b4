"""Generated traffic for any region: rush hours and incidents that no service is told of."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from toneout.events.base import Event
from toneout.events.inputs import Position
from toneout.geo import Floats, Ints, Place
from toneout.pipeline import Pipeline
from toneout.region.model import Region
from toneout.routing.history import week_s
from toneout.routing.journey import Journey
from toneout.routing.links import links_of
from toneout.routing.router import Router
from toneout.routing.timed import TimedRoutes
from toneout.routing.timetable import Timetable
from toneout.simulation.run import exchange_events
from toneout.simulation.world import World

STEP_S = 300
FIX_EVERY_S = 15
GPS_ERROR_M, HEADING_ERROR_DEG = 10.0, 10.0

_PEAK_DELAY = 0.9
"""On a typical road, as a share of its free-flow time."""
_SIREN_SHARE = 0.7
_INCIDENTS_A_DAY = 24
_DAY_SPREAD, _DRIVER_SPREAD, _LINK_SPREAD = 0.15, 0.03, 0.15


def is_peak(region: Region, time: float) -> bool:
    day, hour = divmod(float(week_s(np.array([time]), region.config.timezone)[0]) / 3600, 24)
    return day < 5 and (7 <= hour < 9 or 16 <= hour < 18)


class RushHours:
    """The true travel times. At night, and with no incident, they are the map's.

    Delay is worst near the centre and on fast roads, runs inwards in the morning and outwards in
    the evening, and differs by road and by day.
    """

    def __init__(self, region: Region, start: float, days: int, seed: int = 0) -> None:
        rng, network = np.random.default_rng(seed), region.network
        self._region, self._start, self._links = region, start, links_of(network)
        links, points, weights = self._links, network.points_m, region.demand.calls_per_day
        centre = np.average(points[region.demand.node], axis=0, weights=weights)
        before, after = points[links.start_node], points[links.end_node]
        self._middles = (before + after) / 2
        out_m = np.linalg.norm(self._middles - centre, axis=1)
        nearer_m = np.linalg.norm(before - centre, axis=1) - np.linalg.norm(after - centre, axis=1)
        inward = nearer_m / (np.linalg.norm(after - before, axis=1) + 1)
        mps = links.total(network.length_m) / (links.total(network.free_flow_ms[False]) + 1) * 1000
        spots = points[rng.choice(region.demand.node, 15)]
        near_spot = np.exp(-(((self._middles[:, None] - spots) / 1200) ** 2).sum(axis=2)).max(
            axis=1
        )
        prone = (0.4 + np.exp(-out_m / np.median(out_m))) * np.sqrt(mps / np.median(mps))
        prone *= (1 + 1.5 * near_spot) * rng.lognormal(0, 0.3, len(links))
        prone *= _PEAK_DELAY / prone.mean()
        self._delays = np.array([prone * (1 + 0.6 * inward), prone * (1 - 0.6 * inward), prone])
        self._day_weight = rng.lognormal(0, _DAY_SPREAD, days + 2)
        count = _INCIDENTS_A_DAY * days
        self._begins = start + rng.uniform(0, days * 86_400, count)
        self._ends = self._begins + rng.uniform(1200, 5400, count)
        self._sites = points[rng.choice(region.demand.node, count, p=weights / weights.sum())]
        self._radius_m, self._severity = rng.uniform(400, 1500, count), rng.uniform(1, 3, count)
        self._timetable = lru_cache(maxsize=2)(self._make_timetable)
        self._struck = lru_cache(maxsize=32)(self._find_struck)

    def timetable(self, time: float) -> Timetable:
        return self._timetable(time // 3600 * 3600)

    def usual(self, siren: bool, times: Floats) -> Floats:
        """By time and link: the factor on an average day with no incident."""
        return 1 + self._shapes(times) @ self._delays * (_SIREN_SHARE if siren else 1)

    def factors(self, siren: bool, times: Floats) -> Floats:
        day = ((times - self._start) // 86_400).astype(int).clip(0, len(self._day_weight) - 1)
        factors = 1 + (self.usual(siren, times) - 1) * self._day_weight[day, None]
        for at in np.flatnonzero((self._begins <= times[-1]) & (self._ends > times[0])):
            during = (self._begins[at] <= times) & (times < self._ends[at])
            slower = 1 + self._severity[at] * (_SIREN_SHARE if siren else 1)
            factors[np.ix_(during, self._struck(at))] *= slower
        return factors

    def _find_struck(self, at: int) -> Ints:
        away_m = np.linalg.norm(self._middles - self._sites[at], axis=1)
        return np.flatnonzero(away_m < self._radius_m[at])

    def _shapes(self, times: Floats) -> Floats:
        day, hour = np.divmod(week_s(times, self._region.config.timezone) / 3600, 24)

        def bump(at: float, width: float, power: int = 2) -> Floats:
            return np.exp(-(((hour - at) / width) ** power))

        daytime = 0.2 * bump(13.5, 6.5, 6) + 0.15 * (day >= 5) * bump(14, 3)
        return np.column_stack([(day < 5) * bump(8, 1.1), (day < 5) * bump(17, 1.3), daytime])

    def _make_timetable(self, start: float) -> Timetable:
        times = start + STEP_S * np.arange(25.0)
        middles = times[:-1] + STEP_S / 2
        return Timetable(self._links, times, lambda siren: self.factors(siren, middles))

    def seconds(self, journey: Journey, siren: bool, departs: float) -> Floats:
        """The true times to the nodes of a route."""
        config = self._region.config
        kmh = config.siren_off_road_kmh if siren else config.off_road_kmh
        routes = TimedRoutes(self.timetable(departs), siren, departs, kmh / 3.6)
        origin = journey.origin
        return routes.times_s(journey.path, origin.off_road_m, is_driving=origin.road is not None)


@dataclass
class Crews:
    """They drive the route that `router` gives, and meet the true traffic, with their own luck."""

    traffic: RushHours
    router: Router
    rng: np.random.Generator
    watch: Callable[[Journey, Journey, bool, float], None] | None = None
    """Is told each trip as planned and as driven."""

    def journey(self, origin: Place, goal: Place, siren: bool, departs: float) -> Journey:
        planned = self.router.journey(origin, goal, siren, departs)
        true_s = self.traffic.seconds(planned, siren, departs)
        link = links_of(planned.network).of_road[planned.path.roads]
        run = np.cumsum(np.diff(link, prepend=-1) != 0)
        luck = self.rng.lognormal(-(_LINK_SPREAD**2) / 2, _LINK_SPREAD, len(run) + 1)[run]
        luck *= self.rng.lognormal(0, _DRIVER_SPREAD)
        times_s = true_s[0] + np.append(0, np.cumsum(np.diff(true_s) * luck))
        seconds = float(times_s[-1] + planned.seconds - planned.times_s[-1])
        driven = replace(planned, times_s=times_s, seconds=seconds)
        if self.watch:
            self.watch(planned, driven, siren, departs)
        return driven


def play(
    world: World, pipeline: Pipeline, rng: np.random.Generator, *, tracked: bool
) -> Iterator[Event]:
    """What the CAD and the trackers say, each just after the pipeline has had it.

    Unless `tracked`, the pipeline is spared the positions.
    """
    exchange = exchange_events(world)
    events = next(exchange)
    while True:
        advice = []
        for exact in events:
            event = _blurred(exact, rng) if type(exact) is Position else exact
            if tracked or event is exact:
                advice += [out for _, out in pipeline.send(event)]
            yield event
        try:
            events = exchange.send(advice)
        except StopIteration:
            return


def _blurred(position: Position, rng: np.random.Generator) -> Position:
    north, east, turn = rng.normal(size=3).tolist()
    degrees = GPS_ERROR_M / 111_195
    update = {
        "lat": position.lat + north * degrees,
        "lon": position.lon + east * degrees / float(np.cos(np.radians(position.lat))),
    }
    if position.heading is not None:
        update["heading"] = (position.heading + turn * HEADING_ERROR_DEG) % 360
    return position.model_copy(update=update)
