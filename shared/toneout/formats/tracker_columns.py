"""An AVL log as columns, and the gathering of its rows."""

import math
from array import array
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from toneout.geo import Flags, Floats, Ints

STATUSES = (
    "available",
    "assigned",
    "en_route",
    "on_scene",
    "transporting",
    "at_hospital",
    "restocking",
    "out_of_service",
)
UNKNOWN = -1
_LAST_TIME = 4e9


@dataclass(frozen=True, eq=False)
class TrackerLog:
    """An entry for each fix, sorted by unit and then by time, which never repeats in a unit."""

    units: tuple[str, ...]
    """The names, in order."""
    unit: Ints
    """An index into `units`."""
    time: Floats
    lat: Floats
    lon: Floats
    speed_kmh: Floats
    """NaN where the log does not say, as is `heading`."""
    heading: Floats
    status: Ints
    """An index into `STATUSES`, or `UNKNOWN`."""
    priority: Ints
    """That of the unit's incident, or `UNKNOWN`."""
    siren: Ints
    """1, 0 or `UNKNOWN`, as the log states it."""
    skipped: dict[str, int]
    """Rows left out, by cause."""

    def __len__(self) -> int:
        return len(self.time)

    def tracks(self) -> Iterator[tuple[str, slice]]:
        """Each unit and its part of the columns."""
        edges = self.unit.searchsorted(np.arange(len(self.units) + 1)).tolist()
        return zip(self.units, map(slice, edges, edges[1:]), strict=False)

    def has_status(self, *statuses: str) -> Flags:
        return np.isin(self.status, [STATUSES.index(status) for status in statuses])

    def on_siren(self, siren_priorities: Collection[int]) -> Flags:
        """As stated, or else on the way to an incident of one of these priorities."""
        urgent = np.isin(self.priority, list(siren_priorities))
        implied = self.has_status("assigned", "en_route") & urgent
        return np.where(self.siren == UNKNOWN, implied, self.siren == 1)


class Rows:
    """Gathers fixes in any order, at 72 bytes each."""

    def __init__(self) -> None:
        self.skipped: Counter[str] = Counter()
        self.first_skipped: dict[str, int] = {}
        """The row at which each cause was first met."""
        self._units: dict[str, int] = {}
        self._cells = array("d")

    def skip(self, cause: str, row: int, count: int = 1) -> None:
        self.skipped[cause] += count
        self.first_skipped.setdefault(cause, row)

    def add(
        self,
        row: int,
        unit: str | None,
        fix: tuple[float, float, float, float, float],
        duty: tuple[int, int, int] = (UNKNOWN, UNKNOWN, UNKNOWN),
    ) -> None:
        """`fix` is time, lat, lon, speed and heading. `duty` is status, priority and siren."""
        time, lat, lon, _, _ = fix
        if not unit:
            self.skip("no unit", row)
        elif not 0 < time < _LAST_TIME:
            self.skip("unreadable time", row)
        elif not (abs(lat) <= 90 and abs(lon) <= 180):
            self.skip("unreadable position", row)
        elif lat == 0 and lon == 0:
            self.skip("void fix", row)
        else:
            self._cells.extend((self._units.setdefault(unit, len(self._units)), *fix, *duty))

    def finish(self) -> TrackerLog:
        cells = np.frombuffer(self._cells).reshape(-1, 9)
        units = sorted(self._units)
        rank = np.argsort([self._units[name] for name in units])
        unit = rank[cells[:, 0].astype(np.int64)]
        # Of a unit's fixes at one instant, one with a speed is kept.
        order = np.lexsort((np.isnan(cells[:, 4]), cells[:, 1], unit))
        fresh = np.ones(len(order), np.bool_)
        fresh[1:] = (np.diff(unit[order]) != 0) | (np.diff(cells[order, 1]) != 0)
        kept = order[fresh]
        self.skipped["repeat"] += len(order) - len(kept)
        time, lat, lon, speed_kmh, heading = (cells[kept, column] for column in range(1, 6))
        speed_kmh[~((speed_kmh >= 0) & np.isfinite(speed_kmh))] = math.nan
        heading[~((heading >= 0) & (heading <= 360))] = math.nan
        status, priority, siren = (cells[kept, column].astype(np.int64) for column in range(6, 9))
        columns = (unit[kept], time, lat, lon, speed_kmh, heading, status, priority, siren)
        return TrackerLog(tuple(units), *columns, dict(+self.skipped))


def whole_or_unknown(value: object) -> int:
    digits = str(value).strip().removesuffix(".0").removesuffix(",0")
    return int(digits) if digits.isdecimal() and len(digits) < 10 else UNKNOWN
