"""An AVL log that is a CSV file, under the column names that AVL systems use."""

import math
import re
from functools import lru_cache, partial
from itertools import islice
from operator import itemgetter
from pathlib import Path

from toneout.errors import InputError
from toneout.formats.rows import first_rows, numbered_rows
from toneout.formats.text import Warn
from toneout.formats.tracker_columns import STATUSES, UNKNOWN, Rows, whole_or_unknown
from toneout.formats.tracker_times import day_comes_first, time_reader

_HEADER_WITHIN = 20
_KMH_PER = {"kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852, "mps": 3.6, "ms": 3.6}
# Each column's names, best first, without case, spaces or punctuation.
_NAMES = {
    "unit": "unit unitid unitname callsign radioname vehicle vehicleid vehiclename apparatus "
    "resource asset assetid device deviceid",
    "time": "fixtime gpstime timestamp datetime timeutc timestamputc datetimeutc utc time "
    "recordedat reportedat eventtime localtime date",
    "lat": "lat latitude gpslat gpslatitude y",
    "lon": "lon longitude lng long gpslon gpslongitude x",
    "speed": " ".join(f"speed{unit} {unit}" for unit in _KMH_PER if unit != "ms")
    + " speedms speed velocity",
    "heading": "heading headingdeg course bearing direction cog",
    "status": "status unitstatus",
    "priority": "priority incidentpriority callpriority",
    "siren": "siren sirens sirenon lightsandsiren lightsandsirens lightssiren lightssirens "
    "lights emergencylights lightbar",
    "date": "date gpsdate",
}
_STATUS_OF = {name.replace("_", ""): index for index, name in enumerate(STATUSES)} | {
    alias: STATUSES.index(name)
    for name, aliases in {
        "available": "inservice inquarters atpost atstation idle clear",
        "assigned": "dispatched",
        "en_route": "responding",
        "on_scene": "atscene arrived",
        "transporting": "transport tohospital",
        "at_hospital": "atdestination",
        "out_of_service": "oos unavailable offduty",
    }.items()
    for alias in aliases.split()
}
_SIREN_OF = dict.fromkeys(("1", "10", "true", "yes", "y", "on"), 1) | dict.fromkeys(
    ("0", "00", "false", "no", "n", "off"), 0
)


def read_table(
    path: Path, text: str, rows: Rows, unit: str | None, timezone: str, warn: Warn
) -> None:
    delimiter, header_row, names = _find_header(path, text)
    found = {column: _name_of(column, names) for column in _NAMES}
    if found["time"] not in ("time", "timeutc", "gpstime", "localtime", "utc"):
        found["date"] = ""
    if not found["unit"] and not unit:
        unit = path.stem
        warn(f"{path}: no column names the unit, so every fix is taken to be {unit!r}'s")
    to_kmh = _KMH_PER.get(found["speed"].removeprefix("speed"), math.nan)
    if found["speed"] and math.isnan(to_kmh):
        warn(
            f"{path}: {found['speed']} has no unit and is left out; name it speed_kmh or speed_mph"
        )
    # A column that the file lacks is read from an empty cell put at each row's end.
    pick = itemgetter(*(names.index(name) if name else -1 for name in found.values()))
    read_time = time_reader(
        "UTC" if "utc" in found["time"] else timezone, partial(day_comes_first, path, text)
    )
    width = len(names)
    for row, cells in islice(numbered_rows(path, text, delimiter), header_row, None):
        if len(cells) > width and "".join(cells[width:]).strip():
            rows.skip("more cells than the header", row)
            continue
        cells += [""] * max(1, width + 1 - len(cells))
        name, time, lat, lon, speed, heading, status, priority, siren, date = pick(cells)
        if not time.strip() and not "".join(cells).strip():
            continue
        when = read_time(f"{date.strip()} {time.strip()}".strip())
        fix = (when, _number(lat), _number(lon), _number(speed) * to_kmh, _number(heading))
        rows.add(row, name.strip() or unit, fix, _duty(status, priority, siren))


def _plain(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.casefold())


def _name_of(column: str, names: list[str]) -> str:
    return next((name for name in _NAMES[column].split() if name in names), "")


def _find_header(path: Path, text: str) -> tuple[str, int, list[str]]:
    for delimiter in ",;\t|":
        for row, cells in enumerate(first_rows(text, delimiter, _HEADER_WITHIN), 1):
            names = [_plain(cell) for cell in cells]
            if all(_name_of(column, names) for column in ("time", "lat", "lon")):
                return delimiter, row, names
    raise InputError(
        f"{path}, row 1: not events, NMEA or TAIP, and no header has the columns time, lat and lon"
    )


def _number(cell: str) -> float:
    if not cell:
        return math.nan
    try:
        return float(cell)
    except ValueError:
        try:
            return float(cell.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            return math.nan


@lru_cache(maxsize=1024)
def _duty(status: str, priority: str, siren: str) -> tuple[int, int, int]:
    return (
        _STATUS_OF.get(_plain(status), UNKNOWN),
        whole_or_unknown(priority),
        _SIREN_OF.get(_plain(siren), UNKNOWN),
    )
