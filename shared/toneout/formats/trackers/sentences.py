"""Raw tracker messages: any number of NMEA sentences and TAIP frames."""

import re
from collections import Counter
from datetime import UTC, datetime

from toneout.formats.trackers.nmea import read_nmea
from toneout.formats.trackers.reading import BadSentenceError, NoFixError, Reading
from toneout.formats.trackers.taip import read_taip, taip_id

_RAW = re.compile(rb"(?:\xef\xbb\xbf)?[\s\0]*[$>]")
_SENTENCE = re.compile(rb"\$[^$>\r\n\0]*|>[^$><\r\n\0]*<?")
_LOGGED = re.compile(rb'([^$>{"#]{0,300})(?:\$[A-Z][A-Z0-9]{2,},|>[A-Z]{3})')
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?")
_SEPARATORS = " \t,;:|[]"


def is_raw(message: bytes) -> bool:
    return _RAW.match(message) is not None


def raw_units(message: bytes, key: bytes | None) -> list[str]:
    """The names that a raw message may give its unit, best first: its key, then its TAIP id."""
    return [name for name in (unit_of_key(key), taip_id(message)) if name]


def unit_of_key(key: bytes | None) -> str | None:
    return key.decode(errors="replace").strip() or None if key else None


def read_sentences(message: bytes, skipped: Counter[str]) -> tuple[list[Reading], list[str]]:
    """A message's fixes, and what is wrong with each damaged sentence. The rest are counted."""
    readings, faults = [], []
    for sentence in _SENTENCE.findall(message):
        try:
            read = read_nmea if sentence.startswith(b"$") else read_taip
            readings.append(read(sentence.rstrip()))
        except NoFixError as reason:
            skipped[reason.args[0]] += 1
        except BadSentenceError as error:
            skipped["bad_sentence"] += 1
            faults.append(str(error))
    return readings, faults


def split_logged(line: bytes) -> tuple[str | None, float | None, bytes] | None:
    """A logged line's unit and time of arrival, if they precede its sentences, and the sentences.

    None means that the line holds no sentence. A time with no offset is UTC, as a tracker's is.
    """
    found = _LOGGED.match(line)
    if found is None:
        return None
    prefix, arrival = found[1].decode(errors="replace"), None
    if prefix and (stamp := _STAMP.search(prefix)):
        try:
            moment = datetime.fromisoformat(stamp[0])
        except ValueError:
            return None
        arrival = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        prefix = prefix.replace(stamp[0], "")
    return prefix.strip(_SEPARATORS) or None, arrival, line[found.end(1) :]
