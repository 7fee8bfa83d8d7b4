"""What one sentence from a tracker says, in NMEA or TAIP."""

from functools import reduce
from operator import xor
from typing import NamedTuple

DAY_S = 86_400


class Reading(NamedTuple):
    kind: str
    """RMC, GGA, PV or LN."""
    time_of_day_s: float
    day: int | None
    """Days since 1970. Only RMC has a date."""
    lat: float
    lon: float
    speed_kmh: float | None = None
    heading: float | None = None
    unit: str | None = None
    """TAIP's id."""


class NoFixError(Exception):
    """A sound sentence that gives no position. Its one argument is the kind to count it as."""


class BadSentenceError(ValueError):
    """A damaged sentence. The message is `field: cause`, and holds no position."""


def verify_checksum(covered: bytes, stated: bytes) -> None:
    computed = b"%02X" % reduce(xor, covered, 0)
    if computed != stated.upper():
        raise BadSentenceError(
            f"checksum: the sentence says {stated[:4].decode('latin-1')!a}, "
            f"but its characters give '{computed.decode()}'"
        )
