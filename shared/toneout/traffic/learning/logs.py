"""Several tracker logs as one."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from toneout.formats.tracker_log import TrackerLog

_COLUMNS = ("time", "lat", "lon", "speed_kmh", "heading", "status", "priority", "siren")


def joined(logs: Sequence[TrackerLog]) -> TrackerLog:
    """Where two files hold the same instant of a unit, the first is kept."""
    if len(logs) == 1:
        return logs[0]
    units = sorted({name for log in logs for name in log.units})
    unit = np.concatenate([np.searchsorted(units, log.units)[log.unit] for log in logs])
    columns = {name: np.concatenate([getattr(log, name) for log in logs]) for name in _COLUMNS}
    order = np.lexsort((columns["time"], unit))
    fresh = (np.diff(unit[order], prepend=-1) != 0) | (
        np.diff(columns["time"][order], prepend=0) != 0
    )
    kept = order[fresh]
    skipped = sum((Counter(log.skipped) for log in logs), Counter(repeat=len(order) - len(kept)))
    return TrackerLog(
        tuple(units),
        unit[kept],
        skipped=dict(skipped),
        **{name: column[kept] for name, column in columns.items()},
    )
