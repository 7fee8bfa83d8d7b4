"""Works out which tables the deciders will want."""

from dataclasses import dataclass, field
from itertools import islice

from toneout.coverage.expected import coverage_tables
from toneout.events.base import Event, Source
from toneout.events.inputs import TrafficReport
from toneout.events.internal import Forecast, Operation, PlacedIncident
from toneout.events.topics import Output, Topic
from toneout.handler import Handler
from toneout.region.model import Region
from toneout.routing.conditions import Conditions
from toneout.routing.tables import TableSpec, TimesTo
from toneout.traffic.effects import Effects

MAX_TABLE_BYTES = 64 * 1024 * 1024
"""Each decider holds the tables too. Past this it searches for the newest incidents itself."""


@dataclass(frozen=True)
class Wanted:
    version: int
    time: float
    conditions: Conditions
    tables: dict[str, TableSpec]


@dataclass
class WantsState:
    forecast_version: int = 0
    time: float = 0.0
    reports: list[TrafficReport] = field(default_factory=list)
    incidents: dict[str, PlacedIncident] = field(default_factory=dict)


class Wants(Handler[WantsState]):
    name = "paths"
    topics = (Topic.FORECASTS, Topic.OPERATIONS)

    def __init__(self, region: Region) -> None:
        super().__init__(region, WantsState())
        self._router = region.router()
        self._effects = Effects(self._router)
        self._coverage = list(coverage_tables(region).values())

    @property
    def now(self) -> float:
        return self.state.time

    def restore(self, snapshot: bytes) -> None:
        super().restore(snapshot)
        self._effects.apply(self.state.reports)

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        state = self.state
        if isinstance(event, Forecast):
            state.forecast_version, state.time = event.version, event.time
            state.reports = event.reports
            self._effects.apply(event.reports)
        elif isinstance(event, Operation) and isinstance(event.body, PlacedIncident):
            state.time = event.time
            if event.body.state == "open":
                state.incidents[event.body.incident] = event.body
            else:
                state.incidents.pop(event.body.incident, None)
        return []

    def wanted(self) -> Wanted:
        region, conditions = self.region, self._router.conditions
        sites = [hospital.place for hospital in region.hospitals.values()]
        sites += [post.place for post in region.posts.values()]
        targets = [TimesTo(place.node, False) for place in sites] + [
            TimesTo(
                region.network.adopt(incident.place, incident.network).node,
                region.config.priority(incident.priority).siren,
            )
            for incident in self.state.incidents.values()
        ]
        room = MAX_TABLE_BYTES // (4 * len(region.network.node_ids))
        specs: list[TableSpec] = [*self._coverage, *islice(dict.fromkeys(targets), room)]
        tables = {spec.key(conditions): spec for spec in specs}
        return Wanted(self.state.forecast_version, self.now, conditions, tables)
