"""`Dispatcher` on a run's arrays: builds the problem, asks the policy, and has crews follow it.

Crews follow all advice before the next solve, so no unit is held, queued or still to be sent.
"""

import numpy as np

from toneout.compiled import Record, inner
from toneout.dispatch.guard_checks import forbid_pairs, serve_stale, undo_breaches
from toneout.dispatch.handler import RESOLVE_S
from toneout.dispatch.policies.assignment.solver import assign, keeps_rolling_units
from toneout.dispatch.policies.in_turn import serve_in_turn
from toneout.dispatch.policies.nearest import LONGEST_S
from toneout.dispatch.rows import GUARD, NEED, NONE, UNIT
from toneout.geo import Flags, Floats, Ints
from toneout.relocation.coverage.sums import losses_of
from toneout.simulation.compiled.arrays import AVAILABLE, NO_SOLVE, SOLVE, SOLVE_IF_DUE, Run
from toneout.simulation.compiled.board import (
    cover_of,
    expected_turnout_s,
    is_rolling,
    locate,
    outlook,
)
from toneout.simulation.compiled.crews import close_if_done, send, settle_losses, stand_down
from toneout.simulation.compiled.matching import match_needs
from toneout.simulation.compiled.roads import drive_s


@inner
def advise_units(run: Run) -> None:
    """Solve if the batch calls for it. The advice is left in the crews and the calls."""
    progress, calls, count = run.progress[0], run.calls, 0
    wanted, progress.solve = progress.solve, NO_SOLVE
    is_due = progress.open > 0 and progress.now - progress.solved_at >= RESOLVE_S
    must_solve = wanted == SOLVE or (wanted == SOLVE_IF_DUE and is_due) or progress.lost_stale
    for number in run.open_calls[: progress.open]:
        is_stale = progress.now - calls[number].heard_at >= run.settings[0].stale_after_s
        must_solve |= is_stale != calls[number].was_stale
        calls[number].was_stale = is_stale
    if not must_solve:
        return
    progress.solved_at, progress.lost_stale = progress.now, False
    waiting, has_unsent = np.empty(progress.open, np.int64), False
    for crew in run.crews:
        if is_rolling(crew.status):
            calls[crew.call].coming += 1
    for number in run.open_calls[: progress.open]:
        call, at = calls[number], count
        if call.unmet or call.coming:
            has_unsent |= call.coming < call.unmet or call.need_count > 1
            while at > 0 and _urgency(calls[waiting[at - 1]]) > _urgency(call):
                waiting[at] = waiting[at - 1]
                at -= 1
            waiting[at], count = number, count + 1
        call.coming = 0
    # A policy that never diverts has nothing to say of needs that have their units.
    if count and (has_unsent or run.settings[0].assigns_all):
        _solve(run, waiting[:count])


@inner
def follow_dispatches(run: Run) -> None:
    """As `World._follow_dispatches`."""
    crews, progress = run.crews, run.progress[0]
    if not progress.has_advice:
        return
    progress.has_advice, numbers = False, run.open_calls[: progress.open].copy()
    for number in numbers:
        for unit in range(len(crews)):
            if crews[unit].claimed_by == number:
                crews[unit].claimed_by = NONE
                send(run, unit, number, crews[unit].to_fill)
    settle_losses(run)
    for number in numbers:
        for unit in range(len(crews)):
            if crews[unit].is_let_go and crews[unit].call == number:
                crews[unit].is_let_go = False
                stand_down(run, unit)
        close_if_done(run, number)


@inner
def _urgency(call: Record) -> tuple[int, float]:
    return call.priority, call.received_at


