"""`World.advance` and `exchange_events` on a run's arrays."""

import numpy as np

from toneout.compiled import compiled, inner
from toneout.dispatch.rows import NONE
from toneout.simulation.compiled import arrays as a
from toneout.simulation.compiled.arrays import Run, by_reference
from toneout.simulation.compiled.crews import act, change_shift, go_to_post
from toneout.simulation.compiled.dispatching import advise_units, follow_dispatches
from toneout.simulation.compiled.posting import advise_posts, follow_moves


@compiled
def advance(arrays: Run, steps: int) -> None:
    """Play up to so many happenings, or until a log is half full. `outcome` says how it ended."""
    run = by_reference(arrays)
    progress, half_full = run.progress[0], len(run.orders) // 2
    for _ in range(steps):
        if progress.outcome != a.PAUSED or max(progress.activities, progress.orders) > half_full:
            return
        _happen(run)
        for _ in range(run.settings[0].most_rounds):
            if not progress.has_news:
                break
            progress.has_news = False
            advise_units(run)
            advise_posts(run)
            follow_dispatches(run)
            follow_moves(run)
            for unit in range(len(run.crews) * (not progress.has_news)):
                crew = run.crews[unit]
                if crew.is_freed and crew.post == NONE:
                    go_to_post(run, unit, crew.home)
                crew.is_freed = False
        else:
            progress.outcome = a.UNSETTLED


@inner
def _happen(run: Run) -> None:
    """Move the clock on to the next thing that is due, and do it."""
    crews, progress, changes = run.crews, run.progress[0], run.duty_changes
    first, due = NONE, (progress.call_due_at, progress.call_serial)
    for unit in range(len(crews)):
        if crews[unit].action != a.NOTHING and (crews[unit].due_at, crews[unit].serial) < due:
            first, due = unit, (crews[unit].due_at, crews[unit].serial)
    change_at = changes[progress.next_change].time
    if change_at < np.inf and change_at <= due[0] and (due[0] < np.inf or _awaits_a_shift(run)):
        progress.now = change_at
        while changes[progress.next_change].time == change_at:
            change = changes[progress.next_change]
            change_shift(run, change.unit, change.ends)
            progress.next_change += 1
    elif due[0] == np.inf:
        progress.outcome = a.FINISHED
    elif first == NONE:
        progress.now = due[0]
        _open_call(run)
    else:
        progress.now = due[0]
        act(run, first)


@inner
def _open_call(run: Run) -> None:
    progress, calls = run.progress[0], run.calls
    call = calls[progress.next_call]
    if progress.open == run.settings[0].most_open:
        progress.outcome = a.TOO_MANY_OPEN
    elif not call.is_outside:
        run.open_calls[progress.open], call.heard_at = progress.next_call, progress.now
        progress.open, progress.solve, progress.has_news = progress.open + 1, a.SOLVE, True
    progress.next_call += 1
    progress.call_due_at, progress.call_serial = np.inf, progress.serial
    progress.serial += 1
    if progress.next_call < len(calls):
        progress.call_due_at = progress.now + (calls[progress.next_call].opens_at - progress.now)


@inner
def _awaits_a_shift(run: Run) -> bool:
    """The calls are over, but one still waits for a crew that is off duty."""
    for number in run.open_calls[: run.progress[0].open]:
        for need in range(run.serves.shape[1]):
            for crew in run.crews:
                is_wanted = run.calls[number].unfilled >> need & 1 == 1
                if is_wanted and crew.due_off and run.serves[crew.type, need]:
                    return True
    return False
