"""Reads a tracker log as agencies have it: Toneout's events, CSV, or raw NMEA and TAIP."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from toneout.errors import InputError
from toneout.formats.text import Warn, read_text
from toneout.formats.trackers.calendar import Calendar
from toneout.formats.trackers.csv_log import read_csv_log
from toneout.formats.trackers.event_log import EventLines
from toneout.formats.trackers.fixes import LogBuilder, TrackerLog
from toneout.formats.trackers.sentences import read_sentences, split_logged

_DATE = re.compile(r"[-_ .]*(?<!\d)((?:19|20)\d\d)-?(0[1-9]|1[0-2])-?([0-3]\d)(?!\d)")
_KIND_WITHIN = 100
_UNDATED = "no date (put YYYY-MM-DD in the file's name)"
_HARMLESS = ("repeat", "other sentence")


def read_tracker_log(
    path: Path,
    *,
    unit: str | None = None,
    timezone: str = "UTC",
    warn: Warn,
    card_priorities: Mapping[str, int] | None = None,
) -> TrackerLog:
    """Every usable fix. Rows that are left out are counted, and each cause is warned of once.

    `unit` is for fixes that name none, and `timezone` for a table's times with no offset.
    `card_priorities` gives the priority of a call type, in lower case, for incidents with none.
    """
    text, builder = read_text(path, warn), LogBuilder()
    events = EventLines(builder, card_priorities or {})
    start = [line.strip() for line in islice(_lines(text), _KIND_WITHIN)]
    if any(line.startswith("{") and '"type"' in line for line in start) or any(
        split_logged(line.encode()) for line in start
    ):
        _read_lines(path, text, builder, events, unit)
    else:
        read_csv_log(path, text, builder, unit, timezone, warn)
    del text
    log = builder.finish()
    events.annotate(log)
    counts, first = builder.skipped, builder.first_skipped
    notes = [
        f"{path}, row {first[cause]}: {cause}; {counts[cause]:,} left out for this"
        for cause in sorted(counts, key=lambda cause: (-counts[cause], first[cause]))
        if cause not in _HARMLESS
    ]
    if not len(log):
        raise InputError(f"{notes[0]}, and no fix is left" if notes else f"{path}: holds no fixes")
    for note in notes:
        warn(note)
    return log


def _lines(text: str) -> Iterator[str]:
    """One at a time, as a list of millions would take several times the text's memory."""
    return (found[0] for found in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _read_lines(
    path: Path, text: str, builder: LogBuilder, events: EventLines, unit: str | None
) -> None:
    calendars: dict[str, Calendar] = defaultdict(Calendar)
    file_unit, midnight = _from_name(path)
    for row, padded in enumerate(_lines(text), 1):
        line = padded.strip()
        if line.startswith("{"):
            events.take(row, line)
        elif logged := split_logged(line.encode()):
            named, arrival, sentences = logged
            skipped: Counter[str] = Counter()
            for reading in read_sentences(sentences, skipped)[0]:
                name = named or reading.unit or unit or file_unit
                calendar = calendars[name]
                near = midnight + reading.time_of_day_s if midnight and not calendar.last else None
                if (time := calendar.date(reading, arrival, near)) is None:
                    builder.skip(_UNDATED, row)
                    continue
                speed_kmh = math.nan if reading.speed_kmh is None else reading.speed_kmh
                heading = math.nan if reading.heading is None else reading.heading
                builder.add(row, name, time, reading.lat, reading.lon, speed_kmh, heading)
            for cause, count in skipped.items():
                builder.skip(cause.replace("_", " "), row, count)
        elif line and not line.startswith("#"):
            builder.skip("unreadable line", row)


def _from_name(path: Path) -> tuple[str, float | None]:
    """The unit and the start of the UTC day in a name such as `M12_2026-04-13.nmea`."""
    if found := _DATE.search(path.stem):
        try:
            day = datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)
        except ValueError:
            return path.stem, None
        return path.stem.replace(found[0], "").strip("-_ .") or path.stem, day.timestamp()
    return path.stem, None
