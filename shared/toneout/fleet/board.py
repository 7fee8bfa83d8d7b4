"""The live picture of a region that dispatch and the relocator each keep."""

from dataclasses import dataclass, field, replace

from toneout.clock import SKEW_S, Clock
from toneout.events.inputs import HospitalStatus, TrafficReport, UnitStatus
from toneout.events.internal import Fix, Forecast, Operation, PlacedIncident
from toneout.events.recent import Watermarks
from toneout.fleet.fixes import settle_fixes, take_fix
from toneout.fleet.incident import Incident
from toneout.fleet.reckoning import AT_SITE_M, Goal, Reckoner, Whereabouts
from toneout.fleet.status import ATTENDING, ROLLING
from toneout.fleet.unit import Evidence, Sighting, Unit
from toneout.geo import Place, distance_m
from toneout.region.model import Region
from toneout.routing.router import Router
from toneout.traffic.effects import Effects

_OLDEST_STATUS_S = 3600.0


@dataclass
class BoardState:
    network: str = ""
    clock: Clock = field(default_factory=Clock)
    seen: Watermarks = field(default_factory=Watermarks)
    units: dict[str, Unit] = field(default_factory=dict)
    incidents: dict[str, Incident] = field(default_factory=dict)
    hospitals: dict[str, HospitalStatus] = field(default_factory=dict)
    reports: list[TrafficReport] = field(default_factory=list)


