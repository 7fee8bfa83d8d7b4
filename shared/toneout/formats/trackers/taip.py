"""The PV and LN reports of Trimble's ASCII Interface Protocol."""

import re

from toneout.formats.dates import DAY_S
from toneout.formats.trackers.reading import BadSentenceError, NoFixError, Reading, verify_checksum

_KMH_PER_MPH = 1.609344
_ID = re.compile(rb";ID=([^;<>*\r\n]{1,200})")
_FRAME = re.compile(rb">[A-Z]{3}")
# Time, lat, lon, speed, heading, source and age. Devices differ in how they pad LN's satellites.
_PV = re.compile(rb"(\d{5})([+-]\d{7})([+-]\d{8})(\d{3})(\d{3})(\d)(\d)")
_LN = re.compile(
    rb"(\d{8})([+-]\d{9})([+-]\d{10})[+-]\d{8}(\d{4})[+-]\d{4}(\d{4})\d\d[0-9A-Fa-f]{10,}(\d)(\d)"
)
# The layout, and what divides the time, the degrees, and the speed and heading.
_REPORTS = {b"RPV": (_PV, 1, 1e5, 1), b"RLN": (_LN, 1000, 1e7, 10)}
_NO_SOURCE, _NO_DATA = b"9", b"0"


def taip_id(frame: bytes) -> str | None:
    found = _ID.search(frame)
    return found[1].decode(errors="replace").strip() or None if found else None


def read_taip(frame: bytes) -> Reading:
    """One frame, from its `>` to its `<`. The id and the checksum are optional."""
    if not _FRAME.match(frame) or not frame.endswith(b"<"):
        raise BadSentenceError("message: not a whole TAIP frame, such as >RPV...<")
    covered, star, checksum = frame[:-1].partition(b"*")
    if star:
        verify_checksum(covered + star, checksum)
    if frame[1:4] not in _REPORTS:
        raise NoFixError("other_sentence")
    kind = frame[2:4].decode()
    layout, per_second, per_degree, per_one = _REPORTS[frame[1:4]]
    found = layout.fullmatch(covered[4:].partition(b";")[0])
    if found is None:
        raise BadSentenceError(f"message: not the fixed-width digits of a TAIP {kind} report")
    if found[6] == _NO_SOURCE or found[7] == _NO_DATA:
        raise NoFixError("void_fix")
    seconds = int(found[1]) / per_second
    lat, lon = int(found[2]) / per_degree, int(found[3]) / per_degree
    if seconds >= DAY_S + 1:
        raise BadSentenceError("time: more seconds than a day has")
    if abs(lat) > 90 or abs(lon) > 180:
        raise BadSentenceError("lat, lon: beyond 90 or 180 degrees")
    speed_kmh = round(int(found[4]) / per_one * _KMH_PER_MPH, 2)
    heading = int(found[5]) / per_one
    return Reading(
        kind,
        seconds,
        None,
        lat,
        lon,
        speed_kmh,
        heading if heading <= 360 else None,
        taip_id(frame),
    )
