"""What the deciders know, as `Board` keeps it from a CAD's statuses. They see no real drive."""

import numpy as np

from toneout.compiled import Record, inner
from toneout.dispatch.rows import NONE
from toneout.fleet.offload import NEWS_HOLDS_S
from toneout.fleet.reckoning import AT_SITE_M
from toneout.fleet.stays import with_ending, with_stay
from toneout.geo import Floats, Ints, distance_m
from toneout.relocation.coverage.outlook import BUSY
from toneout.relocation.coverage.sums import look_ahead
from toneout.relocation.coverage.zones import Cover
from toneout.relocation.mileage import with_change
from toneout.relocation.street_time import counted_s
from toneout.simulation.compiled.arrays import (
    ASSIGNED,
    AT_HOSPITAL,
    AVAILABLE,
    EN_ROUTE,
    LOOK_AHEAD,
    NO_SOLVE,
    ON_SCENE,
    OUT_OF_ROOM,
    SOLVE,
    SOLVE_IF_DUE,
    TRANSPORTING,
    Run,
)
from toneout.simulation.compiled.roads import begin_journey, hour_of_week, journey_s, place_on

for _function in (with_ending, with_stay, with_change, counted_s):
    inner(_function)

MOVING_UP = 2
"""The row of `turnouts_s` for a move."""


@inner
def is_rolling(status: int) -> bool:
    return ASSIGNED <= status <= EN_ROUTE


@inner
def is_attending(status: int) -> bool:
    return ON_SCENE <= status <= AT_HOSPITAL


@inner
def hear_status(run: Run, unit: int, status: int, at_post: bool) -> None:
    """Take a crew's new status, with the call, the hospital and the post that it has now."""
    crew, progress, places = run.crews[unit], run.progress[0], run.places
    before, left, now, posts = crew.status, crew.known_call, progress.now, run.settings[0].posts
    if at_post:
        places[crew.seen] = places[crew.post]
    elif status in (ON_SCENE, AT_HOSPITAL):
        place = run.calls[crew.call].place if status == ON_SCENE else posts + crew.hospital
        places[crew.seen] = places[place]
    else:
        locate(run, unit)
        places[crew.seen] = places[crew.here]
    _note_stay(run, crew, status)
    if crew.call != NONE:
        run.calls[crew.call].heard_at = now
    if is_attending(before):
        run.calls[left].heard_at = now
    is_new_part = (is_rolling(before), is_attending(before), before == AVAILABLE, left) != (
        is_rolling(status),
        is_attending(status),
        status == AVAILABLE,
        crew.call,
    )
    in_play = SOLVE_IF_DUE if status <= EN_ROUTE else NO_SOLVE
    progress.solve, progress.has_news = max(progress.solve, SOLVE if is_new_part else in_play), True
    crew.status, crew.since, crew.seen_at, crew.located_at = status, now, now, np.nan
    crew.known_call, crew.goal, siren = crew.call, crew.post, 0
    if status == EN_ROUTE:
        crew.goal, siren = run.calls[crew.call].place, run.calls[crew.call].siren
    elif status == TRANSPORTING:
        crew.goal = posts + crew.hospital
    begin_journey(run.journeys[2 * unit + 1], crew.seen, crew.goal, siren, now)
    if (before == AVAILABLE, crew.known_post) != (status == AVAILABLE, crew.post):
        if run.settings[0].posting == LOOK_AHEAD or run.settings[0].limits_street:
            _note_mileage(run, crew, before == AVAILABLE)
        if run.settings[0].street_s < np.inf:
            _note_street_time(run, unit)
    crew.known_post = crew.post
    crew.was_counted &= before == AVAILABLE or status != AVAILABLE


@inner
def locate(run: Run, unit: int) -> None:
    """Bring the crew's `here` and `is_standing` up to now."""
    crew, places, now = run.crews[unit], run.places, run.progress[0].now
    if crew.located_at == now:
        return
    crew.located_at, crew.is_standing, seen = now, True, places[crew.seen]
    if crew.goal == NONE or (seen.road == NONE and _is_at(seen, places[crew.goal])):
        places[crew.here] = seen
    elif now <= crew.seen_at:
        places[crew.here], crew.is_standing = seen, False
    else:
        crew.is_standing = now - crew.seen_at >= journey_s(run, 2 * unit + 1)
        place_on(run, 2 * unit + 1, now - crew.seen_at, crew.here)


@inner
def _is_at(place: Record, site: Record) -> bool:
    # A hundredth of a degree of latitude is over a kilometre.
    return bool(abs(place.lat - site.lat) < 0.01 and distance_m(place, site) <= AT_SITE_M)


@inner
def expected_turnout_s(run: Run, unit: int, siren: int) -> float:
    """For a crew that has been located."""
    crew, places = run.crews[unit], run.places
    if run.settings[0].has_turnout and crew.is_standing and crew.status != EN_ROUTE:
        for post in places[: run.settings[0].posts]:
            if post.is_station and _is_at(post, places[crew.here]):
                return float(run.turnouts_s[siren, hour_of_week(run, run.progress[0].now) % 24])
    return 0.0


@inner
def zone_of(run: Run, place: int) -> int:
    site = run.places[place].site
    return int(run.zone_of_node[run.places[place].node] if site == NONE else site)


