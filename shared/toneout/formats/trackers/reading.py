"""What one sentence from a tracker says, in NMEA or TAIP."""

from typing import NamedTuple


class Reading(NamedTuple):
    """One position report. Its time has no date yet, unless the sentence gave `day`."""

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
    # The exclusive or of every byte, by folding one long number in half until a byte is left.
    folded, half = int.from_bytes(covered), 4 << len(covered).bit_length()
    while half >= 8:
        folded ^= folded >> half
        half >>= 1
    computed = b"%02X" % (folded & 0xFF)
    if computed != stated.upper():
        raise BadSentenceError(
            f"checksum: the sentence says {stated[:4].decode('latin-1')!a}, "
            f"but its characters give '{computed.decode()}'"
        )
