"""Fastest paths under a timetable, between places and at real times."""

from collections.abc import Sequence

import numpy as np

from toneout.geo import Flags, Floats, Ints, Place
from toneout.routing import timed_search
from toneout.routing.conditions import CLOSURE_FACTOR
from toneout.routing.timetable import Timetable


class TimedRoutes:
    """For one way of driving and one moment of setting out. Results are seconds from then."""

    def __init__(self, timetable: Timetable, siren: bool, departs: float) -> None:
        self._links, self._roads = timetable.links, (timetable.layout, timetable.paces(siren))
        self._departs_s = departs - timetable.start

    def leads_s(self, origins: Sequence[Place], off_road_mps: float) -> Floats:
        """To each origin's node. A unit on a road first drives to its end, even if it is closed."""
        lead_s = np.array([origin.off_road_m / off_road_mps for origin in origins])
        if on_road := [at for at, origin in enumerate(origins) if origin.road is not None]:
            steps = self._links.step_of[[origins[at].road or 0 for at in on_road]]
            left = np.array([1.0 - origins[at].along for at in on_road])
            cleared_s = timed_search.clear(
                *self._roads, steps, left, self._departs_s, float(CLOSURE_FACTOR)
            )
            lead_s[on_road] = cleared_s - self._departs_s
        return lead_s

    def arrivals_s(
        self,
        starts: Sequence[int],
        lead_s: Floats,
        ends: Sequence[int],
        wanted: Flags | None = None,
    ) -> Floats:
        """By end and start, and infinite where closures leave no way.

        Those that are later than all that are `wanted` at their end may be left infinite too.
        """
        origins, targets = np.array(starts, np.int64), np.array(ends, np.int64)
        wanted = np.ones((len(ends), len(starts)), bool) if wanted is None else wanted
        leave = self._departs_s + lead_s
        found = timed_search.arrivals(*self._roads, origins, leave, targets, wanted)
        return found - self._departs_s

    def path(self, start: int, lead_s: float, end: int) -> Ints | None:
        steps = timed_search.path(*self._roads, start, self._departs_s + lead_s, end)
        return self._links.roads[steps] if len(steps) or start == end else None

    def node_times_s(self, roads: Ints, lead_s: float, *, through_closures: bool = False) -> Floats:
        """When a given route starts, and then reaches the end of each road."""
        closed = float(CLOSURE_FACTOR) if through_closures else np.inf
        steps, leaves_s = self._links.step_of[roads], self._departs_s + lead_s
        return timed_search.follow(*self._roads, steps, leaves_s, closed) - self._departs_s
