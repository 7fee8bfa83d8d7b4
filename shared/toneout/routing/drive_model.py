"""From the map's time for a drive to a real one's, with the cost of starting and stopping.

The model is that of Budge, Ingolfsson and Zerom (2010), after Kolesar: a unit speeds up evenly to
its cruising speed and slows down evenly at the end, and on a short drive never reaches that speed.
"""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np


def drive_s(map_s: Any, factor: Any, start_stop_s: float, is_moving: Any) -> Any:
    """The median seconds of a drive. It takes floats or arrays, and numba can compile it.

    `map_s * factor` is the time at cruising speed. A long drive adds `start_stop_s` to that, or
    half of it if the unit is already moving. A short one grows as the square root of its length.
    """
    cruise_s, cost_s = map_s * factor, start_stop_s * (1.0 - 0.5 * is_moving)
    slow_s = np.minimum(cruise_s, cost_s)
    return cruise_s - slow_s + 2.0 * np.sqrt(slow_s * cost_s)


def local_hour(time: float, timezone: str) -> int:
    return datetime.fromtimestamp(time, ZoneInfo(timezone)).hour


@dataclass(frozen=True)
class DriveModel:
    """What `drive_s` needs for one way of driving."""

    start_stop_s: float
    hour_factors: tuple[float, ...]
    """By the local hour of setting out."""
    timezone: str

    @cached_property
    def mean_factor(self) -> float:
        return sum(self.hour_factors) / len(self.hour_factors)

    def factor(self, departs: float) -> float:
        """A time of 0 stands for no time in particular, and gives the day's mean."""
        if not departs:
            return self.mean_factor
        return self.hour_factors[local_hour(departs, self.timezone)]
