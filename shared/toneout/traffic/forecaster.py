"""The traffic service's logic."""

from dataclasses import dataclass, field

from toneout.clock import Clock
from toneout.errors import UnusableEventError
from toneout.events.base import Event, Source
from toneout.events.inputs import TrafficReport
from toneout.events.internal import Forecast, Operation, Timer
from toneout.events.recent import RecentIds
from toneout.events.topics import Output, Topic
from toneout.handler import Handler
from toneout.region.model import Region
from toneout.traffic.effects import roads_of

REFRESH_S = 300.0
MAX_FORECAST_BYTES = 512 * 1024
"""The reports in force must fit in one Kafka message."""


@dataclass
class ForecasterState:
    clock: Clock = field(default_factory=Clock)
    seen: RecentIds = field(default_factory=RecentIds)
    reports: list[TrafficReport] = field(default_factory=list)
    version: int = 0
    published_at: float | None = None
    in_force: list[str] = field(default_factory=list)


class Forecaster(Handler[ForecasterState]):
    """Publishes a forecast on each report, when one ends, and every five minutes."""

    name = "traffic"
    topics = (Topic.OPERATIONS, Topic.TRAFFIC)

    def __init__(self, region: Region) -> None:
        super().__init__(region, ForecasterState())

    @property
    def now(self) -> float:
        return self.state.clock.now

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, TrafficReport):
            return self._report(event, source)
        if isinstance(event, Operation):
            state.clock.observe(event.time)
        elif isinstance(event, Timer) and self.now:
            state.clock.advance(event.time)
        else:
            return []
        due = state.published_at is None or abs(self.now - state.published_at) >= REFRESH_S
        if due or [report.id for report in self._in_force()] != state.in_force:
            return [self._publish()]
        return []

    def _report(self, report: TrafficReport, source: Source | None) -> list[Output]:
        state, network = self.state, self.region.network
        if report.id in state.seen:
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
        kept = [old for old in state.reports if not _same_roads(old, report)]
        if self._still_matters(report, kept):
            kept.append(report)
        if sum(len(each.to_json()) for each in kept) > MAX_FORECAST_BYTES:
            raise UnusableEventError(
                f"roads: the reports in force would pass the limit of {MAX_FORECAST_BYTES} bytes"
            )
        state.reports = kept
        state.seen.add(report.id)
        # The CAD keeps the time. A feed's stamps only carry it forward.
        if report.time > state.clock.latest:
            state.clock.observe(report.time)
        outputs = [self._publish()]
        if unknown:
            outputs.append(
                self.dead_letter(f"{fault}; the rest was used", report.to_json(), source)
            )
        return outputs

    def _still_matters(self, report: TrafficReport, others: list[TrafficReport]) -> bool:
        """An all-clear is worth keeping only while it overrides another report."""
        if report.closed or report.factor not in (None, 1):
            return True
        network = self.region.network
        cleared = set(roads_of(network, report).tolist())
        return any(not cleared.isdisjoint(roads_of(network, other).tolist()) for other in others)

    def _in_force(self) -> list[TrafficReport]:
        return [each for each in self.state.reports if each.until is None or each.until > self.now]

    def _publish(self) -> Output:
        state = self.state
        # A report is forgotten only once two stamps have passed its end: one may be wrong.
        passed = min(state.clock.previous, self.now)
        state.reports = [
            each for each in state.reports if each.until is None or each.until > passed
        ]
        reports = self._in_force()
        state.version += 1
        state.published_at = self.now
        state.in_force = [report.id for report in reports]
        return Topic.FORECASTS, Forecast(
            id=f"forecast:{self.region.name}:{state.version}",
            time=self.now,
            region=self.region.name,
            version=state.version,
            reports=reports,
        )


def _same_roads(a: TrafficReport, b: TrafficReport) -> bool:
    return a.area == b.area and set(a.roads or ()) == set(b.roads or ())
