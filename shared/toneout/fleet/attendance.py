"""Keeps true the record of which units have reached an incident, and so which needs are met.

CADs and crews make mistakes. An arrival that was plainly one is taken back, which opens its need
again. One that may have been is kept with a `Doubt`, which the advice turns into a warning.
"""

from collections.abc import Iterable

from toneout.events.status import ATTENDING, ROLLING
from toneout.fleet.incident import Arrival, Incident, RoadsidePickup
from toneout.fleet.unit import Duty, Unit
from toneout.geo import Place, distance_m
from toneout.region.model import AMBULANCE, Region
from toneout.region.settings.config import ANY_AMBULANCE

JUST_ARRIVED_S = 300.0
"""A crew that leaves sooner than this is not taken to have finished."""

SAME_SCENE_M = 200.0
"""A call whose place changes by less than this has not moved, and a unit this near is at it."""

_FASTEST_MPS = 30.0


def note_leaving(unit: Unit, duty: Duty, time: float, incident: Incident) -> bool:
    """Judge the unit's arrival at its incident by its next duty. Call before it takes that up.

    True if it shows that the unit was never there.
    """
    arrival, stays = incident.arrival_of(unit.id), duty.incident == incident.id
    if arrival is None or (stays and duty.status in ATTENDING) or (unit.aboard and duty.incident):
        return False
    just_arrived = time - arrival.time < JUST_ARRIVED_S
    breaks_down = duty.status == "out_of_service"
    # One wrong key can say that a unit has arrived, but not that it has taken two steps.
    is_one_step = just_arrived and (unit.status == "on_scene" or unit.before_arrival is not None)
    if unit.status == "at_hospital" and not is_one_step:
        return False
    if unit.status == "transporting" and not duty.incident and (breaks_down or not is_one_step):
        return False
    never_there = is_one_step and (stays or not arrival.was_sent)
    if duty.incident is not None:
        is_undone = stays or just_arrived
        arrival.doubt = "not_cleared"
    else:
        is_undone = never_there or arrival.doubt == "set_back"
        is_undone |= breaks_down and unit.status == "on_scene"
        arrival.doubt = "left_early" if just_arrived else arrival.doubt
    if is_undone:
        incident.set_arrival(unit.id, None)
    return never_there


def note_duty_on(unit: Unit, before: Duty, incident: Incident, region: Region) -> None:
    """Record what the unit's new duty means for its incident. `before` is its last duty."""
    arrival = incident.arrival_of(unit.id)
    if unit.status in ROLLING and arrival and not (arrival.transported or unit.aboard):
        # It is sent again, so its first visit did not do.
        incident.set_arrival(unit.id, None)
    if unit.status in ATTENDING:
        # A unit that had broken down is carrying on.
        incident.pickups = [
            each for each in incident.pickups if each.unit != unit.id or each.arrival
        ]
    if unit.status in ATTENDING and arrival:
        arrival.doubt = None
    elif unit.status in ATTENDING:
        was_sent = before.incident == incident.id
        arrival = Arrival(unit.type, unit.since, incident.place, was_sent)
        incident.set_arrival(unit.id, arrival)
    if arrival and unit.status in ("transporting", "at_hospital"):
        arrival.transported = True
    incident.recount(region)


def note_repeat(unit: Unit, time: float, incident: Incident, region: Region) -> None:
    """The CAD has said `on_scene` of a unit that it already had there."""
    if arrival := incident.arrival_of(unit.id):
        arrival.doubt = None if arrival.doubt == "set_back" else arrival.doubt
        return
    # The call has moved since it arrived. It may have followed, or the CAD may repeat itself.
    away_m = distance_m(unit.sighting.place, incident.place)
    tracked = unit.last_fix_time is not None and unit.last_fix_time > incident.moved_at
    if away_m <= SAME_SCENE_M:
        incident.reached[unit.id] = Arrival(unit.type, time, incident.place)
    elif not tracked and time - incident.moved_at >= away_m / _FASTEST_MPS:
        incident.reached[unit.id] = Arrival(unit.type, time, incident.place, doubt="after_move")
    incident.recount(region)


def note_move(incident: Incident, before: Place, units: Iterable[Unit], now: float) -> None:
    """The call's place has changed. `units` are those that the CAD has on it.

    Those who went to another place have not reached the patient, unless one of them has a patient.
    """
    incident.moved_at = now
    if any(arrival.transported for arrival in incident.reached.values()):
        return
    for name, arrival in list(incident.reached.items()):
        arrival.place = arrival.place or before
        if distance_m(arrival.place, incident.place) > SAME_SCENE_M:
            del incident.reached[name]
    for unit in units:
        if unit.status == "on_scene" and is_at(unit, incident.place):
            incident.reached.setdefault(unit.id, Arrival(unit.type, unit.since, incident.place))


def note_present(incident: Incident, units: Iterable[Unit], reopened: bool, now: float) -> None:
    """Count the units that the CAD already has at an incident that has just been opened."""
    incident.moved_at = now
    for unit in units:
        has_patient = unit.status != "on_scene"
        # An id may be used again for another place, while a unit still shows at the last one.
        is_elsewhere = reopened and not has_patient and not is_at(unit, incident.place)
        if (unit.status in ATTENDING or unit.has(incident.id)) and not is_elsewhere:
            arrival = Arrival(unit.type, unit.since, incident.place, transported=has_patient)
            incident.reached[unit.id] = arrival


def is_at(unit: Unit, place: Place) -> bool:
    return distance_m(unit.sighting.place, place) <= SAME_SCENE_M


def add_pickup(unit: Unit, incident: Incident, region: Region) -> None:
    """The unit has gone out of service with this incident's patient aboard."""
    need = unit.type
    if region.role(unit.type) == AMBULANCE:
        # The patient needs the level of care that the call asked for, in a unit that can carry.
        asked = [each for each in incident.needs if region.role(each) == AMBULANCE]
        higher = [
            each for each in asked if each != ANY_AMBULANCE and region.serves(unit.type, each)
        ]
        need = higher[0] if higher else ANY_AMBULANCE
    here = unit.sighting.place
    incident.pickups.append(RoadsidePickup(unit.id, need, region.network.place(here.lat, here.lon)))


def note_relief(unit: Unit, incident: Incident, on_it: set[str], region: Region) -> None:
    """Decide if a unit that has just been sent goes to a pickup. `on_it` were sent before it."""
    if incident.pickup_for(unit.id) or incident.awaits_pickup_from(unit.id):
        return
    wanted_at_scene = any(
        other is None and region.serves(unit.type, need) for need, other in incident.roles(region)
    )
    for pickup in incident.open_pickups:
        is_open = pickup.relief not in on_it and not (pickup.relief and wanted_at_scene)
        if is_open and region.serves(unit.type, pickup.need):
            pickup.relief = unit.id
            return
