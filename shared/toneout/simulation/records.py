"""What a run leaves behind, in flat arrays: some 200 bytes a call."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from toneout.geo import Flags, Floats, Ints


class Activity(IntEnum):
    RESPONDING = 0
    ON_SCENE = 1
    TRANSPORTING = 2
    AT_HOSPITAL = 3
    RESTOCKING = 4
    DRIVING_EMPTY = 5
    STANDING = 6
    OFF_DUTY = 7


class Order(IntEnum):
    DISPATCH = 0
    MOVE = 1
    DIVERSION = 2
    SHARED_RIDE = 3


@dataclass(frozen=True, slots=True)
class UnitLog:
    """An entry for each thing that a unit did or was told, in time order."""

    time: Floats
    unit: Ints
    code: Ints


@dataclass(frozen=True, slots=True)
class Records:
    start: float
    end: float
    units: tuple[str, ...]
    activities: UnitLog
    orders: UnitLog
    # The rest have an entry for each call, in the order received.
    received: Floats
    lat: Floats
    lon: Floats
    priority: Ints
    urgent: Flags
    target_s: Floats
    response_s: Floats
    """To the first unit on scene, or infinite if none came."""
    needs: Ints
    needs_in_time: Ints
    """Those that were met within the target for their type."""
    divert_delay_s: Floats
    """What a siren call lost when its units went to calls that were not more urgent."""

    @property
    def late(self) -> Flags:
        return self.response_s > self.target_s

    def calls_in(self, start: float, end: float) -> slice:
        first, last = self.received.searchsorted([start, end])
        return slice(int(first), int(last))

    def seconds_by_activity(self, start: float, end: float) -> Floats:
        """A row for each unit and a column for each `Activity`."""
        log, end = self.activities, min(end, self.end)
        seconds = np.zeros((len(self.units), len(Activity)))
        for unit in range(len(self.units)):
            own = log.unit == unit
            edges = np.append(log.time[own], self.end).clip(min(start, end), end)
            seconds[unit] = np.bincount(log.code[own], np.diff(edges), len(Activity))
        return seconds

    def order_counts(self, start: float, end: float) -> Ints:
        """A row for each unit and a column for each `Order`."""
        log = self.orders
        within = slice(*log.time.searchsorted([start, end]))
        cells = log.unit[within].astype(np.int64) * len(Order) + log.code[within]
        return np.bincount(cells, minlength=len(self.units) * len(Order)).reshape(-1, len(Order))
