"""The traffic service's handler: turns reports and the fleet's speeds into forecasts."""

from dataclasses import dataclass, field

import numpy as np

from toneout.clock import Clock
from toneout.errors import UnusableEventError
from toneout.events.base import Event, Source
from toneout.events.inputs import TrafficReport
from toneout.events.internal import Fix, FleetSpeeds, Forecast, Operation, Timer
from toneout.events.recent import RecentIds, Watermarks, repeat_key
from toneout.events.topics import Output, Topic
from toneout.geo import Flags
from toneout.handler import Handler
from toneout.region.model import Region
from toneout.traffic.effects import roads_of
from toneout.traffic.prediction import strength
from toneout.traffic.probes import Probes, ProbesState
from toneout.traffic.reports import Reports

REFRESH_S = 300.0
SPEEDS_EVERY_S = 60.0
MAX_FORECAST_BYTES = 512 * 1024
"""The reports in force must fit in one Kafka message."""

_FEED_DELAY_S = 3600.0


@dataclass
class ForecasterState:
    """What the traffic service saves in its checkpoint."""

    clock: Clock = field(default_factory=Clock)
    seen: RecentIds = field(default_factory=RecentIds)
    operations: Watermarks = field(default_factory=Watermarks)
    reports: list[TrafficReport] = field(default_factory=list)
    version: int = 0
    published_at: float | None = None
    in_force: list[str] = field(default_factory=list)
    probes: ProbesState = field(default_factory=ProbesState)
    speeds: FleetSpeeds | None = None
    speeds_at: float = 0.0


class Forecaster(Handler[ForecasterState]):
    """Publishes a forecast on each report, when one ends, and every five minutes.

    While the fleet's speeds differ from history, it publishes them as often as once a minute.
    """

    name = "traffic"
    topics = (Topic.FIXES, Topic.OPERATIONS, Topic.TRAFFIC)

    def __init__(self, region: Region) -> None:
        super().__init__(region, ForecasterState())
        self._reports = Reports(region.network)
        self._probes = Probes(region, self.state.probes)
        self._reported: Flags | None = None

    def restore(self, snapshot: bytes) -> None:
        super().restore(snapshot)
        self._probes, self._reported = Probes(self.region, self.state.probes), None

    @property
    def now(self) -> float:
        return self.state.clock.now

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if type(event) is Fix:
            if self.region.config.traffic.fleet_speeds:
                self._probes.take(event, self._reported_roads())
            return []
        if isinstance(event, TrafficReport):
            return self._report(event, source)
        if isinstance(event, Operation) and state.operations.is_new(event.source, event.part):
            state.clock.observe(event.time)
            self._probes.note(event.body)
        elif isinstance(event, Timer) and self.now:
            state.clock.advance(event.time)
        else:
            return []
        due = state.published_at is None or abs(self.now - state.published_at) >= REFRESH_S
        if due or (state.probes.is_fresh and abs(self.now - state.speeds_at) >= SPEEDS_EVERY_S):
            before, state.speeds = state.speeds, self._probes.speeds(self.now)
            due, state.speeds_at = due or state.speeds != before, self.now
        if due or [report.id for report in self._in_force()] != state.in_force:
            return [self._publish()]
        return []

    def _report(self, report: TrafficReport, source: Source | None) -> list[Output]:
        state, network = self.state, self.region.network
        # Checkpoints of the first release hold bare ids.
        if state.seen.is_repeat(report, key := repeat_key(report)) or report.id in state.seen:
            self.anomalies["repeat"] += 1
            return []
        if report.area:
            self.region.place(report.area.lat, report.area.lon)
        unknown = [ends for ends in report.roads or () if not network.roads_between(*ends)]
        fault = (
            f"roads: no road leads from {unknown[0][0]!r} to {unknown[0][1]!r}" if unknown else ""
        )
        if unknown and not len(roads_of(network, report)):
            raise UnusableEventError(fault)
        kept = self._reports.with_report(state.reports, report)
        if sum(len(each.to_json()) for each in kept) > MAX_FORECAST_BYTES:
            raise UnusableEventError(
                f"roads: the reports in force would pass the limit of {MAX_FORECAST_BYTES} bytes"
            )
        state.reports = kept
        state.seen.add(key, report.time)
        self._follow_feed(report.time)
        outputs = [self._publish()]
        if unknown:
            outputs.append(
                self.dead_letter(f"{fault}; the rest was used", report.to_json(), source)
            )
        return outputs

    def _follow_feed(self, stamp: float) -> None:
        """Reports come late, so they carry time forward, and undo only a leap far ahead."""
        clock, now = self.state.clock, self.now
        if stamp > clock.latest:
            clock.observe(stamp)
            clock.advance(now)
        elif clock.previous <= stamp < clock.latest - _FEED_DELAY_S:
            clock.observe(stamp)

    def _in_force(self) -> list[TrafficReport]:
        return [each for each in self.state.reports if each.until is None or each.until > self.now]

    def _reported_roads(self) -> Flags:
        """As of the last forecast."""
        if self._reported is None:
            state, reported = self.state, np.zeros(len(self.region.network.tail), bool)
            time = np.array([state.published_at or 0.0])
            for each in state.reports:
                if each.id in state.in_force and (each.closed or each.factor is not None):
                    slows = each.factor != 1 and strength(self.region, each, time)[0] > 0.25
                    reported[self._reports.roads_of(each)] = bool(each.closed) or slows
            self._reported = reported
        return self._reported

    def _publish(self) -> Output:
        state = self.state
        # A report is forgotten only once two stamps have passed its end: one may be wrong.
        passed = min(state.clock.previous, self.now)
        state.reports = self._reports.effective(
            [each for each in state.reports if each.until is None or each.until > passed]
        )
        reports = self._in_force()
        state.version += 1
        state.published_at, self._reported = self.now, None
        state.in_force = [report.id for report in reports]
        return Topic.FORECASTS, Forecast(
            id=f"forecast:{self.region.name}:{state.version}",
            time=self.now,
            region=self.region.name,
            version=state.version,
            reports=reports,
            speeds=state.speeds,
        )
