"""Turns a dispatcher's orders into the events that a CAD would send."""

import asyncio
import logging
import secrets
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from toneout.errors import UnusableEventError
from toneout.events.inputs import Decision, IncidentReport, Tick, UnitStatus
from toneout.events.topics import Topic
from toneout.fleet.decider import MOVE_ID_PREFIX
from toneout.fleet.status import ATTENDING, ROLLING
from toneout.region.settings.config import tidy_needs
from toneout_services.console import orders
from toneout_services.console.desk import Desk
from toneout_services.console.notes import NOTES, OWN_PREFIX, Acknowledgement, DemoSwitch, echo_id
from toneout_services.console.outbox import Outbox
from toneout_services.console.picture.picture import Picture
from toneout_services.console.picture.rulings import Ruling

_ANSWER_S = 4.0
_CROSS_TOPIC_S = 0.1

log = logging.getLogger(__name__)


class Clerk:
    """Raises `UnusableEventError` for an order that would only become a dead letter."""

    def __init__(self, desk: Desk, outbox: Outbox, *, manual_entry: bool) -> None:
        self._desk, self._region, self._outbox = desk, desk.region, outbox
        self._manual_entry = manual_entry
        self._following: set[asyncio.Task[Ruling]] = set()

    async def decide(self, order: orders.Decide, by: str) -> orders.Outcome:
        self._check_sites(order.hospital, order.post)
        if order.accepted and (order.hospital or order.post):
            raise UnusableEventError("accepted: another hospital or post declines the advice")
        is_move = order.advice.startswith(MOVE_ID_PREFIX)
        envelope = self._envelope(MOVE_ID_PREFIX if is_move else "")
        decision = Decision(**envelope, **order.model_dump(), by=by)
        # Stamped just before the decision, so that it cannot move event time.
        tick = Tick(id=echo_id(decision.id), time=decision.time - 0.01, region=decision.region)
        await self._outbox.send(Topic.CAD, decision, tick)
        following = asyncio.create_task(self._follow_up(decision, is_move))
        self._following.add(following)
        following.add_done_callback(self._forget)
        if not (await asyncio.wait([following], timeout=_ANSWER_S))[0]:
            return orders.Outcome(id=decision.id, ruling="pending")
        refusal = following.result().refusal
        return orders.Outcome(
            id=decision.id, ruling="refused" if refusal else "upheld", reason=refusal
        )

    async def open_incident(self, order: orders.OpenIncident, by: str) -> orders.Published:
        config = self._region.config
        self._region.place(order.lat, order.lon)
        if order.priority is not None and order.priority not in config.priorities:
            raise UnusableEventError(f"priority: the region has no priority {order.priority}")
        for need in tidy_needs(order.needs or {}).keys() - config.unit_types.keys():
            raise UnusableEventError(f"needs: {need!r} is not a unit type")
        envelope = self._envelope()
        when = datetime.fromtimestamp(envelope["time"], ZoneInfo(config.timezone))
        name = f"{when:%m%d-%H%M}-{secrets.token_hex(2).upper()}"
        report = IncidentReport(**envelope, **order.model_dump(), incident=name, state="open")
        await self._enter(by, report)
        return orders.Published(id=name)

    async def end_incident(self, order: orders.EndIncident, by: str) -> orders.Published:
        def crews(picture: Picture) -> list[str]:
            _require_open(picture, order.incident)
            units = picture.board.units.values()
            return [unit.id for unit in units if unit.incident == order.incident]

        names = await self._desk.ask(crews)
        report = IncidentReport(**self._envelope(), incident=order.incident, state=order.state)
        freed = [self._status(name, "available") for name in names if order.free_units]
        await self._enter(by, report, *freed)
        return orders.Published(id=report.id)

    async def set_status(self, order: orders.SetStatus, by: str) -> orders.Published:
        def check(picture: Picture) -> None:
            unit = picture.board.units.get(order.unit)
            if unit is None or not unit.type:
                raise UnusableEventError(f"unit: {order.unit} is not a known unit")
            if order.incident not in (None, unit.incident):
                _require_open(picture, order.incident)
                if unit.incident and unit.status in ROLLING | ATTENDING:
                    raise UnusableEventError(f"unit: {unit.id} is already on {unit.incident}")

        self._check_sites(order.hospital, order.post)
        await self._desk.ask(check)
        status = UnitStatus(**self._envelope(), **order.model_dump())
        await self._enter(by, status)
        return orders.Published(id=status.id)

    async def acknowledge(self, order: orders.Acknowledge, by: str) -> orders.Published:
        note = Acknowledgement(**self._envelope(), alarm=order.alarm, by=by)
        await self._outbox.send(NOTES, note)
        return orders.Published(id=note.id)

    async def switch_crews(self, order: orders.SwitchCrews, by: str) -> orders.Published:
        if await self._desk.ask(lambda picture: picture.state.demo_crews) is None:
            raise UnusableEventError("crews: this is not a demo")
        note = DemoSwitch(**self._envelope(), crews=order.crews)
        await self._outbox.send(NOTES, note)
        return orders.Published(id=note.id)

    async def _follow_up(self, decision: Decision, is_move: bool) -> Ruling:
        """Wait for the ruling. Where no CAD will put the decision into effect, do that too."""

        def ruled(picture: Picture) -> Ruling | None:
            ruling = picture.state.rulings.by_decision.get(decision.id)
            return ruling if ruling and ruling.is_known else None

        async with asyncio.timeout(self._region.config.dispatch.hold_s + _ANSWER_S):
            ruling = await self._desk.until(ruled)
        if is_move:
            # The relocator refuses on one topic and echoes on another.
            await asyncio.sleep(_CROSS_TOPIC_S)
        if self._manual_entry and not ruling.refusal:
            statuses = await self._desk.ask(lambda picture: self._effects(picture, decision))
            if statuses:
                await self._enter(decision.by, *statuses)
        return ruling

    def _forget(self, following: asyncio.Task[Ruling]) -> None:
        self._following.discard(following)
        if not following.cancelled() and (error := following.exception()):
            log.warning("a decision was not followed up", extra={"error": repr(error)})

    def _effects(self, picture: Picture, decision: Decision) -> list[UnitStatus]:
        """The console is the record for its own incidents, and for all if no CAD has spoken."""
        state, units = picture.state, picture.board.units
        offer = state.rulings.offers.get(decision.advice)
        if offer is None or state.demo_crews:
            return []
        case = state.cases.find(offer.incident or "")
        if state.heartbeat.heard_at is not None and not (case and case.by_console):
            return []
        kind, _, name = offer.subject.partition(":")
        if kind == "dispatch" and (decision.accepted or decision.unit):
            # Advice that the decision changed is published before the echo, with the holds in it.
            advice = state.dispatches.get(name)
            return [
                self._status(each.unit, "assigned", incident=name)
                for each in (advice.units if advice else ())
                if (each.committed or (advice and advice.id == decision.advice))
                and units[each.unit].incident != name
                and (units[each.unit].status not in ATTENDING or each.shared_with)
            ]
        target = decision.post or decision.hospital or (decision.accepted and offer.site)
        if target and kind == "move" and units[name].status == "available":
            return [self._status(name, "available", post=target)]
        if target and kind == "destination" and units[name].status in ("on_scene", "transporting"):
            return [self._status(name, units[name].status, hospital=target)]
        return []

    async def _enter(self, by: str, *events: IncidentReport | UnitStatus) -> None:
        await self._outbox.send(Topic.CAD, *events)
        # These events have no field for who entered them.
        log.info("entered", extra={"by": by, "events": [event.id for event in events]})

    def _status(self, unit: str, status: str, **fields: Any) -> UnitStatus:
        fields |= {"unit": unit, "status": status}
        return UnitStatus(**self._envelope(), **fields)

    def _check_sites(self, hospital: str | None, post: str | None) -> None:
        if hospital is not None and hospital not in self._region.hospitals:
            raise UnusableEventError(f"hospital: {hospital!r} is not a known hospital")
        if post is not None and post not in self._region.posts:
            raise UnusableEventError(f"post: {post!r} is not a known post")

    def _envelope(self, kind: str = "") -> dict[str, Any]:
        name = f"{OWN_PREFIX}{kind}{secrets.token_hex(10)}"
        return {"id": name, "time": round(self._desk.now(), 3), "region": self._region.name}


def _require_open(picture: Picture, incident: str | None) -> None:
    if incident not in picture.state.cases.open:
        raise UnusableEventError(f"incident: {incident} is not open")
