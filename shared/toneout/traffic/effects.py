"""What a forecast does to each road."""

from collections.abc import Sequence

import numpy as np

from toneout.events.inputs import TrafficReport
from toneout.geo import Ints
from toneout.routing.conditions import Conditions
from toneout.routing.network import Network
from toneout.routing.router import Router


def roads_of(network: Network, report: TrafficReport) -> Ints:
    listed = [road for ends in report.roads or () for road in network.roads_between(*ends)]
    roads = np.array(listed, np.int64)
    if area := report.area:
        return np.union1d(roads, network.roads_near(area.lat, area.lon, area.radius_m))
    return roads


class Effects:
    """Keeps a router on the latest forecast."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._roads: dict[tuple[str, float], Ints] = {}

    def apply(self, reports: Sequence[TrafficReport]) -> bool:
        """Put these reports, oldest first, in force. True if any travel time changed.

        On a road that several cover, the latest factor holds. Closures are kept apart from
        factors, so that news of slow traffic over an area never reopens a closed bridge in it.
        """
        network = self._router.network
        factor = np.ones(len(network.tail))
        closed = np.zeros(len(network.tail), bool)
        found = {}
        for report in reports:
            key = (report.id, report.time)
            roads = found[key] = (
                self._roads[key] if key in self._roads else roads_of(network, report)
            )
            if report.factor is not None:
                factor[roads] = report.factor
            if report.closed is not None:
                closed[roads] = report.closed
        self._roads = found
        conditions = Conditions(network, factor, closed)
        if conditions.digest == self._router.conditions.digest:
            return False
        self._router.conditions = conditions
        return True
