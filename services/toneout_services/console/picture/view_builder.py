"""Turns a picture into what the page shows."""

import zlib
from typing import Literal

from toneout.fleet.offload import offloads_s
from toneout.fleet.response import due_time
from toneout.fleet.unit import Unit
from toneout_services.console.events import CallEntered
from toneout_services.console.picture.advice import free_beds, held_units, standing_advice
from toneout_services.console.picture.cases import IncidentCase
from toneout_services.console.picture.descriptions import author_of
from toneout_services.console.picture.picture import Picture
from toneout_services.console.picture.timing import DAY_S, utc_offsets
from toneout_services.console.picture.views import (
    Banner,
    CaseView,
    HospitalView,
    SummaryView,
    UnitView,
    View,
)


def view_of(picture: Picture, now: float, banners: list[Banner]) -> View:
    state, board, cases = picture.state, picture.board, picture.state.cases
    today = cases.today(now, picture.region)
    traffic = zlib.crc32(repr([(each.id, each.time) for each in state.board.reports]).encode())
    region, advice = picture.region, standing_advice(picture)
    held, takers = held_units(advice), _takers(picture)
    known = {
        name: _case(picture, case, now, takers.get(name))
        for name, case in (cases.open | cases.ended).items()
    }
    return View(
        SummaryView(
            round(now, 3),
            today.on_time,
            today.counted,
            traffic,
            state.demo_crews,
            banners,
            region.version,
            utc_offsets(region.config.timezone, int(now // DAY_S)),
        ),
        units={
            unit.id: _unit(picture, unit, held.get(unit.id))
            for unit in board.units.values()
            if unit.type
        },
        cases={name: _pending(picture, call) for name, call in state.pending.items()} | known,
        advice=advice,
        hospitals=_hospitals(picture),
        alarms=dict(state.alarms),
        refused={name: alarm for name, alarm in state.refused.items() if name not in known},
    )


def _takers(picture: Picture) -> dict[str, str]:
    """By incident, who made the latest decision that sent a unit."""
    rulings = picture.state.rulings
    return {
        offer.incident: decision.by
        for decision in rulings.upheld()
        if (offer := rulings.offers.get(decision.advice))
        and offer.incident
        and offer.sent_by(decision)
    }


def _hospitals(picture: Picture) -> dict[str, HospitalView]:
    """Those that have reported, or at which a delay is expected."""
    delays_s = offloads_s(picture.state.board, picture.region)
    views = {name: HospitalView(True, None, (), s) for name, s in delays_s.items() if s}
    for name, status in picture.state.board.hospitals.items():
        views[name] = HospitalView(
            status.accepting is not False,
            free_beds(picture, name),
            tuple(status.diverting or ()),
            delays_s.get(name) or None,
            status.id,
            status.offload_s,
        )
    return views


def _unit(picture: Picture, unit: Unit, held_for: str | None) -> UnitView:
    where, is_placed = picture.board.locate(unit), unit.sighting.evidence != "none"
    tracker: Literal["live", "resting", "stale", "none"] = "live"
    if unit.last_fix_time is None:
        tracker = "none"
    elif picture.board.now - unit.last_fix_time > picture.region.config.tracker_quiet_s:
        tracker = "stale" if where.estimated else "resting"
    site = picture.name_of(unit.post or "")
    if unit.status in ("transporting", "at_hospital"):
        site = picture.name_of(unit.hospital or unit.advised_hospital or "", hospital=True)
    board = picture.board
    mate = board.crew_on(unit)
    agency = picture.region.neighbours.get(unit.id)
    since = unit.idle_since if unit.status == "available" else unit.since
    return UnitView(
        id=unit.id,
        type=unit.type,
        status=unit.status,
        since=since or picture.state.began_at,
        lat=round(where.place.lat, 5) if is_placed else None,
        lon=round(where.place.lon, 5) if is_placed else None,
        moving=not where.standing,
        tracker=tracker,
        silent_since=None if tracker == "live" else unit.last_fix_time,
        incident=unit.incident,
        site=site or None,
        is_free=picture.may_be_sent(unit),
        crew_on=mate.id if mate and unit.status == "available" else None,
        shift_end=board.state.shift_ends.get(unit.id),
        clear_at=board.state.clear_ats.get(unit.id),
        held_for=held_for,
        agency=agency and picture.region.units[unit.id].agency,
        last_change=picture.state.last_changes.get(unit.id),
        next_incident=next(iter(unit.queued), None),
        crew=min(unit.id, *mates) if (mates := picture.region.crew_mates.get(unit.id)) else None,
    )


def _case(picture: Picture, case: IncidentCase, now: float, taken_by: str | None) -> CaseView:
    report = case.report
    return CaseView(
        id=report.incident,
        state=report.state,
        priority=report.priority,
        priority_assumed=report.priority_assumed,
        call_type=report.call_type,
        needs=report.needs,
        lat=report.place.lat,
        lon=report.place.lon,
        near=case.near,
        received_at=case.received_at,
        due_at=case.due_at,
        reached_at=case.reached_at,
        ended_at=case.ended_at,
        entries=len(picture.state.cases.timelines.get(report.incident, ())),
        dropped=report.ended_by == "limit",
        late=case.is_late(now),
        units=tuple(case.units),
        taken_by=taken_by,
        ended_by=author_of(report) if case.ended_at else None,
        address=report.address,
        callback=report.callback,
        notes=report.notes,
        requires=tuple(report.requires),
        is_booking=report.due_at is not None,
        duplicate_of=report.duplicate_of,
        district=report.district,
        any_of=tuple(report.any_of),
    )


def _pending(picture: Picture, call: CallEntered) -> CaseView:
    return CaseView(
        id=call.incident,
        state="open",
        priority=call.priority,
        priority_assumed=False,
        call_type=call.call_type,
        needs={},
        lat=call.lat,
        lon=call.lon,
        near=f"entered by {call.by}",
        received_at=call.time,
        due_at=due_time(picture.region, call.priority, call.time),
        reached_at=None,
        ended_at=None,
        entries=0,
        pending=True,
    )
