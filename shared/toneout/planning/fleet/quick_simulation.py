"""The quick simulation: drives from sites are exact, and from anywhere else by the nearest cell."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from toneout.geo import Floats, Ints, Place
from toneout.planning.fleet import kernel
from toneout.planning.roster import Roster
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Post, Region
from toneout.relocation.coverage.zones import ZoneTimes

_STEPS = 9
_TARGETS_AT_ONCE = 5000


class QuickScore(NamedTuple):
    """The figures of one placing of units, by the quick simulation."""

    late_pct: float
    ramped_pct: float
    """The same, with a call near its target counted in part."""
    mean_s: float

    def changes_from(self, today: "QuickScore") -> dict[str, float]:
        return {
            "late_pct_change": round(self.late_pct - today.late_pct, 2),
            "mean_s_change": round(self.mean_s - today.mean_s, 1),
        }


class Waypoints:
    """The places that a unit can start from, with drive times: sites, hospitals, demand cells."""

    def __init__(self, region: Region, sites: Sequence[Post]) -> None:
        self.region, self._router = region, region.router()
        times = ZoneTimes(replace(region, posts={site.id: site for site in sites}), self._router)
        self.zones, between_s = times.zones, times.drive_s()
        self.homeward_s = np.ascontiguousarray(between_s[:, : len(sites)])
        self.via = kernel.waypoints_home(between_s, len(sites), _STEPS)
        self.turnout_s = np.array([float(region.config.turnout_s * s.is_station) for s in sites])

    def reach_s(self, scenes: Sequence[Place], siren: bool) -> Floats:
        """By scene and waypoint."""
        origins = self.zones.origins
        parts = [np.empty((0, len(origins)), np.float32)]
        for first in range(0, len(scenes), _TARGETS_AT_ONCE):
            part = scenes[first : first + _TARGETS_AT_ONCE]
            parts.append(self._router.matrix_s(origins, part, siren).T.astype("f4"))
        return np.concatenate(parts)

    def to_hospital(self, scenes: Sequence[Place]) -> tuple[Floats, Ints]:
        """The drive to the nearest, and its waypoint."""
        points = np.array(list(self.zones.of_hospital.values()))
        drive_s = self._router.matrix_s(scenes, [self.zones.places[at] for at in points], False)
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
        scenes = region.network.places(places[:, 1], places[:, 2])
        parts = [waypoints.reach_s(list(compress(scenes, siren == on)), on) for on in (False, True)]
        self._reach_s = np.ascontiguousarray(np.concatenate(parts))

        times, codes = np.zeros((len(calls), 4)), np.ones((len(calls), 4), np.int64)
        times[:, kernel.OPENS] = [call.time - calls[0].time for call in calls]
        times[:, kernel.SCENE] = [call.scene_s for call in calls]
        times[:, kernel.ALLOWED] = [each.target_s - self._handling_s for each in priorities]
        queue_of = {level: queue for queue, level in enumerate(levels)}
        codes[:, kernel.ROW] = row
        codes[:, kernel.PRIORITY] = [queue_of.get(call.priority, 0) for call in calls]
        cells = [waypoints.zones.at_node(scene.node) for scene in scenes]
        codes[:, kernel.ENDS_AT] = np.array(cells)[row]

        needed = np.array([roster.units_needed(call) for call in calls])
        firsts = needed.cumsum() - needed
        self._times, self._codes = times.repeat(needed, axis=0), codes.repeat(needed, axis=0)
        self._codes[:, kernel.FIRST] = 0
        self._codes[firsts, kernel.FIRST] = 1
        if roster.role == AMBULANCE and region.hospitals:
            carried = np.array([call.transport for call in calls])
            drive_s, hospital = waypoints.to_hospital(scenes)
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
