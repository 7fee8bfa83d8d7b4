"""The compiled part of the move-up policies, which the simulator calls too.

`saved` is in late calls, and it, `drive_s` and `is_open` are by post, or by unit and post.
"""

import numpy as np

from toneout.compiled import compiled, inner
from toneout.geo import Flags, Floats, Ints

_SCARCITY = 0.6
"""How steeply the bar for a move rises as the budget runs out."""

_RESERVE = 0.02
"""Left unspent, so that a run which ends in the middle of a shift is within the budget too."""


@compiled
def best_open(values: Floats, is_open: Flags) -> int:
    """The first of the greatest, or -1 if none is open."""
    best = -1
    for post in range(len(values)):
        if is_open[post] and (best < 0 or values[post] > values[best]):
            best = post
    return best


@compiled
def best_post(saved: Floats, drive_s: Floats, is_open: Flags, drive_price: float) -> int:
    net = np.empty(len(saved))
    for post in range(len(saved)):
        net[post] = _net(saved[post], drive_s[post], drive_price)
    return best_open(net, is_open)


@compiled
def least_gain(min_gain: float, share_left: float) -> float:
    """What a move must save, to be worth a crew's trouble and a part of the budget."""
    spendable = share_left - _RESERVE
    return float(min_gain / spendable**_SCARCITY if spendable > 0 else np.inf)


@compiled
def move_gains(saved: Floats, drive_s: Floats, own: Ints, drive_price: float) -> Floats:
    """What each unit would save at each post, beyond what it does at its `own`."""
    gains = np.zeros(saved.shape)
    for unit in range(len(own)):
        staying = _net(saved[unit, own[unit]], drive_s[unit, own[unit]], drive_price)
        for post in range(saved.shape[1]):
            # A shorter drive is no reason to move a unit to a post where it is worth no more.
            if saved[unit, post] > saved[unit, own[unit]]:
                gains[unit, post] = _net(saved[unit, post], drive_s[unit, post], drive_price)
                gains[unit, post] -= staying
    return gains


@compiled
def best_move(gains: Floats, is_open: Flags, bar: float) -> tuple[int, int]:
    """The unit and the post, or -1 for both if no move gains more than `bar`."""
    best = -1, -1
    for unit in range(len(gains)):
        post = best_open(gains[unit], is_open[unit])
        if post >= 0 and gains[unit, post] > bar:
            best, bar = (unit, post), gains[unit, post]
    return best


@inner
def _net(saved: float, drive_s: float, drive_price: float) -> float:
    # The small constant sends a unit to the nearest post where nothing else tells them apart.
    return saved - (drive_price + 1e-6) * drive_s / 3600
