"""Chooses the shifts with the fewest unit-hours by integer programming, and shares them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from toneout.geo import Flags, Floats, Ints
from toneout.planning.staffing.lateness import LateCurves
from toneout.region.week import WEEK_H
from toneout.simulation.shifts import Shift

_DAY_SETS = (range(7), range(5), (5, 6), (4, 5), *((day,) for day in range(7)))
_LINE_H = 1.0
"""What a line of the roster costs besides its hours, so that a regular week wins a near tie."""
_GAP, _MOST_NODES = 0.005, 200


@dataclass(frozen=True, slots=True)
class ShiftRules:
    """The shifts that may be worked. A unit may also be staffed round the clock."""

    lengths_h: Sequence[int] = (8, 10, 12)
    start_hours: Sequence[int] = tuple(range(6, 24))

    @property
    def round_the_clock(self) -> Shift:
        return Shift(3600 * self.start_hours[0], 3600 * self.start_hours[0])

    def shifts(self) -> list[Shift]:
        others = (
            Shift(3600 * start, 3600 * ((start + length) % 24), frozenset(days))
            for days in _DAY_SETS
            for length in self.lengths_h
            for start in self.start_hours
        )
        return list(dict.fromkeys([self.round_the_clock, *others]))


def hours_of(shift: Shift) -> Flags:
    """The hours of the week that a shift of whole hours covers."""
    own = np.arange(shift.length_s // 3600) + shift.start_s // 3600
    covered = np.zeros(WEEK_H, np.bool_)
    covered[(own + 24 * np.array(sorted(shift.weekdays))[:, None]) % WEEK_H] = True
    return covered


def cheapest_shifts(
    curves: LateCurves, rules: ShiftRules, late_pct: float, fewest: Ints
) -> list[Shift] | None:
    """A shift for each crew, such that the curves give the week at most `late_pct`.

    Each hour has `fewest` units or more, and those that every hour needs are staffed round the
    clock, so that the chief stations are never empty between shifts. None if no roster is found.
    The curves are taken by their convex hulls, and the work is fixed, so the answer repeats.
    """
    shifts, share = rules.shifts(), curves.load.calls / curves.load.calls.sum()
    cover = sparse.csr_array(np.array([hours_of(each) for each in shifts], np.float64).T)
    hour, slope, level = np.array([*_hull_lines(curves, fewest)]).T
    lines = sparse.csr_array((np.ones(len(hour)), (np.arange(len(hour)), hour.astype(np.int64))))
    # The variables are each shift's crews, and then each hour's units and its late_pct.
    same, crews = sparse.eye_array(WEEK_H), len(shifts)
    rows = sparse.block_array(
        [[cover, -same, None], [None, -lines * slope[:, None], lines], [None, None, share[None]]]
    )
    zeros, unbounded = np.zeros(WEEK_H), np.full(len(hour), np.inf)
    solve = partial(
        milp,
        np.concatenate([cover.sum(axis=0) + _LINE_H, zeros, zeros]),
        constraints=LinearConstraint(
            rows, np.r_[zeros, level, -np.inf], np.r_[zeros, unbounded, late_pct]
        ),
    )
    lowest = np.r_[fewest.min(), np.zeros(crews - 1), fewest, zeros]
    if (relaxed := solve(bounds=Bounds(lowest, np.inf)).x) is None:
        return None
    # Whole crews for every shift take minutes, so only some are offered: those that the
    # relaxation uses, and daily ones that start with the earliest, to make up its fractions.
    offered = relaxed > 1e-6
    offered[crews:] = True
    offered[:crews] |= [len(e.weekdays) == 7 and e.start_s == shifts[0].start_s for e in shifts]
    found = solve(
        integrality=np.r_[np.ones(crews), zeros, zeros],
        bounds=Bounds(lowest, np.where(offered, np.inf, 0)),
        options={"mip_rel_gap": _GAP, "node_limit": _MOST_NODES},
    )
    if found.x is None:
        return None
    counts = np.rint(found.x[:crews]).astype(np.int64).tolist()
    return [shift for shift, count in zip(shifts, counts, strict=True) for _ in range(count)]


def _hull_lines(curves: LateCurves, fewest: Ints) -> Iterator[tuple[int, float, float]]:
    """An hour, a slope and a level at no units, for each line that its `late_pct` lies above."""
    for hour, units in enumerate(fewest.tolist()):
        curve: Floats = curves.late_pct[hour]
        while units < curves.most_units:
            slopes = (curve[units + 1 :] - curve[units]) / np.arange(1, len(curve) - units)
            steepest = int(slopes.argmin())
            yield hour, slopes[steepest], curve[units] - slopes[steepest] * units
            units += steepest + 1
        yield hour, 0.0, curve[-1]


def share_out(shifts: Sequence[Shift]) -> list[list[Shift]]:
    """The shifts of each unit, none of which overlap. The first unit has the most hours."""
    units: list[tuple[Flags, list[Shift]]] = []
    for shift in sorted(shifts, key=lambda each: (-hours_of(each).sum(), each.start_s)):
        hours = hours_of(shift)
        if (unit := next((each for each in units if not each[0][hours].any()), None)) is None:
            units.append(unit := (np.zeros(WEEK_H, np.bool_), []))
        unit[0][hours] = True
        unit[1].append(shift)
    units.sort(key=lambda unit: -unit[0].sum())
    return [sorted(own, key=lambda e: (min(e.weekdays), e.start_s)) for _, own in units]
