"""NMEA 0183's RMC and GGA sentences, from any talker."""

import re
from datetime import date
from functools import lru_cache

from toneout.formats.trackers.reading import BadSentenceError, NoFixError, Reading, verify_checksum

_KMH_PER_KNOT = 1.852
_EPOCH = date(1970, 1, 1).toordinal()
_ADDRESS = re.compile(rb"\$[A-Z][A-Z0-9]{2,}(?:[,*]|$)")
_TIME = re.compile(rb"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)")
_ANGLE = re.compile(rb"(\d{0,3})([0-5]\d(?:\.\d*)?|60(?:\.0*)?)")
_FIELDS = {b"RMC": 10, b"GGA": 7}
_FIELDS_IN_FULL = {b"RMC": 12, b"GGA": 15}
# No fix, a position typed in, and the receiver's simulator. Dead reckoning is a fix.
_VOID_MODES = (b"N", b"M", b"S")
_VOID_QUALITIES = (b"", b"0", b"7", b"8")


def read_nmea(sentence: bytes) -> Reading:
    """One sentence, from its `$` to its checksum, which old receivers leave out."""
    body, star, checksum = sentence[1:].partition(b"*")
    if star:
        verify_checksum(body, checksum[:2])
    fields = body.split(b",")
    kind = fields[0][2:]
    # A P opens a maker's own sentence, such as Garmin's PGRMC.
    if kind not in _FIELDS or body.startswith(b"P"):
        if not _ADDRESS.match(sentence):
            raise BadSentenceError("message: not an NMEA sentence, such as $GPRMC,...")
        raise NoFixError("other_sentence")
    # With no checksum, only the count of fields shows that the last one read is whole.
    if len(fields) < (_FIELDS if star else _FIELDS_IN_FULL)[kind]:
        raise BadSentenceError(f"message: the {kind.decode()} sentence is cut short")
    return _rmc(fields) if kind == b"RMC" else _gga(fields)


def _rmc(fields: list[bytes]) -> Reading:
    # The field after the mode is the navigational status, where V does not mean void.
    if fields[2] != b"A" or (len(fields) > 12 and fields[12] in _VOID_MODES):
        raise NoFixError("void_fix")
    lat, lon = _point(*fields[3:7])
    knots = _number(fields[7], 1000)
    speed_kmh = None if knots is None else round(knots * _KMH_PER_KNOT, 2)
    day = _day(fields[9]) if fields[9] else None
    return Reading("RMC", _seconds(fields[1]), day, lat, lon, speed_kmh, _number(fields[8], 360))


def _gga(fields: list[bytes]) -> Reading:
    if fields[6] in _VOID_QUALITIES:
        raise NoFixError("void_fix")
    lat, lon = _point(*fields[2:6])
    return Reading("GGA", _seconds(fields[1]), None, lat, lon)


def _point(lat: bytes, north: bytes, lon: bytes, east: bytes) -> tuple[float, float]:
    if not lat or not lon:
        raise NoFixError("void_fix")
    return _degrees("lat", lat, north, b"N", b"S", 90), _degrees("lon", lon, east, b"E", b"W", 180)


def _degrees(name: str, field: bytes, side: bytes, plus: bytes, minus: bytes, most: int) -> float:
    found = _ANGLE.fullmatch(field)
    if found is None or (degrees := int(found[1] or 0) + float(found[2]) / 60) > most:
        raise BadSentenceError(f"{name}: not degrees and minutes, up to {most} degrees")
    if side == plus:
        return degrees
    if side == minus:
        return -degrees
    raise BadSentenceError(f"{name}: the hemisphere must be {plus.decode()} or {minus.decode()}")


@lru_cache(maxsize=256)
def _seconds(field: bytes) -> float:
    found = _TIME.fullmatch(field)
    if found is None:
        raise BadSentenceError("time: not a time of day as hhmmss")
    return int(found[1]) * 3600 + int(found[2]) * 60 + float(found[3])


@lru_cache(maxsize=64)
def _day(field: bytes) -> int:
    try:
        if len(field) != 6 or not field.isdigit():
            raise ValueError
        # GPS began in 1980.
        year = 1980 + (int(field[4:]) - 80) % 100
        return date(year, int(field[2:4]), int(field[:2])).toordinal() - _EPOCH
    except ValueError:
        raise BadSentenceError("date: not a date as ddmmyy") from None


def _number(field: bytes, most: float) -> float | None:
    """A position is worth more than its speed or course, so a bad one of those is unknown."""
    try:
        value = float(field)
    except ValueError:
        return None
    return value if 0 <= value <= most else None
