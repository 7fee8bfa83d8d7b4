"""`Relocator` on a run's arrays: posts the idle units by the policy, and has crews answer."""

import numpy as np

from toneout.compiled import Record, inner
from toneout.dispatch.rows import NONE
from toneout.geo import Flags, Floats, Ints
from toneout.relocation.coverage.sums import marginal_coverage, worth_of
from toneout.relocation.mileage import surcharge_for
from toneout.relocation.policies.choices import (
    best_move,
    best_open,
    best_post,
    least_gain,
    move_gains,
)
from toneout.relocation.problem import LEAST_GAIN
from toneout.relocation.street_time import SHIFT_S, SHORTEST_STAY_S
from toneout.simulation.compiled.arrays import (
    AVAILABLE,
    DMEXCLP,
    LOOK_AHEAD,
    OFF_DUTY,
    OUT_OF_ROOM,
    Run,
)
from toneout.simulation.compiled.board import (
    MOVING_UP,
    cover_of,
    expected_turnout_s,
    hour_ahead,
    locate,
    outlook,
    street_left_s,
)
from toneout.simulation.compiled.crews import go_to_post
from toneout.simulation.compiled.roads import drive_s
from toneout.simulation.draws import UNIT_DRAWS

inner(surcharge_for)


@inner
def advise_posts(run: Run) -> None:
    """As `Relocator._review`. The advice is left in `run.moves`."""
    crews, settings, now = run.crews, run.settings[0], run.progress[0].now
    changed_roles, has_unposted = 0, False
    for unit in range(len(crews)):
        crew, is_idle = crews[unit], _is_idle(crews[unit])
        if crew.declined != NONE and is_idle:
            run.declined_at[unit, crew.declined] = crew.declined_at = now
        fills_post = crew.post != NONE and run.capacities[crew.post] == 1
        is_counted = is_idle or (crew.was_counted and crew.status == AVAILABLE and fills_post)
        changed_roles |= (is_counted != crew.was_counted) << crew.role
        crew.is_idle, crew.was_counted, crew.declined = is_idle, is_counted, NONE
        crew.overstays = is_idle and _overstays(run, unit)
        has_unposted |= crew.overstays or (is_idle and crew.post == NONE)
    changed_roles *= settings.posting == LOOK_AHEAD
    if not (changed_roles or has_unposted):
        return
    room, posts = run.capacities.copy(), np.empty(len(crews), np.int64)
    for unit in range(len(crews)):
        posts[unit] = crews[unit].post
        if posts[unit] != NONE:
            room[posts[unit]] -= 1
    _forget_old_moves(run)
    made = np.empty(len(crews), np.int64)
    for unit in range(len(crews)):
        made[unit] = crews[unit].moves_made
        if crews[unit].overstays:
            posts[unit] = NONE if _open_posts(run, unit, posts[unit], room).any() else posts[unit]
    for unit in range(len(crews)):
        if crews[unit].is_idle and posts[unit] == NONE:
            post = _post_for(run, unit, posts, _open_posts(run, unit, NONE, room))
            if post != NONE:
                _advise(run, unit, post, posts, room)
    for role in range(len(run.excess_s)):
        if changed_roles >> role & 1:
            _move_up(run, role, posts, room, made)


@inner
def follow_moves(run: Run) -> None:
    """As `CrewActions.answer_move`."""
    progress = run.progress[0]
    for move in run.moves[: progress.moves]:
        crew = run.crews[move.unit]
        crew.move_ups += move.may_decline
        if move.may_decline and not run.is_followed[(crew.first_draw + crew.move_ups) % UNIT_DRAWS]:
            crew.declined, progress.has_news = move.post, True
        else:
            go_to_post(run, move.unit, move.post)
    progress.moves = 0


@inner
def _is_idle(crew: Record) -> bool:
    return bool(crew.status == AVAILABLE and crew.claimed_by == NONE)


@inner
def _overstays(run: Run, unit: int) -> bool:
    crew, settings = run.crews[unit], run.settings[0]
    if not settings.limits_street or crew.post in (NONE, crew.home):
        return False
    has_declined = run.progress[0].now - crew.declined_at < settings.decline_s
    return bool(
        run.is_street_post[crew.post] and street_left_s(run, unit) <= 0 and not has_declined
    )


@inner
def _forget_old_moves(run: Run) -> None:
    progress, made = run.progress[0], run.moves_made
    while progress.first_made < progress.last_made:
        move = made[progress.first_made % len(made)]
        if progress.now - move.time < SHIFT_S:
            return
        run.crews[move.unit].moves_made -= 1
        progress.first_made += 1


@inner
def _advise(run: Run, unit: int, post: int, posts: Ints, room: Ints) -> None:
    crew, progress = run.crews[unit], run.progress[0]
    move = run.moves[progress.moves]
    move.unit, move.post, move.time = unit, post, progress.now
    move.may_decline = crew.post != NONE and not crew.overstays
    progress.moves += 1
    posts[unit] = post
    room[post] -= 1
    if crew.post != NONE:
        if progress.last_made - progress.first_made == len(run.moves_made):
            progress.outcome = OUT_OF_ROOM
        run.moves_made[progress.last_made % len(run.moves_made)] = move
        progress.last_made += 1
        crew.moves_made += 1


