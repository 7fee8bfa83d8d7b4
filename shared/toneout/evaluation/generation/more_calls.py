"""A history with more or fewer calls, which keeps the real ones so that runs stay paired."""

import math
from collections.abc import Sequence

import numpy as np

from toneout.formats.dates import DAY_S
from toneout.geo import Floats
from toneout.region.calls import Call
from toneout.region.gaps import ObservedTime, find_gaps

_JITTER_S = 1800
_STEPS_S = (
    7 * DAY_S * np.array([-2, -1, 1, 2]),
    DAY_S * np.array([-3, -2, -1, 1, 2, 3]),
    np.array([0]),
)
"""How far a copy may be from its call: the first of these rows that keeps it in the history."""


def at_rate(history: Sequence[Call], rate: float, seed: Sequence[int]) -> list[Call]:
    """`rate` times as many calls, in time order. Those at a lower rate are among a higher's.

    An added call is a copy of a real one, at about the same hour a week or two away. So growth
    follows the history's seasons, hours, places and service times, without repeating its bursts.
    None falls in a gap, or outside the history's span.
    """
    count, wanted = len(history), max(1, round(rate * len(history)))
    if wanted <= count:
        kept = np.random.default_rng([*seed, 0]).permutation(count)[:wanted]
        return [history[at] for at in np.sort(kept).tolist()]
    times, calls = np.array([call.time for call in history]), list(history)
    observed, ids = find_gaps(times), {call.id for call in history}
    for layer in range(1, math.ceil(wanted / count)):
        rng = np.random.default_rng([*seed, layer])
        order, moved = rng.permutation(count), _moved(times, observed, rng).tolist()
        for at in order[: wanted - len(calls)].tolist():
            name = f"added-{len(calls) - count + 1}"
            while name in ids:
                name += "x"
            calls.append(_copy(history[at], name, moved[at]))
    return sorted(calls, key=lambda call: call.time)


def _moved(times: Floats, observed: ObservedTime, rng: np.random.Generator) -> Floats:
    moved, jitter_s = times.copy(), rng.integers(-_JITTER_S, _JITTER_S + 1, len(times))
    for steps_s in reversed(_STEPS_S):
        tries = (times + jitter_s)[:, None] + steps_s
        fits = (tries > observed.start) & (tries < observed.end) & ~observed.in_gap(tries)
        choice = (fits * (1 + rng.random(tries.shape))).argmax(axis=1)
        moved = np.where(fits.any(axis=1), tries[np.arange(len(times)), choice], moved)
    return moved


def _copy(call: Call, name: str, time: float) -> Call:
    """Without the recorded unit and times, which were the real call's."""
    work = call.priority, call.scene_s, call.transport, call.handover_s
    due_at = None if call.due_at is None else time + call.due_at - call.time
    return Call(
        name, time, call.lat, call.lon, *work, call.call_type, call.needs, call.requires, due_at
    )
