"""The live picture of a region that dispatch and the relocator each keep."""

from collections.abc import Container
from functools import lru_cache

from toneout.clock import SKEW_S
from toneout.events.inputs import HospitalStatus, Snapshot, TrafficReport, UnitStatus
from toneout.events.internal import Fix, Forecast, Operation, PlacedIncident
from toneout.events.status import ATTENDING, ROLLING
from toneout.fleet import attendance, offload
from toneout.fleet.board_state import BoardState
from toneout.fleet.fixes import settle_fixes, take_fix
from toneout.fleet.incident import Incident
from toneout.fleet.patients import note_duty, note_ending, note_incident, shared_duty
from toneout.fleet.reckoning import AT_SITE_M, FRESH_S, Goal, PositionEstimator, UnitLocation
from toneout.fleet.stalls import is_stalled, note_progress
from toneout.fleet.stays import with_ending
from toneout.fleet.unit import Duty, Evidence, Progress, Sighting, Unit
from toneout.fleet.unit_index import UnitIndex
from toneout.geo import Place, distance_m
from toneout.region.model import AMBULANCE, Region
from toneout.routing.router import Router
from toneout.traffic.effects import ForecastApplier

_OLDEST_STATUS_S = 3600.0
_FURTHEST_FORECAST_S = 1800.0
_ENDED_KEPT = 100
_CLEARING = ("on_scene", "at_hospital", "restocking", "on_break")
_CLEARS_WITHIN_S, _CLEAR_OVERDUE_S = 900.0, 60.0
_STAGES_WITHIN_M = 1500.0
_SHIFT_OVERRUN_S = 7200.0
"""Past this, the next crew has surely taken over, though the CAD has not said so."""