@inner
def _open_posts(run: Run, unit: int, post: int, room: Ints) -> Flags:
    """As `MoveUpProblemBuilder.open_posts`, for a unit that counts at `post`."""
    crew, settings, now = run.crews[unit], run.settings[0], run.progress[0].now
    is_open, may_stand = np.empty(settings.posts, np.bool_), run.may_stand[crew.type]
    is_indoors = settings.limits_street and street_left_s(run, unit) < SHORTEST_STAY_S
    declined_at, is_street_post = run.declined_at[unit], run.is_street_post
    for at in range(settings.posts):
        is_barred = is_indoors and is_street_post[at] and at != crew.home
        is_declined = now - declined_at[at] < settings.decline_s
        is_open[at] = room[at] > 0 and may_stand[at] and not (is_barred or is_declined)
    if settings.longest_move_s == np.inf:
        return is_open
    drives_s, nearest = _drives_s(run, unit), NONE
    turnout_s = expected_turnout_s(run, unit, MOVING_UP)
    for at in range(settings.posts):
        if is_open[at] and (nearest == NONE or drives_s[at] < drives_s[nearest]):
            nearest = at
        is_way_home = at == crew.home and crew.post == NONE
        is_open[at] &= drives_s[at] + turnout_s <= settings.longest_move_s or is_way_home
    if post == NONE and nearest != NONE and not is_open.any():
        is_open[nearest] = True
    return is_open


@inner
def _drives_s(run: Run, unit: int) -> Floats:
    locate(run, unit)
    drives_s = np.empty(run.settings[0].posts)
    for post in range(len(drives_s)):
        drives_s[post] = drive_s(run, run.crews[unit].here, post, 0)
    return drives_s


@inner
def _post_for(run: Run, unit: int, posts: Ints, is_open: Flags) -> int:
    crews, crew, posting = run.crews, run.crews[unit], run.settings[0].posting
    if posting == LOOK_AHEAD:
        saved, _, _ = _late_calls_saved(run, crew.role, posts, np.full(1, unit))
        return best_post(saved[0], _drives_s(run, unit), is_open, _drive_price(run, crew.role))
    if posting == DMEXCLP:
        counts, shares = np.zeros(len(is_open)), run.sharp_shares[crew.role, hour_ahead(run).period]
        for other in range(len(crews)):
            if crews[other].is_idle and crews[other].role == crew.role and posts[other] != NONE:
                counts[posts[other]] += 1
        return best_open(marginal_coverage(run.sharp_hit, shares, counts), is_open)
    if is_open[crew.home]:
        return int(crew.home)
    nearness = _drives_s(run, unit)
    for post in range(len(nearness)):
        nearness[post] = -nearness[post]
    return best_open(nearness, is_open)


@inner
def _move_up(run: Run, role: int, posts: Ints, room: Ints, made: Ints) -> None:
    """As `LookAhead.move_ups`, within the budget. `made` has the moves before this review."""
    crews, settings = run.crews, run.settings[0]
    movable, count, on_duty, spent = np.empty(len(crews), np.int64), 0, 0, 0
    for unit in range(len(crews)):
        crew = crews[unit]
        if crew.role == role:
            on_duty, spent = on_duty + (crew.status != OFF_DUTY), spent + made[unit]
            is_posted = crew.is_idle and crew.post != NONE and posts[unit] == crew.post
            if is_posted and made[unit] < settings.unit_moves_per_shift:
                movable[count], count = unit, count + 1
    whole = int(settings.moves_per_shift * on_duty)
    bar = least_gain(settings.min_gain, max(0, whole - spent) / max(whole, 1))
    if count == 0 or bar == np.inf:
        return
    saved, zones, calls = _late_calls_saved(run, role, posts, movable[:count])
    drives_s, own = np.empty(saved.shape), np.empty(count, np.int64)
    for at in range(count):
        own[at] = posts[movable[at]]
        for post in range(settings.posts):
            drives_s[at, post] = run.zone_drives_s[zones[at], post]
    gains = move_gains(saved, drives_s, own, _drive_price(run, role))
    is_open = np.zeros(saved.shape, np.bool_)
    for at in range(count):
        if gains[at].max() > bar:
            for post, may_go in enumerate(_open_posts(run, movable[at], own[at], room)):
                is_open[at, post] = may_go
    at, post = best_move(gains, is_open, bar)
    if at != NONE and saved[at, post] / calls - saved[at, own[at]] / calls >= LEAST_GAIN:
        _advise(run, movable[at], post, posts, room)


@inner
def _late_calls_saved(run: Run, role: int, posts: Ints, units: Ints) -> tuple[Floats, Ints, float]:
    """By idle unit of `units` and post. Also each one's zone, and the calls to come."""
    crews, rows, count = run.crews, np.empty(len(units), np.int64), 0
    members, zones = np.empty(len(crews), np.int64), np.empty(len(units), np.int64)
    for unit in range(len(crews)):
        if crews[unit].is_idle and crews[unit].role == role:
            for at in range(len(units)):
                rows[at] = count if units[at] == unit else rows[at]
            members[count], count = unit, count + 1
    idle, where, missed, calls = outlook(run, role, members[:count], posts)
    saved = worth_of(cover_of(run, role), idle, where, missed, rows)
    for at in range(len(units)):
        zones[at] = idle[rows[at], 0]
        for post in range(saved.shape[1]):
            saved[at, post] *= calls
    return saved, zones, calls


@inner
def _drive_price(run: Run, role: int) -> float:
    return float(run.settings[0].drive_price * surcharge_for(run.excess_s[role]))
