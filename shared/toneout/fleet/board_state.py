"""The saved state of a board, and how it is corrected when the clock or the region changes."""

from dataclasses import dataclass, field, replace

from toneout.clock import SKEW_S, Clock
from toneout.events.inputs import HospitalStatus, TrafficReport
from toneout.events.internal import FleetSpeeds
from toneout.events.recent import Watermarks
from toneout.fleet.incident import Incident
from toneout.fleet.stays import Admissions, MeanStay
from toneout.fleet.unit import Progress, Sighting, Unit
from toneout.fleet.unlisted import Unlisted
from toneout.region.model import Region


@dataclass
class BoardState:
    """All that the board knows, as it is checkpointed."""

    network: str = ""
    clock: Clock = field(default_factory=Clock)
    seen: Watermarks = field(default_factory=Watermarks)
    units: dict[str, Unit] = field(default_factory=dict)
    incidents: dict[str, Incident] = field(default_factory=dict)
    hospitals: dict[str, HospitalStatus] = field(default_factory=dict)
    reports: list[TrafficReport] = field(default_factory=list)
    handovers: MeanStay = field(default_factory=MeanStay)
    admissions: Admissions = field(default_factory=Admissions)
    speeds: FleetSpeeds | None = None
    scenes: MeanStay = field(default_factory=lambda: MeanStay(900.0))
    ended: list[str] = field(default_factory=list)
    """The incidents that ended last, since a unit's status can name one after its end."""
    unlisted: Unlisted = field(default_factory=Unlisted)
    shift_ends: dict[str, float] = field(default_factory=dict)
    """By unit, as is the next."""
    clear_ats: dict[str, float] = field(default_factory=dict)
    requires: dict[str, list[str]] = field(default_factory=dict)
    """By incident, what its hospital must have. A CAD may close it with the patient aboard."""
    stays: dict[str, list[tuple[float, float]]] = field(default_factory=dict)
    """By hospital, when each of the last few stays ended and how long it took."""
    freed_on_scene: float = 0.3
    """The share of `scenes` after which the crew was available, and had no patient to take."""

    def rewind(self) -> None:
        """The clock had run ahead: nothing can have happened later than now."""
        now = self.clock.now
        for unit in self.units.values():
            unit.since, unit.idle_since = min(unit.since, now), min(unit.idle_since, now)
            for patient in unit.patients:
                patient.set_out = min(patient.set_out, now)
            unit.outdated_before = min(unit.outdated_before, now - SKEW_S)
            if unit.sighting.time > now:
                unit.sighting = replace(unit.sighting, time=now)
            if unit.last_fix_time is not None:
                unit.last_fix_time = min(unit.last_fix_time, now)
            if unit.progress:
                unit.progress.since = min(unit.progress.since, now)
        for incident in self.incidents.values():
            incident.received_at = min(incident.received_at, now)
            incident.heard_at = min(incident.heard_at or now, now)
            incident.moved_at = min(incident.moved_at, now)
            for arrival in incident.reached.values():
                arrival.time = min(arrival.time, now)

    def fit_to(self, region: Region) -> None:
        """Fill in the roster, and mend a state that was saved with other region files.

        Nothing that the CAD has said is lost: fitted to its first files again, the state has it.
        """
        for unit in self.units.values():
            is_site = unit.status != "on_scene"
            place = region.network.adopt(unit.sighting.place, self.network, is_site=is_site)
            unit.sighting = replace(unit.sighting, place=place)
            if earlier := unit.before_arrival:
                place = region.network.adopt(earlier.place, self.network)
                unit.before_arrival = replace(earlier, place=place)
            if unit.advised_hospital not in region.hospitals:
                unit.advised_hospital = None
            for patient in unit.patients:
                if patient.bound_for not in region.hospitals:
                    patient.bound_for = None
            if not region.config.surge.enabled and not (unit.aboard and unit.rerouted):
                unit.patients, unit.rerouted = [], False
        statuses, self.hospitals = self.hospitals | self.unlisted.hospital_statuses, {}
        self.unlisted.hospital_statuses = {}
        for status in statuses.values():
            self.note_hospital(status, region)
        for incident in self.incidents.values():
            incident.place = region.network.adopt(incident.place, self.network)
            for pickup in incident.pickups:
                pickup.place = region.network.adopt(pickup.place, self.network)
            incident.recount(region)
        for rostered in region.units.values():
            home, known = region.posts[rostered.station].place, self.units.get(rostered.id)
            if known is None or (rostered.on_duty != known.is_free and self._is_unheard(known)):
                unit = Unit(rostered.id, rostered.type, Sighting(home, 0.0, "status"))
                unit.status = "available" if rostered.on_duty else "out_of_service"
                unit.post = rostered.station if rostered.on_duty else None
                self.units[rostered.id] = unit
            elif known.sighting.evidence == "none":
                # It was first heard of by an instance that did not know its station.
                known.sighting = Sighting(home, known.since, "status")
        for unit in self.units.values():
            self.unlisted.fit(unit, region, self.incidents, self.ended)
        self.network = region.network.fingerprint
        self._fill_in_first_release()

    def _is_unheard(self, unit: Unit) -> bool:
        """No status or fix has changed it, so the roster still says what it is doing."""
        return not unit.since and unit.last_fix_time is None and unit.id not in self.unlisted.duties

    def note_hospital(self, status: HospitalStatus, region: Region) -> None:
        """One that does not say whether it is accepting changes only what it does say."""
        is_listed = status.hospital in region.hospitals
        known = self.hospitals if is_listed else self.unlisted.hospital_statuses
        if status.accepting is None:
            before = known.get(status.hospital)
            kept = before.model_dump(exclude={"by"}) if before else {"accepting": True}
            status = status.model_copy(update=kept | status.model_dump(exclude_none=True))
        known[status.hospital] = status

    def _fill_in_first_release(self) -> None:
        """Its checkpoints do not say when an incident had news, or a sent unit last moved."""
        for incident in self.incidents.values():
            if incident.heard_at is None:
                incident.heard_at = self.clock.now
        for unit in self.units.values():
            if unit.status in ("assigned", "en_route") and unit.progress is None:
                unit.progress = Progress(unit.sighting.place, self.clock.now)
            on = self.incidents.get(unit.incident or "")
            if (
                on
                and (arrival := on.arrival_of(unit.id))
                and unit.status in ("transporting", "at_hospital")
            ):
                arrival.transported = True
