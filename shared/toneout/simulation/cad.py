"""Puts what happens in the world into the events that a CAD and its trackers would send."""

import itertools
from typing import Any

from toneout.events.base import Event
from toneout.events.inputs import Decision, IncidentReport, Position, Tick, UnitStatus
from toneout.events.outputs import Move
from toneout.geo import bearing_deg, distance_m
from toneout.region.calls import Call
from toneout.simulation.crew import Crew
from toneout.simulation.scheduler import Scheduler

_WITH_HOSPITAL = ("transporting", "at_hospital")
_STEP_S = 0.5
_CRAWL_KMH = 6.0


class Cad:
    """Writes the events that a CAD would send of the simulated world."""

    def __init__(self, region: str, run_id: str, scheduler: Scheduler) -> None:
        self._region, self._run_id, self._scheduler = region, run_id, scheduler
        self._serial = itertools.count()
        self._said: list[Event] = []

    def opened(self, call: Call) -> IncidentReport:
        report = IncidentReport(
            **self._envelope(),
            incident=call.id,
            state="open",
            lat=call.lat,
            lon=call.lon,
            priority=call.priority,
            call_type=call.call_type,
            received_at=call.time,
            needs=call.needs,
            requires=list(call.requires) or None,
            due_at=call.due_at,
        )
        self._said.append(report)
        return report

    def closed(self, incident: str) -> None:
        self._said.append(IncidentReport(**self._envelope(), incident=incident, state="closed"))

    def status(self, crew: Crew, clear_at: float | None = None, *, at_post: bool = False) -> None:
        status = UnitStatus(
            **self._envelope(),
            unit=crew.id,
            status=crew.status,
            incident=crew.incident,
            hospital=crew.hospital if crew.status in _WITH_HOSPITAL else None,
            post=crew.post,
            shift_end=crew.shift_end,
            clear_at=clear_at,
            at_post=at_post,
        )
        self._said.append(status)

    def declined(self, move: Move) -> None:
        decision = Decision(**self._envelope(), advice=move.id, accepted=False, by=move.unit)
        self._said.append(decision)

    def position(self, crew: Crew) -> None:
        self._said.append(Position(**self._envelope(), **position_of(crew, self._scheduler.now)))

    def tick(self) -> Tick:
        return Tick(**self._envelope())

    def heartbeat(self) -> None:
        self._said.append(self.tick())

    def hand_over(self) -> list[Event]:
        """All that was said since the last time."""
        said, self._said = self._said, []
        return said

    def _envelope(self) -> dict[str, Any]:
        event_id = f"{self._run_id}-{next(self._serial)}"
        return {"id": event_id, "time": self._scheduler.now, "region": self._region}


def position_of(crew: Crew, time: float) -> dict[str, Any]:
    """The fields of a `position` event."""
    place, ahead = crew.place_at(time), crew.place_at(time + _STEP_S)
    fields: dict[str, Any] = {"unit": crew.id, "lat": place.lat, "lon": place.lon, "speed_kmh": 0.0}
    if step_m := distance_m(place, ahead):
        fields["heading"] = round(bearing_deg(place, ahead), 1)
        fields["speed_kmh"] = round(max(step_m / _STEP_S * 3.6, _CRAWL_KMH), 1)
    return fields
