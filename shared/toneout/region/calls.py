"""`calls.csv`: a history of calls, for estimating demand and for playing back."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from toneout.errors import InputError
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.geo import Floats


@dataclass(frozen=True, slots=True)
class Call:
    id: str
    time: float
    """When it was received, in seconds since the epoch."""
    lat: float
    lon: float
    priority: int
    scene_s: float
    transport: bool
    handover_s: float
    call_type: str | None = None


def read_coordinates(table: Table) -> tuple[Floats, Floats]:
    lon = table.numbers("lon", -180, 180)
    try:
        return table.numbers("lat", -90, 90), lon
    except InputError as error:
        swapped = "must be a number" in str(error) and (abs(lon) <= 90).all()
        raise InputError(f"{error}; are lat and lon swapped?" if swapped else str(error)) from None


def read_call_times(table: Table, timezone: str) -> list[float]:
    """Times with no offset are local to the region."""
    zone = ZoneInfo(timezone)

    def read(cell: str) -> float:
        try:
            moment = datetime.fromisoformat(cell.upper().replace(" UTC", "Z"))
        except ValueError:
            raise ValueError("not a time such as 2026-04-13T08:15:00Z") from None
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise ValueError(f"the clocks changed then in {timezone}; add the offset")
        return moment.timestamp()

    return table.converted("time", read)


def read_calls(path: Path, timezone: str, warn: Warn) -> list[Call]:
    """The calls in time order."""
    columns = ("id", "time", "lat", "lon", "priority", "scene_s", "transport", "handover_s")
    table = Table(path, columns, warn)
    lat, lon = read_coordinates(table)
    rows = zip(
        table.ids(),
        read_call_times(table, timezone),
        lat.tolist(),
        lon.tolist(),
        table.whole_numbers("priority", 0),
        table.numbers("scene_s", 0, 86_400).tolist(),
        table.flags("transport").tolist(),
        table.numbers("handover_s", 0, 86_400, default="0").tolist(),
        [call_type or None for call_type in table.texts("call_type", "")],
        strict=True,
    )
    return sorted((Call(*row) for row in rows), key=lambda call: call.time)