@inner
def _note_stay(run: Run, crew: Record, status: int) -> None:
    progress, stays = run.progress[0], run.stays
    stayed_s = progress.now - crew.since
    if crew.status == AT_HOSPITAL:
        stays[0, 0], stays[0, 1], progress.handovers = with_stay(
            stays[0, 0], stays[0, 1], progress.handovers, stayed_s
        )
        last = run.hospital_stays[crew.hospital]
        if run.settings[0].learns_offload and stayed_s < NEWS_HOLDS_S:
            for at in range(len(last) - 1):
                last[at, 0], last[at, 1] = last[at + 1, 0], last[at + 1, 1]
            last[-1, 0], last[-1, 1] = progress.now, stayed_s
    elif crew.status == ON_SCENE and status in (TRANSPORTING, AVAILABLE):
        stays[1, 0], stays[1, 1], progress.scenes = with_stay(
            stays[1, 0], stays[1, 1], progress.scenes, stayed_s
        )
        stays[1, 2] = with_ending(stays[1, 2], progress.scenes, status == AVAILABLE)


@inner
def _note_mileage(run: Run, crew: Record, was_idle: bool) -> None:
    """As `Mileage.note`."""
    settings, now = run.settings[0], run.progress[0].now
    drive_s, nearest = run.zone_drives_s[zone_of(run, crew.seen)], 0
    for post in range(settings.posts):
        nearest = post if drive_s[post] < drive_s[nearest] else nearest
    change_s = min(max(now - crew.leg_at, 0.0), crew.leg_s)
    crew.leg_at, crew.leg_s = now, 0.0 if crew.post == NONE else drive_s[crew.post]
    if crew.status != AVAILABLE:
        change_s -= settings.empty_ratio * min(max(now - crew.return_at, 0.0), crew.return_s)
        crew.origin, crew.return_s = nearest, 0.0
    elif not was_idle:
        crew.return_at = now
        crew.return_s = drive_s[nearest if crew.origin == NONE else crew.origin]
    if change_s != 0:
        fleet = 0
        for other in run.crews:
            fleet += other.role == crew.role
        run.excess_s[crew.role] = with_change(run.excess_s[crew.role], change_s, fleet)


@inner
def _note_street_time(run: Run, unit: int) -> None:
    """As `StreetTime.note`."""
    crew, stays, now, kept = run.crews[unit], run.street_stays[unit], run.progress[0].now, 0
    for at in range(crew.street_stays):
        if counted_s(stays[at, 0], stays[at, 1], now) > 0:
            stays[kept, 0], stays[kept, 1] = stays[at, 0], min(stays[at, 1], now)
            kept += 1
    if kept == len(stays):
        run.progress[0].outcome = OUT_OF_ROOM
    elif crew.post != NONE and run.is_street_post[crew.post]:
        stays[kept, 0], stays[kept, 1] = crew.leg_at + crew.leg_s, np.inf
        kept += 1
    crew.street_stays = kept


@inner
def street_left_s(run: Run, unit: int) -> float:
    now, stood_s = run.progress[0].now, 0.0
    if not run.hours[hour_of_week(run, now)].is_street_hour:
        return 0.0
    for stay in run.street_stays[unit, : run.crews[unit].street_stays]:
        stood_s += counted_s(stay[0], stay[1], now)
    return float(run.settings[0].street_s - stood_s)


@inner
def cover_of(run: Run, role: int) -> Cover:
    return Cover(run.reach[role], run.free[role], run.moments_s, run.zone_drives_s, run.paths)


@inner
def hour_ahead(run: Run) -> Record:
    return run.hours[hour_of_week(run, run.progress[0].now + run.settings[0].horizon_s)]


@inner
def outlook(run: Run, role: int, units: Ints, posts: Ints) -> tuple[Ints, Ints, Floats, float]:
    """As `Outlook`, for idle units that have these posts, by unit.

    It gives `idle`, `where` and `missed`, as `look_ahead` has them, and the calls to come.
    """
    crews, now, hour = run.crews, run.progress[0].now, hour_ahead(run)
    idle, busy, count = np.empty((len(units), 2), np.int64), np.empty(len(crews), BUSY), 0
    for at, unit in enumerate(units):
        locate(run, unit)
        idle[at, 0], idle[at, 1] = zone_of(run, crews[unit].here), posts[unit]
    for crew in crews:
        if crew.role != role or not is_attending(crew.status):
            continue
        stay, zone = busy[count], zone_of(run, crew.seen)
        stay.on_scene, stay.wait_s, stay.stayed_s = crew.status == ON_SCENE, 0.0, now - crew.since
        stay.zone = zone if stay.on_scene else run.settings[0].posts + crew.hospital
        if crew.status == TRANSPORTING:
            stay.wait_s = max(0.0, run.zone_drives_s[zone, stay.zone] - stay.stayed_s)
            stay.stayed_s = 0.0
        count += 1
    shares = run.shares[role, hour.period]
    where, missed = look_ahead(cover_of(run, role), shares, idle, busy[:count], run.stays)
    return idle, where, missed, run.calls_ahead[role, hour.period] * hour.demand_factor