@inner
def _solve(run: Run, waiting: Ints) -> None:
    """`waiting` has the number of each of the problem's calls. Its units are all the crews."""
    crews, calls, now = run.crews, run.calls, run.progress[0].now
    units, etas_s, most = np.empty(len(crews), UNIT), np.zeros((len(waiting), len(crews))), 0
    for unit in range(len(crews)):
        row = units[unit]
        row.type, row.rolling_to, row.advised_to = crews[unit].type, NONE, NONE
        row.priority, row.is_overdue, row.firm = 0, False, False
    for at, number in enumerate(waiting):
        call = calls[number]
        most += call.need_count
        for unit in range(len(crews)):
            crew, row = crews[unit], units[unit]
            if is_rolling(crew.status) and crew.call == number:
                row.rolling_to, row.priority = at, call.priority
                row.is_overdue = call.target_s - max(0.0, now - call.received_at) < 0
    for at, number in enumerate(waiting):
        _time_units(run, calls[number], at, units, etas_s[at])
    needs, count = np.empty(most, NEED), 0
    for at, number in enumerate(waiting):
        count += _list_needs(run, calls[number], at, units, etas_s[at], needs[count:])
    needs, able = needs[:count], np.empty((count, len(crews)), np.bool_)
    for at in range(count):
        for unit in range(len(crews)):
            is_in_play = crews[unit].status == AVAILABLE or is_rolling(crews[unit].status)
            able[at, unit] = is_in_play and run.serves[crews[unit].type, needs[at].type]
        arrival = calls[waiting[needs[at].call]].first_arrival
        while arrival != NONE:
            able[at, run.arrivals[arrival].unit] = False
            arrival = run.arrivals[arrival].next
    chosen = _choose(run, waiting, needs, units, etas_s, able)
    _leave_advice(run, waiting, needs, units, etas_s, chosen)
    run.progress[0].has_advice = True


@inner
def _time_units(run: Run, call: Record, at: int, units: Record, etas_s: Floats) -> None:
    """A policy that never diverts reads only the times of free units and of the call's own."""
    crews, assigns_all, coming = run.crews, run.settings[0].assigns_all, 0
    for row in units:
        coming += row.rolling_to == at
    if not assigns_all and call.need_count == 1 and coming == 1:
        return
    for unit in range(len(crews)):
        is_wanted = units[unit].rolling_to == at or (assigns_all and is_rolling(crews[unit].status))
        if is_wanted or crews[unit].status == AVAILABLE:
            locate(run, unit)
            eta_s = drive_s(run, crews[unit].here, call.place, call.siren)
            etas_s[unit] = min(eta_s + expected_turnout_s(run, unit, call.siren), LONGEST_S)


@inner
def _list_needs(
    run: Run, call: Record, at: int, units: Record, etas_s: Floats, needs: Record
) -> int:
    """As `Situation._needs`. Gives how many it has put at the start of `needs`."""
    wanted = run.call_needs[call.first_need : call.first_need + call.need_count]
    tied, arrival = np.empty(call.arrivals + len(units), np.int64), call.first_arrival
    for count in range(call.arrivals):
        tied[count], arrival = run.arrivals[arrival].unit, run.arrivals[arrival].next
    count = call.arrivals
    for unit in range(len(units)):
        if units[unit].rolling_to == at:
            place = count
            while place > call.arrivals and etas_s[tied[place - 1]] > etas_s[unit]:
                tied[place] = tied[place - 1]
                place -= 1
            tied[place], count = unit, count + 1
    matched, listed = _match_roles(run, wanted, tied[:count], etas_s), 0
    waited_s = max(0.0, run.progress[0].now - call.received_at)
    for role in range(len(wanted)):
        if matched[role] == NONE or matched[role] >= call.arrivals:
            need = needs[listed]
            need.call, need.type, need.priority = at, wanted[role].type, call.priority
            need.rolling = NONE if matched[role] == NONE else tied[matched[role]]
            need.left_s, need.waited_s = wanted[role].target_s - waited_s, waited_s
            need.first, need.siren = count == 0 and listed == 0, call.siren
            listed += 1
    return listed


@inner
def _match_roles(run: Run, wanted: Record, tied: Ints, etas_s: Floats) -> Ints:
    """For each need, the index in `tied` of the unit that meets it."""
    crews = run.crews
    if len(tied) == 0 or len(tied) == len(wanted) == 1:
        return np.full(len(wanted), len(tied) - 1)
    roles, types = np.empty(len(wanted), np.int64), np.empty(len(tied), np.int64)
    for at in range(len(tied)):
        types[at] = crews[tied[at]].type
    for at in range(len(wanted)):
        roles[at] = wanted[at].type
    matched = match_needs(run.serves, roles, types)
    if matched.min() != NONE or roles[0] == roles[-1]:
        return matched
    # Leave open the needs that a free unit can meet soonest.
    order, soonest_s = np.empty(len(roles), np.int64), np.full(len(roles), np.inf)
    for role in range(len(roles)):
        for unit in range(len(crews)):
            if crews[unit].status == AVAILABLE and run.serves[crews[unit].type, roles[role]]:
                soonest_s[role] = min(soonest_s[role], etas_s[unit])
        at = role
        while at > 0 and soonest_s[order[at - 1]] < soonest_s[role]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = role
    for at in range(len(roles)):
        roles[at] = wanted[order[at]].type
    for at, unit in enumerate(match_needs(run.serves, roles, types)):
        matched[order[at]] = unit
    return matched


