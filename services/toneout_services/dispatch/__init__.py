"""Advises which units to send, and which hospital to use."""

import time
from collections import Counter
from collections.abc import Sequence
from importlib import import_module

from toneout.dispatch.handler import Dispatcher
from toneout.events.base import Event
from toneout.events.internal import Operation, PlacedIncident
from toneout.events.outputs import Dispatch, WarningCode
from toneout.events.topics import Output
from toneout.policies import find_policy
from toneout.region.model import Region
from toneout_services.runtime.deciding import DecidingService
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.settings import Settings


class DispatchService(DecidingService[Dispatcher]):
    def __init__(self, handler: Dispatcher, settings: Settings, metrics: Metrics) -> None:
        super().__init__(handler, settings, metrics)
        self._call_to_advice = metrics.timer(
            "call_to_advice", "From a new call's Kafka timestamp until its first advice is sent."
        )
        self._waiting = metrics.gauge("waiting_incidents", "Incidents with an unfilled need.")[()]
        self._gap = metrics.gauge("solve_gap_ratio", "How far from optimal `joint` can be.")
        self._raised = metrics.counter("warnings", "Warnings raised in the advice.", "code")
        self._standing = metrics.gauge("standing_warnings", "Warnings in open advice.", "code")
        for code in WarningCode:
            # Prometheus sees no increase in a series that is born at 1.
            self._raised[code.value].inc(0)

    def cannot_wait(self, events: Sequence[Event]) -> bool:
        """A call can overtake a fix, and a dispatcher may be about to act on its advice."""
        return bool(events) and self.handler.state.overtaken

    def handled(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        super().handled(events, outputs)
        for code, count in self.handler.warnings.items():
            self._raised[code].inc(count)
        self.handler.warnings.clear()

    def published(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        super().published(events, outputs)
        first = {
            event.incident
            for _, event in outputs
            if isinstance(event, Dispatch) and event.revision == 1 and event.state == "open"
        }
        for event in events if first else ():
            if not (isinstance(event, Operation) and isinstance(event.body, PlacedIncident)):
                continue
            if event.body.incident in first and event.source:
                first.remove(event.body.incident)
                self._call_to_advice.observe(max(0, time.time() - event.source.timestamp_ms / 1000))

    def measure(self) -> None:
        super().measure()
        if (gap := self.handler.state.gap) is not None:
            self._gap[()].set(gap)
        advice = [each.advice for each in self.handler.state.standing.values() if each.advice]
        self._waiting.set(sum(bool(each.unfilled) and not each.review_at for each in advice))
        standing = Counter(warning.code for each in advice for warning in each.warnings)
        for code in WarningCode:
            self._standing[code.value].set(standing[code.value])


def build(region: Region, settings: Settings, metrics: Metrics) -> DispatchService:
    if region.config.surge.enabled:
        # The library loads it at its first use, which must not be a call.
        import_module("toneout.dispatch.shared_rides.offers")
    policy = find_policy(settings.policy)
    return DispatchService(Dispatcher(region, policy.dispatch), settings, metrics)
