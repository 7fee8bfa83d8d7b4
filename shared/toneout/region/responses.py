"""`calls.responses.csv`: every unit that was sent to each call of a `calls.csv`, with its times."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.region.calls import Call, read_recorded_seconds

FORMAT = 1
STATUS_COLUMNS = ("dispatched_s", "en_route_s", "on_scene_s", "clear_s")


@dataclass(frozen=True, slots=True)
class Responses:
    """An entry for each unit sent. Times are seconds after the call, or NaN if not recorded."""

    call: Ints
    """Its index among the calls."""
    unit: list[str]
    dispatched_s: Floats
    en_route_s: Floats
    on_scene_s: Floats
    clear_s: Floats


def responses_path(calls_path: Path) -> Path:
    return calls_path.with_name(f"{calls_path.stem}.responses.csv")


def read_responses(calls_path: Path, calls: Sequence[Call], warn: Warn) -> Responses | None:
    """Those of these calls. None if there is no such file, or if it is about other calls."""
    if not (path := responses_path(calls_path)).is_file():
        return None
    table = Table(path, ("id", "unit", *STATUS_COLUMNS), warn)
    for row, version in enumerate(table.whole_numbers("format", 1, str(FORMAT))):
        if version > FORMAT:
            table.fail(row, f"this release reads up to format {FORMAT}; upgrade Toneout")
    ids, units = table.texts("id"), table.texts("unit")
    sent = set(zip(ids, units, strict=True))
    if other := next((e for e in calls if sent and e.unit and (e.id, e.unit) not in sent), None):
        warn(
            f"{path}: is ignored, as it lacks {other.unit!r} at call {other.id!r} of "
            f"{calls_path.name}; import the export again"
        )
        return None
    places = {call.id: at for at, call in enumerate(calls)}
    call = np.array([places.get(each, -1) for each in ids], np.int64)
    if not len(own := np.flatnonzero(call >= 0)):
        return None
    times = (read_recorded_seconds(table, column)[own] for column in STATUS_COLUMNS)
    return Responses(call[own], [units[at] for at in own.tolist()], *times)