class Board:
    """Applies operations, fixes and forecasts to a `BoardState`, and says where units are."""

    def __init__(self, region: Region, router: Router, state: BoardState) -> None:
        self.region, self.router, self.state = region, router, state
        self.units, self.incidents = state.units, state.incidents
        self._reckoner = Reckoner(router, region.config.tracker_quiet_s)
        self._effects = Effects(router)
        self._fit_to_region()
        self._effects.apply(state.reports)

    @property
    def now(self) -> float:
        return self.state.clock.now

    def is_new(self, operation: Operation) -> bool:
        return self.state.seen.is_new(operation.source)

    def set_time(self, time: float, *, cad_spoke: bool) -> None:
        clock, before = self.state.clock, self.now
        if cad_spoke:
            clock.observe(time)
        elif before:
            clock.advance(time)
        if clock.now < before - SKEW_S:
            self._rewind()
        for unit in self.units.values():
            if unit.early_fixes:
                settle_fixes(unit, clock.now, self.region.network, cad_spoke=cad_spoke)

    def apply(self, operation: Operation) -> None:
        self.set_time(operation.time, cad_spoke=True)
        body = operation.body
        if isinstance(body, UnitStatus):
            self._status(body)
        elif isinstance(body, PlacedIncident):
            self._incident(body)
        elif isinstance(body, HospitalStatus):
            self.state.hospitals[body.hospital] = body

    def apply_fix(self, fix: Fix) -> None:
        if fix.unit not in self.units:
            # The fix overtook the status that brings the unit on duty.
            self._enrol(fix.unit)
        take_fix(self.units[fix.unit], fix, self.now, self.region.network)

    def apply_forecast(self, forecast: Forecast) -> bool:
        """True if any travel time changed."""
        if forecast.reports == self.state.reports:
            return False
        if not self.now:
            self.state.clock.advance(forecast.time)
        # The ground already covered was covered under the old forecast.
        for unit in self.units.values():
            if (
                unit.sighting.evidence not in ("moving_fix", "standing_fix")
                or self.locate(unit).estimated
            ):
                self._reckon_to(unit, self.now)
        self.state.reports = forecast.reports
        return self._effects.apply(forecast.reports)

    def locate(self, unit: Unit) -> Whereabouts:
        return self._reckoner.locate(unit, self._goal(unit), self.now)

    def turnout_s(self, unit: Unit, where: Whereabouts) -> float:
        turnout_s = self.region.config.turnout_s
        if turnout_s and where.standing and unit.status != "en_route":
            for post in self.region.posts.values():
                if post.is_station and distance_m(post.place, where.place) <= AT_SITE_M:
                    return turnout_s
        return 0.0

    def _goal(self, unit: Unit) -> Goal | None:
        region = self.region
        if unit.status == "available" and unit.post:
            return Goal(region.posts[unit.post].place, False)
        if unit.status == "en_route" and (incident := self.incidents.get(unit.incident or "")):
            return Goal(incident.place, region.config.priority(incident.priority).siren)
        if unit.status == "transporting" and (hospital := self._hospital_of(unit)):
            return Goal(hospital, False)
        return None

    def _hospital_of(self, unit: Unit) -> Place | None:
        """The hospital that the CAD named, or else the closest."""
        hospitals = self.region.hospitals
        if unit.hospital:
            return hospitals[unit.hospital].place
        places = (hospital.place for hospital in hospitals.values())
        return min(places, key=lambda place: distance_m(place, unit.sighting.place), default=None)

    def _reckon_to(self, unit: Unit, time: float) -> None:
        """Move the sighting up to `time`, before the unit's goal or the roads change."""
        seen = unit.sighting
        if seen.time > time or seen.evidence == "none":
            return
        where = self._reckoner.locate(unit, self._goal(unit), time)
        evidence: Evidence = "estimate" if where.estimated else "status"
        unit.sighting = Sighting(where.place, time, evidence)

    def _status(self, event: UnitStatus) -> None:
        unit = self.units.get(event.unit) or self._enrol(event.unit)
        plausible = self.now - _OLDEST_STATUS_S <= event.time <= self.now
        time = max(event.time if plausible else self.now, min(unit.since, self.now))
        self._reckon_to(unit, time)
        before = self.incidents.get(unit.incident or "")
        if before and (unit.status, event.status) == ("on_scene", "out_of_service"):
            before.reached.pop(unit.id, None)
        if event.status not in ROLLING | ATTENDING:
            unit.incident, unit.released = None, False
        elif event.incident not in (None, unit.incident):
            unit.incident, unit.released = event.incident, False
        unit.type = event.unit_type or unit.type
        hospital = event.hospital if event.hospital in self.region.hospitals else unit.hospital
        unit.hospital = hospital if event.status in ATTENDING else None
        posted = event.status == "available" and event.post in self.region.posts
        unit.post = event.post if posted else None
        arrives = event.status != unit.status
        unit.status, unit.since = event.status, time
        incident = self.incidents.get(unit.incident or "")
        skipped_scene = incident is not None and unit.id not in incident.reached
        if incident and event.status in ATTENDING:
            incident.reached[unit.id] = unit.type
        place = None
        if event.status == "at_hospital" and arrives:
            place = self._hospital_of(unit)
        elif incident and event.status in ATTENDING and skipped_scene:
            place = incident.place
        elif unit.post and unit.sighting.evidence == "none":
            place = self.region.posts[unit.post].place
        if place and (unit.last_fix_time or 0.0) < time:
            unit.sighting = Sighting(place, time, "status")

    def _incident(self, event: PlacedIncident) -> None:
        known = self.incidents.get(event.incident)
        assigned = [unit for unit in self.units.values() if unit.incident == event.incident]
        for unit in assigned:
            if unit.status == "en_route":
                self._reckon_to(unit, self.now)
            unit.released = event.state != "open"
        if event.state != "open":
            self.incidents.pop(event.incident, None)
            return
        attending = {unit.id: unit.type for unit in assigned if unit.status in ATTENDING}
        self.incidents[event.incident] = Incident(
            id=event.incident,
            place=self.region.network.adopt(event.place, event.network),
            priority=event.priority,
            priority_assumed=event.priority_assumed,
            received_at=min(event.received_at, self._latest_receipt(event, known)),
            needs=event.needs,
            hospital=event.hospital,
            reached=known.reached if known else attending,
        )

    def _latest_receipt(self, event: PlacedIncident, known: Incident | None) -> float:
        """A call stamped in the future was received no later than when it was first seen."""
        return known.received_at if known and event.received_at > self.now else self.now

    def _enrol(self, unit_id: str) -> Unit:
        """A unit that is not on the roster. Until it is sighted, any post stands in for it."""
        somewhere = next(iter(self.region.posts.values())).place
        unit = Unit(unit_id, "", Sighting(somewhere, 0.0, "none"), "out_of_service")
        self.units[unit_id] = unit
        return unit

    def _rewind(self) -> None:
        """The clock had run ahead: nothing can have happened later than now."""
        now = self.now
        for unit in self.units.values():
            unit.since = min(unit.since, now)
            if unit.sighting.time > now:
                unit.sighting = replace(unit.sighting, time=now)
            if unit.last_fix_time is not None:
                unit.last_fix_time = min(unit.last_fix_time, now)
        for incident in self.incidents.values():
            incident.received_at = min(incident.received_at, now)

    def _fit_to_region(self) -> None:
        """Fill in the roster, and mend a state that was saved before the region was edited."""
        region, state = self.region, self.state
        for unit in self.units.values():
            place = region.network.adopt(unit.sighting.place, state.network)
            unit.sighting = replace(unit.sighting, place=place)
            unit.post = unit.post if unit.post in region.posts else None
            unit.hospital = unit.hospital if unit.hospital in region.hospitals else None
        for incident in self.incidents.values():
            incident.place = region.network.adopt(incident.place, state.network)
        for rostered in region.units.values():
            if rostered.id not in self.units:
                at_home = Sighting(region.posts[rostered.station].place, 0.0, "status")
                self.units[rostered.id] = Unit(
                    rostered.id, rostered.type, at_home, post=rostered.station
                )
        state.network = region.network.fingerprint
