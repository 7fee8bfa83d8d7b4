"""`CrewActions` on a run's arrays: what crews really do, and the records of it."""

import numpy as np

from toneout.compiled import Record, inner
from toneout.dispatch.rows import NONE
from toneout.fleet.offload import NEWS_HOLDS_S, excess_stay_s
from toneout.simulation.compiled import arrays as a
from toneout.simulation.compiled.arrays import Run
from toneout.simulation.compiled.board import hear_status, is_rolling
from toneout.simulation.compiled.matching import NEVER, match
from toneout.simulation.compiled.roads import (
    begin_journey,
    drive_s,
    hour_of_week,
    is_same_place,
    journey_s,
    place_on,
)
from toneout.simulation.draws import TRAFFIC_LASTS_S, UNIT_DRAWS, delay_factor
from toneout.simulation.records import Activity, Order

for _function in (excess_stay_s, delay_factor):
    inner(_function)

_RESPONDING, _ON_SCENE = int(Activity.RESPONDING), int(Activity.ON_SCENE)
_TRANSPORTING, _AT_HOSPITAL = int(Activity.TRANSPORTING), int(Activity.AT_HOSPITAL)
_RESTOCKING, _DRIVING_EMPTY = int(Activity.RESTOCKING), int(Activity.DRIVING_EMPTY)
_STANDING, _OFF_DUTY = int(Activity.STANDING), int(Activity.OFF_DUTY)
_DISPATCH, _MOVE, _DIVERSION = int(Order.DISPATCH), int(Order.MOVE), int(Order.DIVERSION)


@inner
def act(run: Run, unit: int) -> None:
    """Do what the crew was due to do now."""
    crew = run.crews[unit]
    action, call = crew.action, run.calls[crew.call]
    crew.action = a.NOTHING
    if crew.is_driving:
        run.places[crew.place], crew.is_driving = run.places[run.journeys[2 * unit].goal], False
    if action == a.ROLL:
        _roll(run, unit)
    elif action == a.REACH:
        _note_arrival(run, unit, call)
        _report(run, unit, a.ON_SCENE, _ON_SCENE)
        crew.hospital = _advised_hospital(run, call) if crew.carries and call.transport else NONE
        _schedule(run, crew, a.LEAVE, call.scene_s)
    elif action == a.LEAVE and crew.hospital != NONE and not call.transported:
        call.transported = True
        _drive(run, unit, run.settings[0].posts + crew.hospital, a.HAND_OVER)
        _report(run, unit, a.TRANSPORTING, _TRANSPORTING)
    elif action == a.HAND_OVER:
        _report(run, unit, a.AT_HOSPITAL, _AT_HOSPITAL)
        _schedule(run, crew, a.CLEAR, run.offloads_s[crew.hospital] + call.handover_s)
    elif action in (a.LEAVE, a.CLEAR):
        _clear(run, unit)
    elif action == a.STAND:
        _log_activity(run, unit, _STANDING)
    elif action == a.RESTOCK:
        _schedule(run, crew, a.BE_READY, crew.restock_s)
    elif not crew.due_off:
        _come_back(run, unit)
    elif action == a.BE_READY:
        _go_off_duty(run, unit)


@inner
def send(run: Run, unit: int, number: int, fills: int) -> None:
    crew, call, now = run.crews[unit], run.calls[number], run.progress[0].now
    wait_s = 0.0
    if not crew.is_driving and run.places[crew.place].is_station:
        wait_s = run.turnouts_s[call.siren, hour_of_week(run, now) % 24] * call.turnout_factor
        wait_s = min(wait_s, call.longest_turnout_s)
    if is_rolling(crew.status):
        left = run.calls[crew.call]
        if left.siren and call.priority >= left.priority:
            _note_loss(run, unit)
        _turn_away(run, unit)
    else:
        _stop(run, unit)
    crew.call, crew.post, crew.fills, crew.was_sent = number, NONE, fills, True
    call.crews += 1
    _log_order(run, unit, _DISPATCH)
    _report(run, unit, a.ASSIGNED, _RESPONDING)
    if wait_s > 0:
        crew.set_out_at = now + wait_s
        _schedule(run, crew, a.ROLL, wait_s)
    else:
        _roll(run, unit)


@inner
def stand_down(run: Run, unit: int) -> None:
    _turn_away(run, unit)
    _release(run, unit)


@inner
def go_to_post(run: Run, unit: int, post: int) -> None:
    crew = run.crews[unit]
    if crew.status != a.AVAILABLE or crew.post == post:
        return
    if crew.post != NONE:
        _log_order(run, unit, _MOVE)
    _stop(run, unit)
    crew.post = post
    _drive(run, unit, post, a.STAND)
    _report(run, unit, a.AVAILABLE, _DRIVING_EMPTY)


