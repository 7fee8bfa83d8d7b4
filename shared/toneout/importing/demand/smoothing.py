"""Smooths counts of calls as much as they need: a lot when they are few, and little when many.

Each estimate is a blend of several smoothers. The blend is the one that best predicts each call
from all the others (stacking: Smyth and Wolpert), so there is no bandwidth to choose.
"""

import numpy as np
from scipy.ndimage import gaussian_filter

from toneout.geo import Flags, Floats

ENOUGH_FOR_A_WEEK_H = 13 * 24
"""In a shorter history, one busy day would pass for a weekly pattern."""

_ROUNDS = 300
_WIDTHS_CELLS = (1, 2, 4, 8)
_WIDTHS_H = (0.01, 1, 2, 3)
_PRIORS = (3, 10, 30, 100, 300)
"""In calls: how many it takes before a place's own mix of periods is half believed."""
_CLEAR_GAIN = 5
"""In log likelihood."""


def blend(left_out: Floats, counts: Floats) -> Floats:
    """The smoothers' weights. `left_out` is each one's chance of a call, had it not seen it."""
    seen = counts > 0
    left_out, counts = left_out[:, seen].clip(1e-300), counts[seen]
    weights = np.full(len(left_out), 1 / len(left_out))
    for _ in range(_ROUNDS):
        weights *= left_out @ (counts / (weights @ left_out)) / counts.sum()
    return weights


def smooth_hours(counts: Floats, exposure_h: Floats) -> Floats:
    """Calls an hour for each hour of the week. One that was never seen borrows from its like."""
    hour = np.arange(168)
    apart = np.abs(hour[:, None] - hour)
    in_day, in_week = (np.minimum(apart % size, size - apart % size) for size in (24, 168))
    same_kind = (hour[:, None] >= 120) == (hour >= 120)
    kernels = [np.ones((168, 168))]
    for width_h in _WIDTHS_H:
        daily, weekly = (np.exp(-((each / width_h) ** 2) / 2) for each in (in_day, in_week))
        kernels.append(daily)
        if exposure_h.sum() >= ENOUGH_FOR_A_WEEK_H:
            kernels += [daily * same_kind, weekly]
    # A quarter of an hour at the mean rate stands in where a kernel has seen nothing.
    mean = counts.sum() / exposure_h.sum()
    hours = np.array(kernels) @ exposure_h + 0.25
    rates = (np.array(kernels) @ counts + 0.25 * mean) / hours
    scale = counts.sum() / (rates @ exposure_h)[:, None]
    return np.asarray(blend(scale * (rates - 1 / hours), counts) @ (scale * rates))


def smooth_places(counts: Floats, land: Flags) -> Floats:
    """Each cell's share of the calls. None of it goes to a cell that is not `land`."""
    total, own = counts.sum(), counts[land]
    shares = [own / total, np.full(len(own), 1 / len(own))]
    left_out = [(own - 1) / (total - 1), shares[1]]
    for width in _WIDTHS_CELLS:
        on_land = _spread(land.astype(np.float64), width)
        sent = np.divide(counts, on_land, out=np.zeros_like(counts), where=land)
        spread = _spread(sent, width)[land]
        shares.append(spread / total)
        left_out.append((spread - 1 / on_land[land]) / (total - 1))
    return np.asarray(blend(np.array(left_out), own) @ shares)


def period_factors(counts: Floats, land: Flags) -> Floats | None:
    """How much more than its usual share each cell has in each period, if that clearly varies.

    `counts` has a grid for each period.
    """
    own = counts[:, land]
    usual = ((own.sum(axis=1) + 1) / (own.sum() + len(own)))[:, None]
    seen = own > 0
    best_gain, best = float(_CLEAR_GAIN), None
    for width in (0, *_WIDTHS_CELLS):
        near = np.array([_spread(grid, width)[land] for grid in counts])
        for prior in _PRIORS:
            mix, total = near + prior * usual, near.sum(axis=0) + prior
            gain = float(own[seen] @ np.log(((mix - 1) / (total - 1) / usual)[seen]))
            if gain > best_gain:
                best_gain, best = gain, mix / total / usual
    return best


def _spread(grid: Floats, width: float) -> Floats:
    """A Gaussian blur in which a cell's own value has the weight 1."""
    peak = gaussian_filter(np.ones((1, 1)), width, mode="constant")[0, 0]
    return np.asarray(gaussian_filter(grid, width, mode="constant") / peak)
