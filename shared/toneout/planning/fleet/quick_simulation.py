"""The quick simulation: drives from sites are exact, and from anywhere else by the nearest cell."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from toneout.geo import Floats, Ints, Place
from toneout.planning.fleet import kernel
from toneout.planning.roster import Roster
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Post, Region
from toneout.relocation.coverage.zones import ZoneTimes
from toneout.routing.tables import TimesBetween

_STEPS = 9
_TARGETS_AT_ONCE = 5000


class QuickScore(NamedTuple):
    late_pct: float
    ramped_pct: float
    """The same, with a call near its target counted in part."""
    mean_s: float


class Waypoints:
    """The sites, then the hospitals, then the cells of demand."""

    def __init__(self, region: Region, sites: Sequence[Post]) -> None:
        self.region, self._router = region, region.router()
        times = ZoneTimes(replace(region, posts={site.id: site for site in sites}), self._router)
        self.zones, between_s = times.zones, times.drive_s()
        self.homeward_s = np.ascontiguousarray(between_s[:, : len(sites)])
        self.via = kernel.waypoints_home(between_s, len(sites), _STEPS)
        self.turnout_s = np.array([float(region.config.turnout_s * s.is_station) for s in sites])

    def reach_s(self, nodes: Ints, off_road_m: Floats, siren: bool) -> Floats:
        """By place and waypoint. A unit in a cell is on its road."""
        zones, parts = self.zones, [np.empty((0, len(self.zones.node)), np.float32)]
        leaving_m = zones.off_road_m * (np.arange(len(zones.node)) < zones.first_cell)
        for first in range(0, len(nodes), _TARGETS_AT_ONCE):
            part = slice(first, first + _TARGETS_AT_ONCE)
            spec = TimesBetween(zones.node, nodes[part], siren)
            parts.append(self._router.matrix_s(spec, leaving_m, off_road_m[part]).T.astype("f4"))
        return np.concatenate(parts)

    def to_hospital(self, nodes: Ints, off_road_m: Floats) -> tuple[Floats, Ints]:
        """The drive to the nearest, and its waypoint."""
        zones, points = self.zones, np.array(list(self.zones.of_hospital.values()))
        spec = TimesBetween(nodes, zones.node[points], False)
        drive_s = self._router.matrix_s(spec, off_road_m, zones.off_road_m[points])
        return drive_s.min(axis=1), points[drive_s.argmin(axis=1)]


class QuickSimulation:
    """Plays one role's units on one list of calls, each of which needs some of them."""

    def __init__(self, waypoints: Waypoints, roster: Roster, calls: Sequence[Call]) -> None:
        region, config = waypoints.region, waypoints.region.config
        self._waypoints, self._restock_s = waypoints, float(roster.restock_s)
        self._handling_s = config.call_handling_s
        levels = sorted(config.priorities)
        self._queues = len(levels)
        priorities = [config.priority(call.priority) for call in calls]

        # A row for each place and kind of drive, those without a siren first.
        keys = [
            (each.siren, call.lat, call.lon) for each, call in zip(priorities, calls, strict=True)
        ]
        places, row = np.unique(keys, axis=0, return_inverse=True)
        row, siren = row.ravel(), places[:, 0] > 0
        nodes, off_road_m = region.network.join(places[:, 1], places[:, 2])
        parts = [
            waypoints.reach_s(nodes[siren == on], off_road_m[siren == on], on)
            for on in (False, True)
        ]
        self._reach_s = np.ascontiguousarray(np.concatenate(parts))

        times, codes = np.zeros((len(calls), 4)), np.ones((len(calls), 4), np.int64)
        times[:, kernel.OPENS] = [call.time - calls[0].time for call in calls]
        times[:, kernel.SCENE] = [call.scene_s for call in calls]
        times[:, kernel.ALLOWED] = [each.target_s - self._handling_s for each in priorities]
        queue_of = {level: queue for queue, level in enumerate(levels)}
        codes[:, kernel.ROW] = row
        codes[:, kernel.PRIORITY] = [queue_of.get(call.priority, 0) for call in calls]
        cells = [waypoints.zones.of(Place(0.0, 0.0, node)) for node in nodes.tolist()]
        codes[:, kernel.ENDS_AT] = np.array(cells)[row]

        needed = np.array([roster.units_needed(call) for call in calls])
        firsts = needed.cumsum() - needed
        self._times, self._codes = times.repeat(needed, axis=0), codes.repeat(needed, axis=0)
        self._codes[:, kernel.FIRST] = 0
        self._codes[firsts, kernel.FIRST] = 1
        if roster.role == AMBULANCE and region.hospitals:
            carried = np.array([call.transport for call in calls])
            drive_s, hospital = waypoints.to_hospital(nodes, off_road_m)
            onward_s = drive_s[row] + [call.handover_s for call in calls]
            self._times[firsts[carried], kernel.ONWARD] = onward_s[carried]
            self._codes[firsts[carried], kernel.ENDS_AT] = hospital[row][carried]
        self.most_needed = int(needed.max())

    def score(self, units: Ints, share: float = 1.0) -> QuickScore:
        """On the first `share` of the calls."""
        points, jobs = self._waypoints, max(1, int(share * len(self._times)))
        late, ramped, waited_s = kernel.play_tables(
            np.arange(len(units)).repeat(units),
            self._times[:jobs],
            self._codes[:jobs],
            self._reach_s,
            points.homeward_s,
            points.via,
            points.turnout_s,
            self._restock_s,
            self._queues,
        )
        return QuickScore(100 * late, 100 * ramped, waited_s + self._handling_s)

    def reachable_pct(self, sites: Ints) -> float:
        """The calls that a unit standing at one of these sites would reach in time."""
        quickest_s = (self._reach_s[:, sites] + self._waypoints.turnout_s[sites]).min(axis=1)
        in_time = quickest_s[self._codes[:, kernel.ROW]] <= self._times[:, kernel.ALLOWED]
        return 100 * float(in_time[self._codes[:, kernel.FIRST] > 0].mean())