@inner
def change_shift(run: Run, unit: int, ends: bool) -> None:
    crew = run.crews[unit]
    crew.due_off = ends
    if ends and crew.status == a.AVAILABLE:
        _go_off_duty(run, unit)
    elif not ends and crew.status == a.OFF_DUTY and not crew.is_driving:
        _come_back(run, unit)


@inner
def close_if_done(run: Run, number: int) -> bool:
    call, progress, open_calls, kept = run.calls[number], run.progress[0], run.open_calls, 0
    if call.first_unit == NONE or call.crews or call.unfilled:
        return False
    for at in range(progress.open):
        open_calls[kept] = open_calls[at]
        kept += open_calls[at] != number
    progress.open, progress.has_news = kept, True
    progress.lost_stale |= call.was_stale
    return True


@inner
def settle_losses(run: Run) -> None:
    """As `DiversionDelays.settle`."""
    crews, losses, progress, kept = run.crews, run.losses, run.progress[0], 0
    for at in range(progress.losses):
        loss, best, best_key = losses[at], NONE, (True, np.inf)
        for unit in range(len(crews)):
            if crews[unit].was_sent and crews[unit].call == loss.call:
                key = crews[unit].fills != loss.role, _due_at(run, unit)
                if key < best_key:
                    best, best_key = unit, key
        if best != NONE:
            run.calls[loss.call].divert_delay_s += max(0.0, best_key[1] - loss.due_at)
            crews[best].was_sent = False
        elif run.calls[loss.call].unfilled:
            losses[kept] = loss
            kept += 1
    progress.losses = kept
    for crew in crews:
        crew.was_sent = False


@inner
def _note_loss(run: Run, unit: int) -> None:
    progress = run.progress[0]
    if progress.losses == len(run.losses):
        progress.outcome = a.OUT_OF_ROOM
        return
    loss = run.losses[progress.losses]
    loss.call, loss.role, loss.due_at = (
        run.crews[unit].call,
        run.crews[unit].fills,
        _due_at(run, unit),
    )
    progress.losses += 1


@inner
def _due_at(run: Run, unit: int) -> float:
    crew = run.crews[unit]
    call = run.calls[crew.call]
    if not crew.is_driving:
        begin_journey(run.journeys[2 * unit], crew.place, call.place, call.siren, crew.set_out_at)
    seconds = journey_s(run, 2 * unit)
    return float(crew.set_out_at + seconds * _scene_factor(call, seconds))


@inner
def _scene_factor(call: Record, eta_s: float) -> float:
    return float(call.drive_factor * delay_factor(eta_s, call.steady, call.wobble_s, call.score))


@inner
def _roll(run: Run, unit: int) -> None:
    _drive(run, unit, run.calls[run.crews[unit].call].place, a.REACH)
    _report(run, unit, a.EN_ROUTE, _RESPONDING)


