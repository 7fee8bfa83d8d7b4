"""Works out one region's incidents and statuses from the CAD's events alone."""

from collections import OrderedDict
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from scipy.spatial import KDTree

from toneout.geo import cartesian_m
from toneout.region.model import Region
from toneout_services.audit.report import Message
from toneout_services.audit.validation import Json

_REMEMBERED_IDS = {"cad": 20_000, "tick": 2000, "traffic": 2000}


class Handling(Enum):
    """What the services should have done with an event."""

    USED = auto()
    REPEAT = auto()
    REFUSED = auto()
    USED_WITH_LETTER = auto()
    UNSURE = auto()
    """It depends on deleted messages, or on how two topics interleaved."""


class ExpectedHandling(NamedTuple):
    handling: Handling
    cause: str = ""


@dataclass
class ReportedIncident:
    first: Message
    last: Message
    state: str = "open"
    point: dict[str, float] = field(default_factory=dict)


class ReportedStatus(NamedTuple):
    last: Message
    status: str
    incident: str | None


class CadRecord:
    """What the CAD has reported, in its topic's order, whatever the events' times say."""

    def __init__(self, region: Region, *, from_start: bool) -> None:
        self.region, self.from_start = region, from_start
        """False if the CAD's first messages have been deleted."""
        self.incidents: dict[str, ReportedIncident] = {}
        self.statuses: dict[str, ReportedStatus] = {}
        self._open: dict[str, None] = {}
        self._seen: dict[str, OrderedDict[str, None]] = {}
        network = region.network
        self._nodes = KDTree(cartesian_m(network.lat, network.lon))
        self._longest_road_m = float(network.length_m.max())
        ids = network.node_ids
        self._roads = {(ids[a], ids[b]) for a, b in zip(network.tail, network.head, strict=True)}

    def judge(self, event: Json, message: Message) -> ExpectedHandling:
        """What should become of an event that fits its schema. Only `apply` changes the record."""
        kind = event["type"]
        if kind == "position":
            return self._judge_position(event)
        if event["id"] in self._ids_like(event, message):
            return ExpectedHandling(Handling.REPEAT)
        if kind == "incident" and event["state"] == "open":
            return self._judge_call(event)
        if kind == "unit_status" and not self._knows(event["unit"]):
            if event.get("unit_type", "").casefold() in self.region.config.unit_types:
                return ExpectedHandling(Handling.USED)
            return self._unknown("its unit is unknown")
        if kind == "hospital_status" and event["hospital"] not in self.region.hospitals:
            return ExpectedHandling(Handling.REFUSED, "its hospital is unknown")
        return self._judge_traffic(event) if kind == "traffic" else ExpectedHandling(Handling.USED)

    def apply(self, event: Json, message: Message) -> None:
        if event["type"] == "position":
            return
        seen = self._ids_like(event, message)
        seen[event["id"]] = None
        if len(seen) > _REMEMBERED_IDS[_stream(event, message)]:
            seen.popitem(last=False)
        if event["type"] == "unit_status":
            reported = ReportedStatus(message, event["status"], event.get("incident"))
            self.statuses[event["unit"]] = reported
        elif event["type"] == "incident" and event["state"] == "open":
            incident = self.incidents.setdefault(
                event["incident"], ReportedIncident(message, message)
            )
            incident.state, incident.last = "open", message
            incident.point |= _point(event)
            self._open[event["incident"]] = None
            if len(self._open) > self.region.config.max_open_incidents:
                self._end(next(iter(self._open)), "cancelled", message)
        elif event["type"] == "incident" and event["incident"] in self._open:
            self._end(event["incident"], event["state"], message)

    def _end(self, name: str, how: str, message: Message) -> None:
        del self._open[name]
        self.incidents[name].state, self.incidents[name].last = how, message

    def _ids_like(self, event: Json, message: Message) -> OrderedDict[str, None]:
        return self._seen.setdefault(_stream(event, message), OrderedDict())

    def _knows(self, unit: str) -> bool:
        return unit in self.region.units or unit in self.statuses

    def _unknown(self, cause: str) -> ExpectedHandling:
        return ExpectedHandling(Handling.REFUSED if self.from_start else Handling.UNSURE, cause)

    def _judge_call(self, event: Json) -> ExpectedHandling:
        known = self.incidents.get(event["incident"])
        point = (known.point if known else {}) | _point(event)
        if len(point) < 2:
            return (
                ExpectedHandling(Handling.USED)
                if known
                else self._unknown("its first open has no place")
            )
        verdict = self._judge_point(point)
        is_full = len(self._open) >= self.region.config.max_open_incidents
        if verdict.handling is Handling.USED and is_full and event["incident"] not in self._open:
            return ExpectedHandling(Handling.USED_WITH_LETTER, "too many incidents are open")
        return verdict

    def _judge_position(self, event: Json) -> ExpectedHandling:
        if not self._knows(event["unit"]):
            return self._unknown("its unit is unknown")
        # A void or late fix is only counted, and a new unit's can overtake its first status.
        sure = (
            event["unit"] in self.region.units
            and self._judge_point(event).handling is Handling.USED
        )
        return ExpectedHandling(Handling.USED if sure else Handling.UNSURE)

    def _judge_traffic(self, event: Json) -> ExpectedHandling:
        if (
            "area" in event
            and (verdict := self._judge_point(event["area"])).handling is not Handling.USED
        ):
            return verdict
        known = [tuple(ends) in self._roads for ends in event.get("roads", ())]
        if all(known):
            return ExpectedHandling(Handling.USED)
        in_part = any(known) or "area" in event
        return ExpectedHandling(
            Handling.USED_WITH_LETTER if in_part else Handling.REFUSED, "it names an unknown road"
        )

    def _judge_point(self, point: Json) -> ExpectedHandling:
        """By the nearest node, which may be up to a road's length further than the nearest road."""
        distance_m, _ = self._nodes.query(cartesian_m(point["lat"], point["lon"]))
        beyond_m = distance_m - 1000 * self.region.config.outside_km
        if beyond_m > self._longest_road_m:
            return ExpectedHandling(Handling.REFUSED, "it is outside the region")
        return ExpectedHandling(
            Handling.UNSURE if beyond_m > -self._longest_road_m else Handling.USED
        )


def _stream(event: Json, message: Message) -> str:
    return "tick" if event["type"] == "tick" else message.where.topic


def _point(event: Json) -> dict[str, float]:
    return {name: event[name] for name in ("lat", "lon") if name in event}