@inner
def _choose(
    run: Run, waiting: Ints, needs: Record, units: Record, etas_s: Floats, able: Flags
) -> Ints:
    """As `solve_within_guards`."""
    settings, guards, allowed = run.settings[0], np.empty(len(needs), GUARD), able.copy()
    for at in range(len(needs)):
        guard, call = guards[at], run.calls[waiting[needs[at].call]]
        guard.unit = needs[at].rolling if needs[at].siren and settings.assigns_all else NONE
        guard.allowance_s = max(0.0, settings.divert_delay_s - call.lost_s)
        guard.beat_s, guard.stale = np.inf, call.was_stale
    forbid_pairs(guards, needs, units, etas_s, allowed)
    chosen = np.empty(len(needs), np.int64)
    while True:
        if not settings.assigns_all:
            for at in range(len(needs)):
                chosen[at] = needs[at].rolling
            serve_in_turn(needs, units, allowed, etas_s, np.arange(len(needs)), chosen)
        elif not keeps_rolling_units(needs, units, etas_s, allowed, run.prices, chosen):
            losses = _coverage_losses(run, allowed)
            chosen = assign(needs, units, etas_s, allowed, losses, run.prices)
        is_breached = undo_breaches(guards, needs, etas_s, allowed, chosen)
        if not is_breached:
            serve_stale(guards, needs, units, etas_s, able, chosen)
            return chosen


@inner
def _coverage_losses(run: Run, able: Flags) -> Floats:
    """As `CoverageLosses.in_calls`, for the roles of which a free unit could be sent."""
    crews = run.crews
    losses, idle = np.zeros(len(crews)), np.empty(len(crews), np.int64)
    posts = np.empty(len(crews), np.int64)
    for role in range(len(run.excess_s) * run.settings[0].weighs_coverage):
        count, may_go = 0, False
        for unit in range(len(crews)):
            if crews[unit].role == role and crews[unit].status == AVAILABLE:
                idle[count], posts[unit], count = unit, crews[unit].post, count + 1
                for at in range(len(able)):
                    may_go |= able[at, unit]
        if may_go:
            _, where, missed, calls = outlook(run, role, idle[:count], posts)
            for at, share in enumerate(losses_of(cover_of(run, role), where, missed)):
                losses[idle[at]] = calls * share
    return losses


@inner
def _leave_advice(
    run: Run, waiting: Ints, needs: Record, units: Record, etas_s: Floats, chosen: Ints
) -> None:
    """As `Drafter`: who is to go, who stands down, what waits, and what a diversion costs."""
    crews, calls = run.crews, run.calls
    is_used, replaced = np.zeros(len(crews), np.bool_), np.zeros(len(waiting), np.int64)
    for number in waiting:
        calls[number].unfilled = 0
    for at in range(len(needs)):
        need, unit = needs[at], chosen[at]
        if unit == NONE:
            calls[waiting[need.call]].unfilled |= 1 << need.type
            continue
        is_used[unit] = True
        if units[unit].rolling_to != need.call:
            crews[unit].claimed_by, crews[unit].to_fill = waiting[need.call], need.type
            replaced[need.call] |= 1 << need.type
    for at in range(len(needs)):
        need, own = needs[at], needs[at].rolling
        if own == NONE or chosen[at] == NONE or crews[own].claimed_by == NONE:
            continue
        if calls[crews[own].claimed_by].priority >= need.priority:
            delay_s = etas_s[need.call, chosen[at]] - etas_s[need.call, own]
            calls[waiting[need.call]].lost_s += max(0.0, delay_s)
    for unit in range(len(crews)):
        if units[unit].rolling_to != NONE and not is_used[unit]:
            for role in range(run.serves.shape[1]):
                is_replaced = replaced[units[unit].rolling_to] >> role & 1
                crews[unit].is_let_go |= is_replaced == 1 and run.serves[crews[unit].type, role]
