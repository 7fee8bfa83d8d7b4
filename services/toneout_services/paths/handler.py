"""The paths service's handler: works out which travel-time tables dispatch and relocator need."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from toneout.clock import Clock
from toneout.events.base import Event, Source
from toneout.events.inputs import TrafficReport
from toneout.events.internal import FleetSpeeds, Forecast, Operation, PlacedIncident, Timer
from toneout.events.topics import Output, Topic
from toneout.handler import Handler
from toneout.region.model import Region
from toneout.relocation.coverage.expected import coverage_table
from toneout.relocation.coverage.zones import zones_of
from toneout.routing.conditions import Conditions
from toneout.routing.router import LARGE_FLEET
from toneout.routing.tables import TableSpec, TimesBetween, TimesTo
from toneout.traffic.effects import ForecastApplier

MAX_TABLE_BYTES = 64 * 1024 * 1024
"""Each decider holds the tables too. Past this it searches for the newest incidents itself."""

_READ_EACH_DEMAND_POINT = ("dmexclp", "joint")
"""The other policies weigh coverage by zone."""


@dataclass(frozen=True)
class NeededTables:
    """The tables to cache for one forecast, by cache key."""

    version: int
    time: float = field(compare=False)
    conditions: Conditions
    tables: dict[str, TableSpec]


@dataclass
class TablePlannerState:
    forecast_version: int = 0
    time: float = 0.0
    reports: list[TrafficReport] = field(default_factory=list)
    incidents: dict[str, PlacedIncident] = field(default_factory=dict)
    speeds: FleetSpeeds | None = None
    clock: Clock = field(default_factory=Clock)


class TablePlanner(Handler[TablePlannerState]):
    """Lists the travel-time tables that the deciders will need.

    It follows the forecast and the time as they do, so that all come to the same cache keys.
    """

    name = "paths"
    topics = (Topic.FORECASTS, Topic.OPERATIONS)

    def __init__(self, region: Region, policy: str = "default") -> None:
        super().__init__(region, TablePlannerState())
        self._policy, self._router = policy, region.router()
        self._effects = ForecastApplier(self._router, region)

    @property
    def now(self) -> float:
        return self.state.time

    def restore(self, snapshot: bytes) -> None:
        super().restore(snapshot)
        self.state.clock.advance(self.now)
        self._router.now = self.now
        self._effects.apply(self.state.reports, self.state.speeds)

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, Forecast):
            state.forecast_version = event.version
            state.reports, state.speeds = event.reports, event.speeds
            state.clock.advance(event.time)
            self._effects.follow(event)
        elif isinstance(event, Timer) and self.now:
            state.clock.advance(event.time)
        elif isinstance(event, Operation):
            state.clock.observe(event.time)
            if isinstance(body := event.body, PlacedIncident) and body.state == "open":
                state.incidents[body.incident] = body
            elif isinstance(body, PlacedIncident):
                state.incidents.pop(body.incident, None)
        state.time = state.clock.now
        self._effects.advance(state.time)
        return []

    def needed(self) -> NeededTables:
        conditions = self._router.conditions
        specs: list[TableSpec] = [*self._coverage, *self._targets()]
        tables = {spec.key(conditions): spec for spec in specs}
        return NeededTables(self.state.forecast_version, self.now, conditions, tables)

    @cached_property
    def _coverage(self) -> list[TimesBetween]:
        region, config = self.region, self.region.config
        sirens = sorted({False, *(priority.siren for priority in config.priorities.values())})
        tables = [zones_of(region).table(siren) for siren in sirens]
        if self._policy in _READ_EACH_DEMAND_POINT:
            tables.append(coverage_table(region, config.priority(config.most_urgent).siren))
        return tables

    def _targets(self) -> list[TimesTo]:
        region = self.region
        sites = [hospital.place for hospital in region.hospitals.values()]
        sites += [post.place for post in region.posts.values()]
        # With a timetable a drive depends on when it starts, and tables serve only for shortlists.
        if self._router.timetable:
            if len(region.units) <= LARGE_FLEET:
                return []
            sites = []
        network, config = region.network, region.config
        places = [(place, False) for place in sites] + [
            (network.adopt(each.place, each.network), config.priority(each.priority).siren)
            for each in self.state.incidents.values()
        ]
        targets = [table for place in places for table in TimesTo.of(network, *place)]
        most = MAX_TABLE_BYTES // (4 * len(region.network.node_ids))
        return list(islice(dict.fromkeys(targets), most))
