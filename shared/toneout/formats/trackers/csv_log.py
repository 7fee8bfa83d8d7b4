"""Reads a tracker log that is delimited text, under the column names that AVL systems use."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.coordinates import read_angles
from toneout.formats.dates.instants import read_instants, zone_named
from toneout.formats.tabular.columns import coded
from toneout.formats.tabular.delimited import header_with, read_delimited, sniff
from toneout.formats.tabular.names import COLUMNS, plain, positions
from toneout.formats.text import Warn
from toneout.formats.trackers.fixes import STATUSES, UNKNOWN, LogBuilder, whole_or_unknown
from toneout.geo import Floats

_BLOCKS = 20
_KMH_PER = {"kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852, "mps": 3.6, "ms": 3.6}
_MAY_LACK_A_DATE = ("time", "timeutc", "gpstime", "localtime", "utc")
_STATUS_OF = {plain(name): index for index, name in enumerate(STATUSES)} | {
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


def read_csv_log(
    path: Path, text: str, builder: LogBuilder, unit: str | None, timezone: str, warn: Warn
) -> None:
    """Give every row to `builder`. A local time in the hour of a clock change is left out."""
    required = [COLUMNS[role].names for role in ("time", "lat", "lon")]
    delimiter, header = sniff(text, partial(header_with, required))
    if header.fit < (len(required),):
        raise InputError(
            f"{path}, row 1: not events, NMEA or TAIP, and no header has the columns time, lat "
            "and lon"
        )
    columns = read_delimited(path, text, delimiter, header, limited=False)
    found = {role: positions(header.names, each.names) for role, each in COLUMNS.items()}
    name = {role: plain(header.names[at[0]]) for role, at in found.items() if at}

    def cells(role: str) -> list[str]:
        return columns.texts(found[role][0]) if role in name else [""] * len(columns)

    def numbers(role: str) -> Floats:
        return read_angles(cells(role)) if role in name else np.full(len(columns), np.nan)

    def codes(role: str, convert: Callable[[str], int]) -> Floats:
        texts, places = coded(cells(role))
        return np.array([convert(each) for each in texts], np.float64)[places]

    if "unit" not in name and not unit:
        unit = path.stem
        warn(f"{path}: no column names the unit, so every fix is taken to be {unit!r}'s")
    to_kmh = _KMH_PER.get(name.get("speed", "").removeprefix("speed"), math.nan)
    if "speed" in name and math.isnan(to_kmh):
        warn(f"{path}: {name['speed']} has no unit and is left out; name it speed_kmh or speed_mph")
    stamps = cells("time")
    if "date" in name and name["time"] in _MAY_LACK_A_DATE:
        stamps = [" ".join(pair).strip() for pair in zip(cells("date"), stamps, strict=True)]
    zone = zone_named("UTC" if "utc" in name["time"] else timezone)
    instants = read_instants(columns, stamps, zone, warn, needs_clock=True)
    time = np.where(instants.doubtful, np.nan, instants.early)
    del stamps, instants
    values = [
        np.array(columns.numbers),
        codes("unit", lambda each: builder.unit_code(each or unit)),
        time,
        *(numbers("lat"), numbers("lon"), numbers("speed") * to_kmh, numbers("heading")),
        codes("status", lambda each: _STATUS_OF.get(plain(each), UNKNOWN)),
        codes("priority", whole_or_unknown),
        codes("siren", lambda each: _SIREN_OF.get(plain(each), UNKNOWN)),
    ]
    for index in columns.overflow:
        builder.skip("more cells than the header", columns.numbers[index])
    # In blocks, so that the fixes are not held in several copies.
    kept = np.delete(np.arange(len(columns)), list(columns.overflow))
    for rows in np.array_split(kept, _BLOCKS):
        builder.add_all(np.column_stack([each[rows] for each in values]))
