"""Puts an EIDO in the terms of Toneout's own events."""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Literal

from pydantic import Field, SkipValidation

from toneout.events.base import Event, IncidentState, Status
from toneout.events.inputs import UNREADABLE_PRIORITY, IncidentReport, UnitStatus
from toneout.formats.eido import Eido, Resource, read_eido
from toneout.handler import PAYLOAD_BYTES
from toneout.region.settings.config import RegionConfig, type_key

_OFF_DUTY = {"outofservice", "offduty", "unmanned"}
_RELEASED = {"cleared", "assignmentcancelled"}
_ELSEWHERE = {"post", "station", "coveringalternatearea", "court", "meeting", "training"}
_ON_THE_WAY = {"enroute", "transporting", "departed"}


class EidoReport(Event):
    """An EIDO on its way through intake. It is never published."""

    type: Literal["eido"] = "eido"
    eido: SkipValidation[Eido]
    start: bytes = Field(exclude=True)
    """The first of its bytes, for a dead letter."""


def eido_report(message: bytes, region: str) -> EidoReport:
    eido = read_eido(message)
    # An EIDO has no id of its own: `$id` is the incident's.
    return EidoReport(
        id=_id_of(eido), time=eido.time, region=region, eido=eido, start=message[:PAYLOAD_BYTES]
    )


def _id_of(*facts: object) -> str:
    return f"eido:{hashlib.blake2b(repr(facts).encode(), digest_size=12).hexdigest()}"


def incident_report(report: EidoReport, config: RegionConfig, known: bool) -> IncidentReport:
    eido = report.eido
    lat, lon = eido.point or (None, None)
    carded = [name for name in eido.types if type_key(name) in config.run_cards]
    return IncidentReport(
        id=report.id,
        time=report.time,
        region=report.region,
        incident=eido.incident,
        state=_state(eido),
        lat=lat,
        lon=lon,
        priority=_priority(eido, config, bool(carded)),
        call_type=next(iter(carded or eido.types), None),
        # A call leaves the EIDO when it ends, and a second caller must not restart the clock.
        received_at=None if known else eido.received_at,
    )


def location_fault(eido: Eido, known: bool) -> str | None:
    """What a dead letter must say of an open incident's location, if anything."""
    lead = "locationComponent: no incident coordinates"
    if eido.location_fault:
        kept = "; an earlier location is used" if known or eido.point else ""
        return f"{lead}; the incident's location {eido.location_fault}{kept}"
    if known or eido.point:
        return None
    return f"{lead}; no location is the incident's, and a caller's or a contact's is not used"


def cancellation(report: EidoReport, incident: str) -> IncidentReport:
    name = _id_of(report.id, incident)
    return IncidentReport(
        id=name, time=report.time, region=report.region, incident=incident, state="cancelled"
    )


def _state(eido: Eido) -> IncidentState:
    # A list that has ReOpened is a history, of which only what follows still holds.
    statuses = list(takewhile(lambda word: word != "reopened", reversed(eido.statuses)))
    if "cancelled" in statuses or "canceled" in statuses:
        return "cancelled"
    return "closed" if "closed" in statuses else "open"


def _priority(eido: Eido, config: RegionConfig, has_card: bool) -> int | None:
    levels = sorted(config.priorities)
    if eido.internal_priority in [str(level) for level in levels]:
        return int(eido.internal_priority or 0)
    if eido.common_priority is not None:
        return levels[(10 - eido.common_priority) * len(levels) // 11]
    return UNREADABLE_PRIORITY if eido.internal_priority and not has_card else None


def unit_statuses(
    report: EidoReport, units: Iterable[str], skipped: Counter[str]
) -> Iterator[UnitStatus]:
    """Of the resources that are this region's units. An EIDO also lists other agencies'."""
    by_key = {unit.casefold(): unit for unit in units} if report.eido.resources else {}
    for resource in report.eido.resources:
        unit = next(filter(None, (by_key.get(name.casefold()) for name in resource.names)), None)
        status = _status(resource)
        if unit is None or status is None:
            skipped["unknown_resource_status" if unit else "unknown_resource"] += 1
            continue
        incident = None if status in ("available", "out_of_service") else report.eido.incident
        yield UnitStatus(
            id=_id_of(unit, status, incident, resource.time),
            time=resource.time,
            region=report.region,
            unit=unit,
            status=status,
            incident=incident,
        )


def _status(resource: Resource) -> Status | None:
    """Secondary statuses combine: EnRoute with Hospital is a transport, and with Post is not."""
    words = set(resource.secondary)
    if words & _OFF_DUTY:
        return "out_of_service"
    on_incident: tuple[tuple[Status, bool], ...] = (
        ("at_hospital", "hospital" in words and ("arrived" in words or not words & _ON_THE_WAY)),
        ("transporting", bool(words & {"transporting", "hospital"})),
        ("on_scene", bool(words & {"onscene", "arrived", "patientcontact"})),
        ("en_route", "enroute" in words),
        ("assigned", bool(words & {"assigned", "dispatched", "acknowledgedtransmission"})),
    )
    if resource.primary == "available":
        return "available"
    if not words & (_RELEASED | _ELSEWHERE):
        return next((status for status, holds in on_incident if holds), None)
    return "available" if resource.primary == "conditionallyavailable" else None