class Board:
    """Applies operations, fixes and forecasts to a `BoardState`, and says where units are."""

    def __init__(self, region: Region, router: Router, state: BoardState) -> None:
        self.region, self.router, self.state = region, router, state
        self.units, self.incidents = state.units, state.incidents
        self._positions = PositionEstimator(router, region.config.tracker_quiet_s)
        self._fresh_s = min(FRESH_S, region.config.tracker_quiet_s)
        self._forecast = ForecastApplier(router, region)
        self._shares_rides = region.config.surge.enabled
        self._post_goals = {post.id: Goal(post.place, False) for post in region.posts.values()}
        self._in_station = lru_cache(maxsize=1024)(self._is_in_station)
        state.fit_to(region)
        self.index = UnitIndex(self.units.values())
        self._with_early_fixes = {unit.id for unit in self.units.values() if unit.early_fixes}
        self._next_forecast: Forecast | None = None
        router.now = self.now
        self._forecast.apply(state.reports, state.speeds)

    @property
    def now(self) -> float:
        return self.state.clock.now

    def has_lapsed(self, time: float, lifetime_s: float) -> bool:
        """Something from the future, stamped by a wrong clock, lapses too."""
        return abs(self.now - time) >= lifetime_s

    def is_new(self, operation: Operation) -> bool:
        return self.state.seen.is_new(operation.source, operation.part)

    def set_time(self, time: float, *, cad_spoke: bool) -> None:
        clock, before = self.state.clock, self.now
        if cad_spoke:
            clock.observe(time)
        elif before:
            clock.advance(time)
        if clock.now < before - SKEW_S:
            self.state.rewind()
        self._forecast.advance(clock.now)
        if waiting := self._with_early_fixes:
            for name in waiting:
                settle_fixes(self.units[name], clock.now, self.region.network, cad_spoke=cad_spoke)
            self._with_early_fixes = {name for name in waiting if self.units[name].early_fixes}

    def apply(self, operation: Operation) -> None:
        self.set_time(operation.time, cad_spoke=True)
        body = operation.body
        if isinstance(body, UnitStatus):
            self._status(body)
            self.index.update(self.units[body.unit])
        elif isinstance(body, PlacedIncident):
            self._incident(body)
        elif isinstance(body, HospitalStatus):
            self.state.note_hospital(body, self.region)
            if body.accepting is not None or body.beds is not None:
                self.state.admissions.counted(body.hospital, self._plausible(body.time))
        elif isinstance(body, Snapshot):
            for incident in body.incidents:
                self.note_news(incident)

    def note_news(self, incident: str | None) -> None:
        """Something shows that the incident is still being worked, so it is not stale."""
        if known := self.incidents.get(incident or ""):
            known.heard_at = self.now

    def apply_fix(self, fix: Fix) -> None:
        if fix.unit not in self.units:
            # The fix overtook the status that brings the unit on duty.
            self._enrol(fix.unit)
        unit = self.units[fix.unit]
        take_fix(unit, fix, self.now, self.region.network)
        if unit.early_fixes:
            self._with_early_fixes.add(unit.id)
        note_progress(unit, fix, self.now)
        if unit.stranded:
            here = unit.sighting.place
            for incident in self.incidents.values():
                for pickup in incident.open_pickups:
                    if pickup.unit == unit.id:
                        pickup.place = self.region.network.place(here.lat, here.lon)

    def apply_forecast(self, forecast: Forecast) -> bool:
        """True if any travel time changed."""
        self.note_forecast(forecast)
        return self.adopt_forecast()

    @property
    def latest_reports(self) -> list[TrafficReport]:
        """Those of the last forecast, even if it is yet to be adopted."""
        return (self._next_forecast or self.state).reports

    def note_forecast(self, forecast: Forecast) -> None:
        """Take its time, and keep it for `adopt_forecast` in the place of any earlier one."""
        latest = self._next_forecast or self.state
        if (forecast.reports, forecast.speeds) == (latest.reports, latest.speeds):
            return
        self._next_forecast = forecast
        if not self.now:
            self.state.clock.advance(forecast.time)
            self._forecast.advance(self.now)
        elif forecast.time <= self.now + _FURTHEST_FORECAST_S:
            # The CAD may have been quiet. A longer leap is more likely the traffic feed's error.
            self.set_time(forecast.time, cad_spoke=False)

    def adopt_forecast(self) -> bool:
        """Route by the last forecast that was noted. True if any travel time changed."""
        forecast, self._next_forecast = self._next_forecast, None
        if forecast is None:
            return False
        # The ground already covered was covered under the old forecast.
        for unit in self.units.values():
            if (
                unit.sighting.evidence not in ("moving_fix", "standing_fix")
                or self.locate(unit).estimated
            ):
                self._reckon_to(unit, self.now)
        self.state.reports, self.state.speeds = forecast.reports, forecast.speeds
        self._positions.roads_changed()
        return self._forecast.apply(forecast.reports, forecast.speeds)

    def locate(self, unit: Unit) -> UnitLocation:
        seen, now = unit.sighting, self.state.clock.now
        if seen.evidence == "moving_fix" and now - seen.time < self._fresh_s:
            # Most of a tracked fleet, in every solve. Where the unit is going does not matter.
            return UnitLocation(seen.place, False, False)
        return self._positions.locate(unit, self._goal(unit), now)

    def expect_at(self, unit: Unit, hospital: str) -> None:
        """Take it that a crew follows this advice, unless the CAD names a hospital."""
        if (
            hospital != unit.advised_hospital
            and unit.status == "transporting"
            and not unit.hospital
        ):
            self._reckon_to(unit, self.now)
        unit.advised_hospital = hospital

    def is_stalled(self, unit: Unit) -> bool:
        """It is sent to an open incident, and is neither on its way nor staged near it."""
        if (incident := self.incidents.get(unit.incident or "")) is None:
            return False
        if unit.status == "staged" and unit.since <= incident.moved_at:
            is_far = distance_m(unit.sighting.place, incident.place) > _STAGES_WITHIN_M
            return is_far and unit.sighting.evidence != "moving_fix"
        if unit.progress is None:
            return False
        config = self.region.config
        stall_s = config.stalled_after_for_s(config.priority(incident.priority).siren)
        return is_stalled(unit, incident.place_for(unit.id), self.now, stall_s)

    def crew_on(self, unit: Unit) -> Unit | None:
        """For a cross-staffed unit, another that has its crew at work or on a break."""
        mates = map(self.units.__getitem__, self.region.crew_mates.get(unit.id, ()))
        taken = [e for e in mates if e.status not in ("available", "out_of_service") or e.stranded]
        # A break that began before the crew's last job is over, whatever the CAD shows.
        taken = [
            each for each in taken if each.status != "on_break" or each.since >= unit.idle_since
        ]
        return min(taken, key=lambda each: each.status == "on_break", default=None)

    def crew_return_s(self, unit: Unit) -> float:
        """How long a cross-staffed unit must wait for its crew to drive back in another."""
        mates = map(self.units.__getitem__, self.region.crew_mates.get(unit.id, ()))
        later = [e for e in mates if e.status == "available" and e.idle_since > unit.idle_since]
        if (mate := max(later, key=lambda each: each.idle_since, default=None)) is None:
            return 0.0
        start, end = self.locate(mate).place, self.locate(unit).place
        if distance_m(start, end) <= AT_SITE_M:
            return 0.0
        drive_s = float(self.router.drives([start], [end], False).seconds[0, 0])
        if mate.post or (mate.last_fix_time or 0.0) > mate.idle_since:
            return drive_s
        # With no word of where it went, it is taken to have driven back.
        return max(0.0, drive_s - (self.now - mate.idle_since))

    def gives_cover(self, unit: Unit, spoken_for: Container[str] = ()) -> bool:
        """It is available and the region's own, and neither it nor its crew is `spoken_for`."""
        region = self.region
        if unit.status != "available" or unit.id in spoken_for or unit.id in region.neighbours:
            return False
        mates = region.crew_mates.get(unit.id)
        return not (mates and (self.crew_on(unit) or any(each in spoken_for for each in mates)))

    def ends_shift_soon(self, unit: Unit) -> bool:
        if (end := self.state.shift_ends.get(unit.id)) is None:
            return False
        return -_SHIFT_OVERRUN_S < end - self.now < self.region.config.crews.spare_before_end_s

    def clears_in_s(self, unit: Unit) -> float | None:
        """For a unit whose `clear_at` is near.

        None for any other, and for one with a patient aboard or another call queued.
        """
        if (left_s := self.stated_busy_s(unit)) is None or unit.aboard or unit.queued:
            return None
        return left_s if left_s <= _CLEARS_WITHIN_S else None

    def stated_busy_s(self, unit: Unit) -> float | None:
        """Until its `clear_at`. One that is a little overdue is taken to need as long again."""
        time = self.state.clear_ats.get(unit.id)
        return None if time is None or self.now > time + _CLEAR_OVERDUE_S else abs(time - self.now)

    def hospital_of(self, unit: Unit, named: str | None, near: Place | None = None) -> Place | None:
        """The hospital that the CAD named, or else the one advised, or else the closest."""
        name = named or unit.advised_hospital or self._closest_hospital(near or unit.sighting.place)
        return self.region.hospitals[name].place if name else None

    def _closest_hospital(self, near: Place) -> str | None:
        hospitals = self.region.hospitals
        return min(
            hospitals, key=lambda name: distance_m(hospitals[name].place, near), default=None
        )

    def turnout_s(self, unit: Unit, where: UnitLocation, siren: bool | None = None) -> float:
        """For a call now with or without a siren, or else the region's `turnout_s`."""
        config = self.region.config
        turnout_s = config.turnout_s if siren is None else config.turnout_at_s(siren, self.now)
        waits = turnout_s and where.standing and unit.status != "en_route"
        return turnout_s if waits and self._in_station(where.place) else 0.0

    def _is_in_station(self, place: Place) -> bool:
        posts = self.region.posts.values()
        return any(post.is_station and distance_m(post.place, place) <= AT_SITE_M for post in posts)

    def _goal(self, unit: Unit) -> Goal | None:
        if unit.post:
            return self._post_goals[unit.post]
        # Crews often set out before the CAD has them en route.
        driving = unit.status == "en_route" or (
            unit.status == "assigned" and unit.sighting.evidence == "moving_fix"
        )
        if driving and (incident := self.incidents.get(unit.incident or "")):
            siren = self.region.config.priority(incident.priority).siren
            return Goal(incident.place_for(unit.id), siren)
        if unit.status == "transporting" and (hospital := self.hospital_of(unit, unit.hospital)):
            return Goal(hospital, False)
        return None

    def _reckon_to(self, unit: Unit, time: float) -> None:
        """Move the sighting up to `time`, before the unit's goal or the roads change."""
        seen = unit.sighting
        if seen.time > time or seen.evidence == "none":
            return
        where = self._positions.locate(unit, self._goal(unit), time)
        evidence: Evidence = "estimate" if where.estimated else "status"
        unit.sighting = Sighting(where.place, time, evidence)
        if where.place is not seen.place:
            # A fix from just before is still better than this reckoning.
            unit.outdated_before = max(unit.outdated_before, time - SKEW_S)

    def _status(self, event: UnitStatus) -> None:
        unit = self.units.get(event.unit) or self._enrol(event.unit)
        unlisted = self.state.unlisted
        # The CAD is the record, so its word brings back a unit that `units.csv` no longer lists.
        unlisted.resume(unit, self.incidents, self.state.ended)
        unit.type, unit.divertible = event.unit_type or unit.type, event.divertible
        if event.shift_end is not None:
            self.state.shift_ends[unit.id] = event.shift_end
        elif event.status == "out_of_service":
            self.state.shift_ends.pop(unit.id, None)
        if event.status == "assigned" and self._stays_busy(unit, event):
            self._queue(unit, event.incident or unit.incident)
            return
        duty, incident_before = self._duty(unit, event), unit.incident
        if unit.patients:
            duty = shared_duty(unit, duty, event)
        self.note_news(duty.incident)
        time = max(self._plausible(event.time), min(unit.since, self.now))
        if duty != unit.duty:
            self._take_duty(unit, duty, time)
        elif unit.status == "on_scene" and (incident := self.incidents.get(unit.incident or "")):
            # Some CADs repeat each status now and then, which says little of where a unit is.
            attendance.note_repeat(unit, time, incident, self.region)
        if event.clear_at is not None and unit.status in _CLEARING:
            self.state.clear_ats[unit.id] = event.clear_at
        if event.at_post and unit.post:
            place = self.region.posts[unit.post].place
            unit.sighting, unit.outdated_before = Sighting(place, time, "status"), time
        unlisted.note_status(unit, event, incident_before, self.region)

    def _stays_busy(self, unit: Unit, event: UnitStatus) -> bool:
        """An `assigned` does not free a unit from its job, though it may start a shared ride."""
        if unit.status in ROLLING:
            return event.incident in unit.queued
        may_share = unit.status == "transporting" and not unit.has(event.incident or unit.incident)
        shares = may_share and [each.high_priority for each in unit.patients] == [False]
        return unit.status in ATTENDING and not shares

    def _queue(self, unit: Unit, name: str | None) -> None:
        self.note_news(name)
        if name and name != unit.incident and not unit.has(name):
            unit.queued = list(dict.fromkeys([*unit.queued, name]))
            return
        incident = self.incidents.get(name or "")
        if unit.status == "on_scene" and incident and (arrival := incident.arrival_of(unit.id)):
            arrival.doubt = "set_back"

    def _take_duty(self, unit: Unit, duty: Duty, time: float) -> None:
        before, seen = unit.duty, unit.sighting
        left, joined = (self.incidents.get(each.incident or "") for each in (before, duty))
        if joined and joined.pickups and joined is not left:
            on_it = {each.id for each in self.index.on(joined.id)}
            attendance.note_relief(unit, joined, on_it, self.region)
        if duty.incident != unit.incident and not unit.patients and duty.status == "at_hospital":
            unit.advised_hospital = None
        self._place_for_duty(unit, duty, time)
        if left and unit.status in ATTENDING:
            left.heard_at = self.now
            if attendance.note_leaving(unit, duty, time, left) and duty.status != "staged":
                self._take_back_arrival(unit)
            left.recount(self.region)
        arrives = duty.status in ATTENDING and (unit.status not in ATTENDING or joined is not left)
        unit.before_arrival = seen if arrives else None
        unit.stranded = duty.status == "out_of_service" and self._strands_patients(unit)
        self._note_stay(unit, duty, time)
        self._follow_patients(unit, duty, time)
        on_job = duty.status in ROLLING or duty.status in ATTENDING
        unit.queued = [each for each in unit.queued if on_job and each != duty.incident]
        is_due_to_move = duty.status in ("assigned", "en_route")
        unit.progress = Progress(unit.sighting.place, time) if is_due_to_move else None
        self.state.clear_ats.pop(unit.id, None)
        if duty.incident != unit.incident:
            unit.released = duty.status in ATTENDING and duty.incident in self.state.ended
        unit.status, unit.incident, unit.hospital, unit.post = duty
        unit.since = time
        if joined:
            attendance.note_duty_on(unit, before, joined, self.region)
            if unit.patients:
                note_incident(unit, joined, self.region.config)

    def _place_for_duty(self, unit: Unit, duty: Duty, time: float) -> None:
        place = self._implied_place(unit, duty)
        staged_at = self.incidents.get(duty.incident or "") if duty.status == "staged" else None
        if staged_at and time - (unit.last_fix_time or 0.0) > self.region.config.tracker_quiet_s:
            unit.sighting = Sighting(staged_at.place_for(unit.id), time, "estimate")
        elif place and unit.outdated_before <= time and unit.last_fix_time != time:
            unit.sighting, unit.outdated_before = Sighting(place, time, "status"), time
        else:
            self._reckon_to(unit, time)

    def _take_back_arrival(self, unit: Unit) -> None:
        """Put the unit back where it was before a mistaken arrival, unless a fix has since."""
        if (earlier := unit.before_arrival) and (unit.last_fix_time or 0) < unit.since:
            evidence: Evidence = "none" if earlier.evidence == "none" else "estimate"
            unit.sighting = Sighting(earlier.place, earlier.time, evidence)

    def _strands_patients(self, unit: Unit) -> bool:
        """The unit is going out of service. Open a pickup for each patient that it has aboard."""
        aboard = [each.incident for each in unit.aboard]
        if not (aboard := aboard or [unit.incident] * (unit.status == "transporting")):
            return False
        hospital = self.hospital_of(unit, unit.hospital)
        is_tracked = (unit.last_fix_time or 0) > unit.since
        if hospital and is_tracked and attendance.is_at(unit, hospital):
            return False
        still_open = [self.incidents[name] for name in aboard if name in self.incidents]
        for name in aboard:
            # On a shared ride, a patient whose call has closed is fetched for the other's.
            if incident := self.incidents.get(name or "") or next(iter(still_open), None):
                attendance.add_pickup(unit, incident, self.region)
                incident.heard_at = self.now
                incident.recount(self.region)
        return True

    def _note_stay(self, unit: Unit, duty: Duty, time: float) -> None:
        if unit.status == "at_hospital" != duty.status:
            self.state.handovers.add(time - unit.since)
            if self.region.learns_offload:
                offload.note_stay(self.state, self.region, unit, time)
        if unit.status == "on_scene" and duty.status in ("transporting", "available"):
            state, is_freed = self.state, duty.status == "available"
            state.scenes.add(time - unit.since)
            state.freed_on_scene = with_ending(state.freed_on_scene, state.scenes.count, is_freed)
        if duty.status == "available" != unit.status:
            unit.idle_since = time

    def _plausible(self, time: float) -> float:
        return time if self.now - _OLDEST_STATUS_S <= time <= self.now else self.now

    def _follow_patients(self, unit: Unit, duty: Duty, time: float) -> None:
        """Call before the unit takes up the duty."""
        patients = 1
        if unit.patients or (self._shares_rides and self._is_ambulance(unit)):
            in_care = len(unit.in_care)
            note_duty(unit, duty, time)
            patients = max(1, in_care - len(unit.in_care))
        unlisted = self.state.unlisted
        named = duty.hospital or unlisted.hospitals.get(unit.id) or unit.hospital
        hospital = named or unit.advised_hospital
        if not hospital and unit.status == "transporting" and self._is_ambulance(unit):
            # The whole trip fell between two solves, and its patient still takes a bed.
            hospital = self._closest_hospital(unit.sighting.place)
        has_status = hospital in self.state.hospitals or hospital in unlisted.hospital_statuses
        if hospital and has_status and self._hands_over(unit, duty):
            self.state.admissions.add(hospital, time, patients)
        if duty.status not in ATTENDING:
            unit.advised_hospital = None

    def _hands_over(self, unit: Unit, duty: Duty) -> bool:
        if unit.status == "transporting":
            # Some CADs report no arrival, only that the unit is clear.
            return duty.status in ("at_hospital", "available", "restocking", "on_break")
        return self._is_ambulance(unit) and duty.status == "at_hospital" != unit.status

    def _is_ambulance(self, unit: Unit) -> bool:
        return self.region.role(unit.type) == AMBULANCE

    def _duty(self, unit: Unit, event: UnitStatus) -> Duty:
        """The status, with the incident and hospital that it leaves unsaid carried over."""
        status, region = event.status, self.region
        if status not in ROLLING and status not in ATTENDING:
            posted = status == "available" and event.post in region.posts
            return Duty(status, None, None, event.post if posted else None)
        incident = self._incident_meant(unit, event)
        hospital = unit.hospital if unit.incident in (incident, None) else None
        if event.hospital in region.hospitals:
            hospital = event.hospital
        return Duty(status, incident, hospital if status in ATTENDING else None, None)

    def _incident_meant(self, unit: Unit, event: UnitStatus) -> str | None:
        if unit.stranded and event.status in ATTENDING and not event.incident:
            left = (each for each in self.incidents.values() if each.awaits_pickup_from(unit.id))
            return next((each.id for each in left), None)
        if unit.is_free and event.status in ATTENDING and not event.incident:
            return unit.incident or self._just_left(unit)
        if not unit.queued or unit.status not in ATTENDING:
            return event.incident or unit.incident
        if event.status == "en_route" or (event.status == "on_scene" != unit.status):
            return event.incident or unit.queued[0]
        # Some CADs put a unit's latest call on each status, though it is finishing the one before.
        goes_on = event.status in ("transporting", "at_hospital") and event.incident in unit.queued
        return unit.incident if goes_on else event.incident or unit.incident

    def _just_left(self, unit: Unit) -> str | None:
        """The open incident that the unit last reached, if it may have been cleared by mistake."""
        if unit.status != "available" or self.now - unit.idle_since >= attendance.JUST_ARRIVED_S:
            return None
        times = {e.id: a.time for e in self.incidents.values() if (a := e.arrival_of(unit.id))}
        return max(times, key=times.__getitem__, default=None)

    def _implied_place(self, unit: Unit, duty: Duty) -> Place | None:
        """Where a unit must be, to take up this duty."""
        if duty.status == "at_hospital":
            return self.hospital_of(unit, duty.hospital)
        if duty.status in ATTENDING and (incident := self.incidents.get(duty.incident or "")):
            arrives = duty.status == "on_scene" and unit.status in ROLLING
            is_first = incident.arrival_of(unit.id) is None
            return incident.place_for(unit.id) if arrives or is_first else None
        if duty.post and unit.sighting.evidence == "none":
            return self.region.posts[duty.post].place
        return None

    def _incident(self, event: PlacedIncident) -> None:
        known = self.incidents.get(event.incident)
        place = self.region.network.adopt(event.place, event.network)
        goal_before = known and (known.place, known.priority)
        same_goal = event.state == "open" and goal_before == (place, event.priority)
        assigned = self.index.on(event.incident)
        # An incident that was dropped at the limit is still open in the CAD, and keeps its units.
        has_ended = event.state != "open" and event.ended_by != "limit"
        for unit in assigned:
            if unit.status == "en_route" and not same_goal:
                self._reckon_to(unit, self.now)
            unit.released = has_ended
        others = [each for each in self.state.ended if each != event.incident]
        self.state.ended = [*others, event.incident][-_ENDED_KEPT:] if has_ended else others
        if event.state == "open":
            self._open(event, place, assigned)
            return
        self.incidents.pop(event.incident, None)
        for name in self.state.requires.keys() - self.incidents.keys() - {*self.state.ended}:
            if not self.index.tied_to(name):
                del self.state.requires[name]
        for unit in self.index.tied_to(event.incident):
            if unit.patients and unit.has(event.incident):
                note_ending(unit, event.incident, event.state)
            if has_ended and event.incident in unit.queued:
                unit.queued.remove(event.incident)

    def _open(self, event: PlacedIncident, place: Place, assigned: list[Unit]) -> None:
        known, name = self.incidents.get(event.incident), event.incident
        incident = self.incidents[name] = Incident(
            id=name,
            place=place,
            priority=event.priority,
            priority_assumed=event.priority_assumed,
            received_at=min(event.received_at, self._latest_receipt(event, known)),
            needs=event.needs,
            hospital=event.hospital,
            priority_from_card=event.priority_from_card,
            uncarded_type=event.call_type if event.lacks_run_card else None,
            heard_at=known.heard_at if known and event.restated else self.now,
            any_of=event.any_of,
            requires=event.requires,
            due_at=event.due_at,
            district=event.district,
        )
        self.state.requires.pop(name, None)
        self.state.requires |= {name: event.requires} if event.requires else {}
        if known:
            incident.needs = known.needs if known.needs in event.any_of else event.needs
            incident.reached, incident.pickups = known.reached, known.pickups
            incident.moved_at = known.moved_at
            if distance_m(known.place, place) > 0:
                attendance.note_move(incident, known.place, assigned, self.now)
        else:
            carrying = [unit for unit in self.index.tied_to(name) if unit.has(name)]
            attendance.note_present(incident, [*assigned, *carrying], event.reopened, self.now)
        incident.recount(self.region)
        for unit in self.index.tied_to(name):
            if unit.patients:
                note_incident(unit, incident, self.region.config)

    def _latest_receipt(self, event: PlacedIncident, known: Incident | None) -> float:
        """A call stamped in the future was received no later than when it was first seen."""
        return known.received_at if known and event.received_at > self.now else self.now

    def _enrol(self, unit_id: str) -> Unit:
        """A unit that is not on the roster. Until it is sighted, any post stands in for it."""
        somewhere = next(iter(self.region.posts.values())).place
        unit = Unit(unit_id, "", Sighting(somewhere, 0.0, "none"), "out_of_service")
        self.units[unit_id] = unit
        self.index.update(unit)
        return unit
