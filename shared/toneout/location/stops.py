"""Where a vehicle's trips end, from its fixes alone, and those places as weighted points."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from toneout.geo import Floats, Ints, Point, between, cartesian_m, distance_m

MERGE_M = 60.0
SHORTEST_STOP_S = 240.0
"""Longer than a wait at lights."""
LONGEST_STOP_S = 3 * 3600.0
"""Any longer, and the vehicle is parked."""
AT_SITE_M = 150.0
"""A stop this near to a station, a post or a hospital is no call."""

_WANDER_M, _FIRST_FIX_M, _SETTING_OFF_MPS = 60.0, 500.0, 8.0


@dataclass(frozen=True, slots=True)
class TripEnd:
    """A place where a vehicle stood, when, and for how long."""

    lat: float
    lon: float
    time: float
    seconds: float


@dataclass(slots=True)
class Trail:
    """Follows one vehicle. `lat` and `lon` are the middle of its latest fixes in one place."""

    lat: float
    lon: float
    since: float
    until: float
    origin: TripEnd
    """Where the present trip began."""
    fixes: int = 1
    standing: bool = False

    @classmethod
    def starting(cls, lat: float, lon: float, time: float) -> "Trail":
        return cls(lat, lon, time, time, TripEnd(lat, lon, time, 0.0))

    def follow(self, fix: Point, time: float, standing: bool, shortest_s: float) -> TripEnd | None:
        """The stop that this fix shows the vehicle to have left, if it ended a trip there."""
        if (apart_m := distance_m(self, fix)) <= _WANDER_M:
            self.fixes += 1
            self.lat, self.lon = between(self.lat, self.lon, fix.lat, fix.lon, 1 / self.fixes)
            self.until, self.standing = time, standing
            return None
        if self.standing or apart_m <= _FIRST_FIX_M:
            # Many trackers fall silent while they stand.
            self.until = max(self.until, time - apart_m / _SETTING_OFF_MPS)
        stop = self.finish(shortest_s)
        self.lat, self.lon, self.since, self.until = fix.lat, fix.lon, time, time
        self.fixes, self.standing = 1, standing
        return stop

    def finish(self, shortest_s: float) -> TripEnd | None:
        # A stray fix in the middle of a stop does not make two of it.
        if self.until - self.since < shortest_s or distance_m(self, self.origin) <= 2 * _WANDER_M:
            return None
        self.origin = TripEnd(self.lat, self.lon, self.since, self.until - self.since)
        return self.origin


def merge_points(lat: Floats, lon: Floats, weight: Floats, within_m: float) -> tuple[Ints, Floats]:
    """The points that stay, and their weights. Each other point joins one within `within_m`.

    The most crowded go first. Merging does not chain, so a street of stops is not one point.
    """
    places = cartesian_m(lat, lon)
    tree, taken = KDTree(places), np.zeros(len(places), np.bool_)
    crowd = tree.query_ball_point(places, within_m, return_length=True)
    leaders, total = [], []
    for point in np.argsort(-crowd, kind="stable").tolist():
        if taken[point]:
            continue
        leaders.append(point)
        near = [point] if crowd[point] == 1 else tree.query_ball_point(places[point], within_m)
        total.append(sum(weight[each] for each in sorted(near) if not taken[each]))
        taken[near] = True
    return np.array(leaders, np.int64), np.array(total, np.float64)