@inner
def _drive(run: Run, unit: int, goal: int, then: int) -> None:
    crew, now = run.crews[unit], run.progress[0].now
    call = run.calls[crew.call]
    begin_journey(run.journeys[2 * unit], crew.place, goal, call.siren * (then == a.REACH), now)
    seconds = journey_s(run, 2 * unit)
    if then == a.REACH:
        crew.delay_factor = _scene_factor(call, seconds)
    elif then == a.HAND_OVER:
        crew.delay_factor = call.hospital_factor
    else:
        draw = (crew.first_draw + int(now // TRAFFIC_LASTS_S)) % UNIT_DRAWS
        crew.delay_factor = run.post_factors[draw]
    crew.set_out_at, crew.is_driving = now, True
    _schedule(run, crew, then, seconds * crew.delay_factor)


@inner
def _stop(run: Run, unit: int) -> None:
    crew, real, reckoned = run.crews[unit], run.journeys[2 * unit], run.journeys[2 * unit + 1]
    if crew.is_driving:
        # Most often the deciders are right, and have already traced the same roads.
        is_known = (real.goal, real.departs_at) == (reckoned.goal, reckoned.departs_at)
        is_known = is_known and is_same_place(run.places[crew.place], run.places[crew.seen])
        slot = 2 * unit + (is_known and reckoned.is_timed)
        place_on(run, slot, (run.progress[0].now - crew.set_out_at) / crew.delay_factor, crew.place)
    crew.is_driving, crew.action = False, a.NOTHING


@inner
def _turn_away(run: Run, unit: int) -> None:
    _log_order(run, unit, _DIVERSION)
    _stop(run, unit)
    run.calls[run.crews[unit].call].crews -= 1
    run.crews[unit].call = NONE


@inner
def _clear(run: Run, unit: int) -> None:
    crew = run.crews[unit]
    number, crew.call = crew.call, NONE
    run.calls[number].crews -= 1
    is_closed = close_if_done(run, number)
    if crew.restock_s > 0:
        _drive(run, unit, crew.home, a.RESTOCK)
        _report(run, unit, a.RESTOCKING, _RESTOCKING)
        return
    if crew.due_off and crew.status == a.ON_SCENE and not is_closed:
        _report(run, unit, a.AVAILABLE, _STANDING)
    _release(run, unit)


@inner
def _release(run: Run, unit: int) -> None:
    if run.crews[unit].due_off:
        _go_off_duty(run, unit)
    else:
        run.crews[unit].is_freed = True
        _report(run, unit, a.AVAILABLE, _STANDING)


@inner
def _go_off_duty(run: Run, unit: int) -> None:
    crew = run.crews[unit]
    _stop(run, unit)
    crew.post = NONE
    if run.places[crew.place].site != run.places[crew.home].site:
        _drive(run, unit, crew.home, a.BE_HOME)
    _report(run, unit, a.OFF_DUTY, _OFF_DUTY)


@inner
def _come_back(run: Run, unit: int) -> None:
    run.crews[unit].post = run.crews[unit].home
    _log_activity(run, unit, _STANDING)
    hear_status(run, unit, a.AVAILABLE, True)


@inner
def _advised_hospital(run: Run, call: Record) -> int:
    """As `choose_hospital`, where none has said that it is full."""
    settings, now, usual_s = run.settings[0], run.progress[0].now, run.stays[0, 0]
    best, best_s = NONE, np.inf
    for hospital in range(settings.hospitals):
        total_s, count = 0.0, 0
        if settings.learns_offload:
            for stay in run.hospital_stays[hospital]:
                if now - stay[0] < NEWS_HOLDS_S:
                    total_s, count = total_s + stay[1], count + 1
            for crew in run.crews:
                is_there = crew.status == a.AT_HOSPITAL and crew.hospital == hospital
                if is_there and usual_s < now - crew.since < NEWS_HOLDS_S:
                    total_s, count = total_s + (now - crew.since), count + 1
        if run.capable[call.capable, hospital]:
            seconds = drive_s(run, call.place, settings.posts + hospital, 0)
            seconds += max(run.offloads_s[hospital], excess_stay_s(total_s, count, usual_s))
            if seconds < best_s:
                best, best_s = hospital, seconds
    return best


@inner
def _note_arrival(run: Run, unit: int, call: Record) -> None:
    """For the records, and for the deciders, who count the needs that are left."""
    progress, arrivals = run.progress[0], run.arrivals
    if progress.arrivals == len(arrivals):
        progress.outcome = a.OUT_OF_ROOM
        return
    arrival = arrivals[progress.arrivals]
    arrival.unit, arrival.next = unit, NONE
    arrival.response_s = max(0.0, progress.now - call.received_at)
    if call.first_unit == NONE:
        call.first_unit, call.response_s = unit, arrival.response_s
        call.first_arrival = progress.arrivals
    else:
        arrivals[call.last_arrival].next = progress.arrivals
    call.last_arrival = progress.arrivals
    progress.arrivals += 1
    call.arrivals += 1
    call.unmet = call.need_count - _needs_met(run, call, 0.0)
    call.needs_in_time = _needs_met(run, call, 1.0)


@inner
def _needs_met(run: Run, call: Record, time_counts: float) -> int:
    ranks, at = np.empty((call.arrivals, call.need_count), np.int64), call.first_arrival
    for row in range(call.arrivals):
        arrival = run.arrivals[at]
        for column in range(call.need_count):
            need = run.call_needs[call.first_need + column]
            is_able = run.serves[run.crews[arrival.unit].type, need.type]
            is_able = is_able and arrival.response_s * time_counts <= need.target_s
            ranks[row, column] = 0 if is_able else NEVER
        at = arrival.next
    if ranks.size == 1:
        return int(ranks[0, 0] == 0)
    met = 0
    for column in match(ranks):
        met += column != NONE
    return met


@inner
def _schedule(run: Run, crew: Record, action: int, delay_s: float) -> None:
    progress = run.progress[0]
    crew.action, crew.due_at, crew.serial = action, progress.now + delay_s, progress.serial
    progress.serial += 1


@inner
def _report(run: Run, unit: int, status: int, activity: int) -> None:
    _log_activity(run, unit, activity)
    hear_status(run, unit, status, False)


@inner
def _log_activity(run: Run, unit: int, activity: int) -> None:
    post = run.crews[unit].post if activity == _STANDING else NONE
    progress = run.progress[0]
    progress.activities = _log(run.activities, progress, progress.activities, unit, activity, post)


@inner
def _log_order(run: Run, unit: int, order: int) -> None:
    progress = run.progress[0]
    progress.orders = _log(run.orders, progress, progress.orders, unit, order, NONE)


@inner
def _log(entries: Record, progress: Record, count: int, unit: int, code: int, post: int) -> int:
    if count == len(entries):
        progress.outcome = a.OUT_OF_ROOM
        return count
    entry = entries[count]
    entry.time, entry.unit, entry.code, entry.post = progress.now, unit, code, post
    return count + 1
