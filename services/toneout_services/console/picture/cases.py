"""The case log: each incident's timeline, and the day's on-time share."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from toneout.events.base import CONSOLE_ID_PREFIX, IncidentState
from toneout.events.internal import PlacedIncident
from toneout.events.wording import minutes
from toneout.fleet.incident import Incident
from toneout.geo import bearing_deg, distance_m
from toneout.region.model import Region
from toneout_services.console.picture.bounded import keep_last

ENDED_KEPT = 100
ENTRIES_KEPT = 60
_DAYS_KEPT = 3

EntryKind = Literal["call", "advice", "warning", "decision", "refusal", "status", "end"]


@dataclass(frozen=True, slots=True)
class TimelineEntry:
    time: float
    kind: EntryKind
    text: str


@dataclass
class IncidentCase:
    """An open or recently ended incident: its latest report, and its times."""

    report: PlacedIncident
    near: str
    by_console: bool
    received_at: float = 0.0
    due_at: float = 0.0
    reached_at: float | None = None
    ended_at: float | None = None
    counted_in_time: bool | None = None
    """How its arrival stands in the day's count, so that it can be taken out again."""

    @property
    def state(self) -> IncidentState:
        return self.report.state


@dataclass
class OnTimeCount:
    on_time: int = 0
    counted: int = 0


@dataclass
class CaseLog:
    """The open and the latest ended incidents, their timelines, and each day's on-time count."""

    open: dict[str, IncidentCase] = field(default_factory=dict)
    ended: dict[str, IncidentCase] = field(default_factory=dict)
    timelines: dict[str, dict[str, TimelineEntry]] = field(default_factory=dict)
    """By incident and event. Apart from the cases, as advice can be read before its call."""
    days: dict[str, OnTimeCount] = field(default_factory=dict)

    def find(self, incident: str) -> IncidentCase | None:
        return self.open.get(incident) or self.ended.get(incident)

    def note(self, incident: str, key: str, entry: TimelineEntry) -> None:
        """A full timeline gives up its oldest advice first."""
        timeline = self.timelines.setdefault(incident, {})
        timeline[key] = entry
        if len(timeline) > ENTRIES_KEPT:
            del timeline[min(list(timeline)[1:], key=lambda each: timeline[each].kind != "advice")]
        if len(self.timelines) > len(self.open) + 5 * ENDED_KEPT:
            del self.timelines[next(each for each in self.timelines if not self.find(each))]

    def timeline(self, incident: str) -> list[TimelineEntry]:
        entries = self.timelines.get(incident, {}).values()
        return sorted(entries, key=lambda entry: (round(entry.time), entry.kind == "end"))

    def opened(self, report: PlacedIncident, incident: Incident, region: Region) -> None:
        known, near = self.open.get(incident.id), _landmark(report, region)
        case = known or self.ended.pop(incident.id, None)
        if case is None or (not known and case.received_at != incident.received_at):
            case = IncidentCase(report, near, report.id.startswith(CONSOLE_ID_PREFIX))
        what = _described(report)
        if not known:
            self.note(
                incident.id, report.id, TimelineEntry(incident.received_at, "call", f"Call: {what}")
            )
        elif (what, near) != (_described(case.report), case.near):
            moved = f" Now {near}." if near != case.near else ""
            self.note(
                incident.id, report.id, TimelineEntry(report.time, "call", f"Update: {what}{moved}")
            )
        case.report, case.near, case.ended_at = report, near, None
        case.received_at = incident.received_at
        case.due_at = case.received_at + region.config.priority(report.priority).target_s
        self.open[incident.id] = case
        self.check_arrival(incident, region)

    def check_arrival(self, incident: Incident, region: Region) -> None:
        """Count the first arrival. If all arrivals have been taken back, the call waits again."""
        case = self.open.get(incident.id)
        if case is None or (case.reached_at is not None) == bool(incident.reached):
            return
        count = self.days.setdefault(_day(case.received_at, region), OnTimeCount())
        if case.reached_at is None:
            case.reached_at = min(arrival.time for arrival in incident.reached.values())
            case.counted_in_time = case.reached_at <= case.due_at
            count.counted += 1
            count.on_time += case.counted_in_time
        else:
            if case.counted_in_time is None:
                case.counted_in_time = case.reached_at <= case.due_at
            count.counted = max(0, count.counted - 1)
            count.on_time = max(0, count.on_time - case.counted_in_time)
            case.reached_at = case.counted_in_time = None
        keep_last(self.days, _DAYS_KEPT)

    def end(self, report: PlacedIncident, now: float) -> None:
        if (case := self.open.pop(report.incident, None)) is None:
            return
        case.report, case.ended_at = report, now
        self.ended[report.incident] = case
        after = minutes(max(0, now - case.received_at))
        words = {
            None: f"{report.state.title()} after {after}.",
            "snapshot": f"Closed after {after}: the CAD's snapshot no longer lists it.",
            "limit": f"Dropped after {after}: too many calls are open. It may still need a unit.",
        }[report.ended_by]
        self.note(report.incident, f"end:{report.id}", TimelineEntry(now, "end", words))
        if len(self.ended) > ENDED_KEPT:
            self.timelines.pop(next(iter(self.ended)), None)
            keep_last(self.ended, ENDED_KEPT)

    def today(self, now: float, region: Region) -> OnTimeCount:
        """Of the calls received today. One that still waits past its target is late already."""
        day = _day(now, region)
        count = self.days.get(day, OnTimeCount())
        overdue = sum(
            case.reached_at is None and case.due_at < now and _day(case.received_at, region) == day
            for case in self.open.values()
        )
        return OnTimeCount(count.on_time, count.counted + overdue)


def _day(time: float, region: Region) -> str:
    return datetime.fromtimestamp(time, ZoneInfo(region.config.timezone)).date().isoformat()


def _described(report: PlacedIncident) -> str:
    needs = ", ".join(f"{count} {need.upper()}" for need, count in report.needs.items())
    kind = f", {report.call_type.replace('_', ' ')}" if report.call_type else ""
    return f"priority {report.priority}{kind}. Needs {needs or 'no unit'}."


def _landmark(report: PlacedIncident, region: Region) -> str:
    """Events carry no address, so a call is placed by the nearest station."""
    here = report.place
    stations = [post for post in region.posts.values() if post.is_station] or region.posts.values()
    station = min(stations, key=lambda post: distance_m(post.place, here))
    km = distance_m(station.place, here) / 1000
    point = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")[
        round(bearing_deg(station.place, here) / 45) % 8
    ]
    return f"at {station.name}" if km < 0.1 else f"{km:.1f} km {point} of {station.name}"
