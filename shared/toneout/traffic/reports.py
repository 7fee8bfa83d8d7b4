"""Which earlier traffic reports a new one ends."""

from collections.abc import Hashable, Sequence

import numpy as np

from toneout.events.inputs import TrafficReport
from toneout.geo import Ints
from toneout.routing.network import Network
from toneout.traffic.effects import roads_key, roads_of


class Reports:
    """Keeps a list of reports, oldest first, down to those that still have an effect."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._roads: dict[Hashable, Ints] = {}

    def with_report(
        self, earlier: Sequence[TrafficReport], report: TrafficReport
    ) -> list[TrafficReport]:
        """A report replaces any on the same roads. A lasting all-clear ends those within it."""
        cleared = np.zeros(len(self._network.tail), bool)
        cleared[self.roads_of(report)] = True
        lasting_all_clear = report.until is None and (report.factor == 1 or report.closed is False)
        reports = []
        for old in earlier:
            factor, closed = old.factor, old.closed
            # An earlier all-clear stays, or what it cleared would come back.
            if old.area == report.area and set(old.roads or ()) == set(report.roads or ()):
                factor, closed = (1.0 if factor == 1 else None), (None if closed else closed)
            if lasting_all_clear and cleared[self.roads_of(old)].all():
                factor = None if report.factor == 1 else factor
                closed = None if report.closed is False else closed
            changed = (factor, closed) != (old.factor, old.closed)
            update = {"factor": factor, "closed": closed}
            reports.append(old.model_copy(update=update) if changed else old)
        return self.effective([*reports, report])

    def effective(self, reports: Sequence[TrafficReport]) -> list[TrafficReport]:
        """Without the all-clears that have nothing left to clear."""
        slowed, closed = np.zeros((2, len(self._network.tail)), bool)
        kept = []
        for report in reports:
            roads = self.roads_of(report)
            slowed[roads] |= report.factor not in (None, 1)
            closed[roads] |= bool(report.closed)
            if (report.factor is not None and slowed[roads].any()) or (
                report.closed is not None and closed[roads].any()
            ):
                kept.append(report)
        self._roads = {roads_key(each): self.roads_of(each) for each in kept}
        return kept

    def roads_of(self, report: TrafficReport) -> Ints:
        key = roads_key(report)
        if key not in self._roads:
            self._roads[key] = roads_of(self._network, report)
        return self._roads[key]
