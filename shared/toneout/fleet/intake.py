"""The intake service's logic."""

from collections.abc import Container
from dataclasses import dataclass, field

from toneout.clock import Clock
from toneout.errors import UnusableEventError
from toneout.events.base import Event, Source, Status
from toneout.events.inputs import Decision, HospitalStatus, IncidentReport, Tick, UnitStatus
from toneout.events.internal import Operation, OperationBody, PlacedIncident
from toneout.events.recent import RecentIds
from toneout.events.topics import Output, Topic
from toneout.fleet.run_cards import IncidentRecord
from toneout.fleet.status import is_expected
from toneout.handler import Handler
from toneout.region.config import type_key
from toneout.region.model import Region

REMEMBERED_EVENTS = 20_000
REMEMBERED_CLOSED = 1000
MAX_UNITS = 5000
_OLDEST_CALL_S = 86_400.0


@dataclass
class IntakeState:
    network: str
    clock: Clock = field(default_factory=Clock)
    seen: RecentIds = field(default_factory=lambda: RecentIds(REMEMBERED_EVENTS))
    seen_ticks: RecentIds = field(default_factory=RecentIds)
    """Apart, so that heartbeats do not push calls out of memory."""
    open: dict[str, IncidentRecord] = field(default_factory=dict)
    closed: dict[str, IncidentRecord] = field(default_factory=dict)
    statuses: dict[str, Status] = field(default_factory=dict)
    unit_types: dict[str, str] = field(default_factory=dict)
    """As the CAD gave them, for units that it brought on duty or changed."""


