"""The compiled part of the outlook and of Daskin's model, which the simulator calls too.

`idle` has a row for each idle unit: its zone, and its post or -1.
"""

import math

import numpy as np

from toneout.compiled import Record, compiled, inner, inner_sum
from toneout.geo import Floats, Ints
from toneout.relocation.coverage.zones import MOMENTS, Cover

_LEAST_MISSED = 1e-100
"""Far below what `_tidy` keeps, and far above the subnormal numbers, which are slow."""

_WEIBULL_EXPONENT = -1.086
"""A Weibull shape is about this power of its deviation over its mean (Justus and others, 1978)."""

_Stay = tuple[float, float, float, float]
"""Its Weibull shape and scale, the longest that is usual, and the share that free the unit."""


@compiled
def look_ahead(
    cover: Cover, shares: Floats, idle: Ints, busy: Record, stays: Floats
) -> tuple[Ints, Floats]:
    """By idle unit and moment, its zone. By moment and cell, the share of calls that are missed.

    `shares` is by cell, `busy` has rows of `BUSY`, and `stays` is from `stay_rows`.
    """
    where, missed = np.empty((len(idle), MOMENTS), np.int64), np.empty((MOMENTS, len(shares)))
    at_hospital, on_scene = _weibull(stays[0]), _weibull(stays[1])
    for moment in range(MOMENTS):
        row = missed[moment]
        for cell in range(len(shares)):
            row[cell] = shares[cell] / MOMENTS
        for unit in busy:
            stay = on_scene if unit.on_scene else at_hospital
            clear = _chance_clear(unit, stay, cover.moments_s[moment])
            if clear > 0:
                _count(row, cover.reach[unit.zone], clear * cover.free[moment, unit.zone])
        for at in range(len(idle)):
            zone, post = idle[at, 0], idle[at, 1]
            zone = zone if post < 0 else _paths(cover, zone)[post, moment]
            where[at, moment] = zone
            _count(row, cover.reach[zone], cover.free[moment, zone])
    return where, missed


@inner
def _count(missed: Floats, reach: Floats, free: float) -> None:
    for cell in range(len(missed)):
        missed[cell] = max(missed[cell] * (1 - free * reach[cell]), _LEAST_MISSED)


@inner
def _leave_out(missed: Floats, reach: Floats, free: float, without: Floats) -> None:
    for cell in range(len(missed)):
        without[cell] = missed[cell] / (1 - free * reach[cell])


@inner
def _weibull(stay: Floats) -> _Stay:
    mean_s, deviation_s, share = stay[0], stay[1], stay[2]
    shape = min(max(deviation_s / mean_s, 0.2), 1.0) ** _WEIBULL_EXPONENT
    return shape, mean_s / math.gamma(1 + 1 / shape), mean_s + 2 * deviation_s, share


@inner
def _chance_clear(unit: Record, stay: _Stay, after_s: float) -> float:
    """That the unit's stay is over by then, given how long it has lasted."""
    if after_s <= unit.wait_s:
        return 0.0
    shape, scale_s, longest_s, share = stay
    # A stay that has run far over is no sign that it is about to end.
    stayed_s = min(unit.stayed_s, longest_s)
    until_s = stayed_s + after_s - unit.wait_s
    return float(-share * math.expm1((stayed_s / scale_s) ** shape - (until_s / scale_s) ** shape))


@inner
def _paths(cover: Cover, zone: int) -> Ints:
    """By post and moment: the zone that a unit is in, if it sets out from `zone` now."""
    paths, drive_s = cover.paths[zone], cover.usual_s
    for post in range(len(paths) * (paths[0, 0] < 0)):
        for moment in range(MOMENTS):
            driven_s, least = cover.moments_s[moment], np.inf
            left_s = drive_s[zone, post] - driven_s
            paths[post, moment] = post
            for other in range(len(drive_s) * (left_s > 0 and post != zone)):
                off = (drive_s[zone, other] - driven_s) ** 2 + (drive_s[other, post] - left_s) ** 2
                if np.rint(off * 1000) < least:
                    paths[post, moment], least = other, np.rint(off * 1000)
    return np.asarray(paths)


@compiled
def losses_of(cover: Cover, where: Ints, missed: Floats) -> Floats:
    """For each idle unit, the share of calls that is lost if it leaves."""
    losses, without = np.zeros(len(where)), np.empty(missed.shape[1])
    for at in range(len(where)):
        for moment in range(MOMENTS):
            zone = where[at, moment]
            _leave_out(missed[moment], cover.reach[zone], cover.free[moment, zone], without)
            losses[at] += cover.free[moment, zone] * _dot(without, cover.reach[zone])
        losses[at] = _tidy(losses[at])
    return losses


@compiled
def worth_of(cover: Cover, idle: Ints, where: Ints, missed: Floats, rows: Ints) -> Floats:
    """By unit of `rows` and post: what it adds to the others by going there, or by staying."""
    zones, posts = len(cover.reach), cover.paths.shape[1]
    worth, without = np.zeros((len(rows), posts)), np.empty(missed.shape[1])
    adds, known_for = np.empty(zones), np.full(zones, -1)
    for moment in range(MOMENTS):
        is_done = np.zeros(zones, np.bool_)
        # Units that are in one zone at one moment leave the same gap.
        for first in range(len(rows)):
            gap = where[rows[first], moment]
            if is_done[gap]:
                continue
            is_done[gap], key = True, moment * zones + gap
            _leave_out(missed[moment], cover.reach[gap], cover.free[moment, gap], without)
            for at in range(first, len(rows)):
                if where[rows[at], moment] != gap:
                    continue
                paths = _paths(cover, idle[rows[at], 0])
                for post in range(posts):
                    zone = paths[post, moment]
                    if known_for[zone] != key:
                        adds[zone] = cover.free[moment, zone] * _dot(without, cover.reach[zone])
                        known_for[zone] = key
                    worth[at, post] += adds[zone]
    for at in range(len(rows)):
        for post in range(posts):
            worth[at, post] = _tidy(worth[at, post])
    return worth


@compiled
def marginal_coverage(hit: Floats, shares: Floats, counts: Floats) -> Floats:
    """What one more unit at each post adds. `hit` is by post and point, and `counts` by post."""
    missed, gains = shares.copy(), np.empty(len(hit))
    for post in range(len(hit)):
        for _ in range(int(counts[post])):
            _count(missed, hit[post], 1.0)
    for post in range(len(hit)):
        gains[post] = _tidy(_dot(missed, hit[post]))
    return gains


@inner_sum
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for at in range(len(left)):
        total += left[at] * right[at]
    return total


@inner
def _tidy(value: float) -> float:
    # The last digits depend on the processor, and must not break ties.
    return float(np.rint(value * 1e10) / 1e10)
