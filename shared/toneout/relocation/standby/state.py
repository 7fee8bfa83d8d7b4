"""What the relocator remembers in order to refresh its posts. Its size has a bound."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from toneout.geo import Floats, Point
from toneout.location.stops import Trail

MOST_DESTINATIONS = 6000
"""In all. Every checkpoint holds them, at 14 bytes each."""

_STEPS, _COLUMNS = 10_000, 3_600_001


@dataclass(slots=True)
class Day:
    """An even sample of one day's destinations, each to the nearest 11 m."""

    trips: int = 0
    sample: list[int] = field(default_factory=list)

    def add(self, point: Point, room: int) -> None:
        """Reservoir sampling, with a checksum for its dice so that a replay does the same."""
        packed = round((point.lat + 90) * _STEPS) * _COLUMNS + round((point.lon + 180) * _STEPS)
        self.trips += 1
        if len(self.sample) < room:
            self.sample.append(packed)
        elif (at := zlib.crc32(b"%d %d" % (self.trips, packed)) % self.trips) < len(self.sample):
            self.sample[at] = packed

    def points(self) -> Floats:
        """Rows of latitudes, longitudes, and the trips that each stands for."""
        row, column = np.divmod(np.array(self.sample, np.int64), _COLUMNS)
        weight = np.full(len(row), self.trips / len(row))
        return np.array([row / _STEPS - 90, column / _STEPS - 180, weight])


@dataclass
class StandbyState:
    days: dict[int, Day] = field(default_factory=dict)
    """By the ordinal of the local date."""
    trails: dict[str, Trail] = field(default_factory=dict)
    """Of the units whose scenes the CAD does not report."""
    reporting: dict[str, int] = field(default_factory=dict)
    """The day on which the CAD last had each unit on scene."""
    looked_on: int = 0
    """The last day on which a refresh was considered."""
    posts: list[str] = field(default_factory=list)
    """Those in use, or none before the first refresh."""
