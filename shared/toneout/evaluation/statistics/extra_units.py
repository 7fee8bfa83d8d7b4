"""How many more units the baseline would need to be late as seldom as another policy."""

import itertools
import math
from dataclasses import dataclass

_LADDER = (1 / 8, 2 / 8, 3 / 8, 4 / 8, 6 / 8, 1)

Curve = dict[int, float]
"""The baseline's `late_pct` by units added, from 0."""


@dataclass(frozen=True, slots=True)
class ExtraUnits:
    """The units to add, with a range. None stands for more than `most_tried`."""

    units: float | None
    low: float | None
    high: float | None
    most_tried: int


def additions_to_try(fleet_size: int) -> list[int]:
    """The additions to try, up to twice the fleet."""
    return sorted({math.ceil(share * fleet_size) for share in _LADDER})


def extra_units(curve: Curve, late_pct: float, half_width: float) -> ExtraUnits:
    levels = (late_pct, late_pct + half_width, late_pct - half_width)
    units, low, high = (_crossing(curve, max(level, 0)) for level in levels)
    return ExtraUnits(units, low, high, max(curve))


def _crossing(curve: Curve, late_pct: float) -> float | None:
    if curve[0] <= late_pct:
        return 0.0
    for (fewer, above), (more, below) in itertools.pairwise(sorted(curve.items())):
        if below <= late_pct:
            return round(fewer + (more - fewer) * (above - late_pct) / (above - below), 1)
    return None