class Intake(Handler[IntakeState]):
    """Checks the CAD's events against the region, and passes them on in order as operations."""

    name = "intake"
    topics = (Topic.CAD,)

    def __init__(self, region: Region) -> None:
        super().__init__(region, IntakeState(region.network.fingerprint))

    @property
    def now(self) -> float:
        return self.state.clock.now

    def restore(self, snapshot: bytes) -> None:
        super().restore(snapshot)
        state, network = self.state, self.region.network
        for record in (*state.open.values(), *state.closed.values()):
            record.place = network.adopt(record.place, state.network)
        state.network = network.fingerprint

    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        if not isinstance(event, IncidentReport | UnitStatus | HospitalStatus | Decision | Tick):
            return []
        seen = self.state.seen_ticks if isinstance(event, Tick) else self.state.seen
        if event.id in seen:
            self.anomalies["repeat"] += 1
            return []
        body: OperationBody | None
        if isinstance(event, IncidentReport):
            body = self._open(event) if event.state == "open" else self._end(event)
        elif isinstance(event, UnitStatus):
            body = self._status(event)
        elif isinstance(event, HospitalStatus) and event.hospital not in self.region.hospitals:
            raise UnusableEventError(f"hospital: unknown hospital {event.hospital!r}")
        else:
            body = event
        seen.add(event.id)
        self.state.clock.observe(event.time)
        if body is None:
            return []
        return [*self._make_room(event, source), _operation(body, source)]

    def _open(self, report: IncidentReport) -> PlacedIncident:
        state = self.state
        reopened = report.incident in state.closed
        record = state.open.get(report.incident) or state.closed.get(report.incident)
        if record is None:
            if report.lat is None or report.lon is None:
                missing = [name for name in ("lat", "lon") if getattr(report, name) is None]
                raise UnusableEventError(
                    f"{', '.join(missing)}: required on an incident's first open"
                )
            record = IncidentRecord(self.region.place(report.lat, report.lon), report.time)
        elif report.lat is not None or report.lon is not None:
            record.place = self.region.place(
                record.place.lat if report.lat is None else report.lat,
                record.place.lon if report.lon is None else report.lon,
            )
        if report.received_at is not None:
            record.received_at = report.received_at
        elif reopened or report.incident not in state.open:
            # Judged by the stamp before the latest, which may itself be the wrong one.
            stale = report.time < state.clock.previous - _OLDEST_CALL_S
            record.received_at = self.now if stale else report.time
        record.revise(report, self.region.config)
        record.hospital = (
            self._known(report.hospital, self.region.hospitals, "hospital") or record.hospital
        )
        state.closed.pop(report.incident, None)
        state.open[report.incident] = record
        return self._placed(report, record, reopened)

    def _end(self, report: IncidentReport) -> PlacedIncident | None:
        state = self.state
        record = state.open.pop(report.incident, None)
        if record is None:
            self.anomalies["end_of_unknown_incident"] += 1
            return None
        state.closed[report.incident] = record
        if len(state.closed) > REMEMBERED_CLOSED:
            del state.closed[next(iter(state.closed))]
        return self._placed(report, record, reopened=False)

    def _make_room(self, event: Event, source: Source | None) -> list[Output]:
        """A CAD that never closes incidents loses advice on its oldest, not on its newest."""
        limit = self.region.config.max_open_incidents
        if len(self.state.open) <= limit:
            return []
        oldest = next(iter(self.state.open))
        report = IncidentReport(
            id=event.id, time=event.time, region=event.region, incident=oldest, state="cancelled"
        )
        ended = self._end(report)
        assert ended is not None
        cause = f"incident: more than {limit} are open, so advice for the oldest, {oldest!r}, ends"
        # With no source, so that it does not look like a repeat of the event that caused it.
        return [_operation(ended, None), self.dead_letter(cause, event.to_json(), source)]

    def _placed(
        self, report: IncidentReport, record: IncidentRecord, reopened: bool
    ) -> PlacedIncident:
        config = self.region.config
        listed = record.priority if record.priority in config.priorities else None
        return PlacedIncident(
            id=report.id,
            time=report.time,
            region=report.region,
            incident=report.incident,
            state=report.state,
            place=record.place,
            network=self.state.network,
            priority=config.most_urgent if listed is None else listed,
            priority_assumed=listed is None,
            received_at=record.received_at,
            needs=record.needs,
            call_type=record.call_type,
            hospital=record.hospital,
            reopened=reopened,
        )

    def _status(self, event: UnitStatus) -> UnitStatus:
        state, region = self.state, self.region
        rostered = region.units.get(event.unit)
        stated = event.unit_type and type_key(event.unit_type)
        if rostered is None and event.unit not in state.unit_types:
            self._admit(event.unit, stated)
        if stated := self._known(stated, region.config.unit_types, "unit_type"):
            state.unit_types[event.unit] = stated
        before = state.statuses.get(event.unit, "available" if rostered else "out_of_service")
        if not is_expected(before, event.status, region.config.surge.enabled):
            self.anomalies["unexpected_status"] += 1
        state.statuses[event.unit] = event.status
        return event.model_copy(
            update={
                "unit_type": state.unit_types.get(event.unit),
                "post": self._known(event.post, region.posts, "post"),
                "hospital": self._known(event.hospital, region.hospitals, "hospital"),
            }
        )

    def _admit(self, unit: str, unit_type: str | None) -> None:
        if unit_type is None:
            raise UnusableEventError(f"unit: unknown unit {unit!r}; unit_type brings one on duty")
        if unit_type not in self.region.config.unit_types:
            known = ", ".join(self.region.config.unit_types)
            raise UnusableEventError(f"unit_type: {unit_type!r} is not one of {known}")
        if len(self.state.unit_types) >= MAX_UNITS:
            raise UnusableEventError(f"unit: the region already has the limit of {MAX_UNITS} units")

    def _known(self, name: str | None, known: Container[str], field_name: str) -> str | None:
        if name is None or name in known:
            return name
        self.anomalies[f"unknown_{field_name}"] += 1
        return None


def _operation(body: OperationBody, source: Source | None) -> Output:
    operation = Operation(id=body.id, time=body.time, region=body.region, body=body, source=source)
    return Topic.OPERATIONS, operation
