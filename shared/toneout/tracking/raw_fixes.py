"""Turns trackers' raw NMEA and TAIP into positions."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from pydantic import SkipValidation

from toneout.errors import UnusableEventError
from toneout.events.base import Event, Source
from toneout.events.inputs import Position
from toneout.events.parsing import check_size
from toneout.formats.trackers.calendar import Calendar
from toneout.formats.trackers.sentences import Reading, read_sentences, unit_of_key

_DETAIL = {"GGA": 0, "PV": 1, "LN": 2, "RMC": 3}
_LONGEST_NAME = 200


class RawReport(Event):
    """The readings in one raw NMEA or TAIP message. Its `time` is its arrival, or 0."""

    type: Literal["raw_report"] = "raw_report"
    key: str | None
    readings: SkipValidation[list[Reading]]


def raw_report(
    message: bytes, source: Source, key: bytes | None, region: str, skipped: Counter[str]
) -> tuple[RawReport | None, str | None]:
    """The fixes in a message, if any, and what is wrong with its damaged sentences."""
    check_size(message)
    readings, faults = read_sentences(message, skipped)
    fault = faults[0] if faults else None
    if len(faults) > 1 or (faults and readings):
        fault = f"{fault}; damaged sentences left out: {len(faults)}"
    if not readings:
        return None, fault
    name = unit_of_key(key)
    if name is None and not any(reading.unit for reading in readings):
        raise UnusableEventError("unit: raw NMEA or TAIP needs the unit as its key, or a TAIP id")
    if name and len(name) > _LONGEST_NAME:
        raise UnusableEventError(f"unit: the key is longer than {_LONGEST_NAME} characters")
    time = source.timestamp_ms / 1000
    return RawReport(id="raw", time=time, region=region, key=name, readings=readings), fault


@dataclass(slots=True)
class Receiver:
    """What one unit's tracker last sent, by which its readings are dated and merged."""

    calendar: Calendar = field(default_factory=Calendar)
    last_kind: str = ""
    last_time_of_day_s: float = -1.0
    rmc_follows: bool = False
    """Its last GGA was followed by the RMC of the same instant, which adds speed and heading."""

    def positions(
        self, unit: str, readings: list[Reading], report: RawReport, cad_now: float
    ) -> list[Position]:
        """One for each instant that can be dated, oldest first."""
        arrival = report.time or None
        if len(readings) > 1:
            readings = _one_an_instant(readings)
            if dated := next((each for each in readings if each.day is not None), None):
                self.calendar.date(dated, arrival, cad_now)
        positions = []
        for reading in readings:
            if self.last_kind == "GGA":
                same_instant = reading.time_of_day_s == self.last_time_of_day_s
                self.rmc_follows = same_instant and reading.kind == "RMC"
            self.last_kind, self.last_time_of_day_s = reading.kind, reading.time_of_day_s
            if (time := self.calendar.date(reading, arrival, cad_now)) is not None:
                positions.append(_position(unit, reading, time, report.region))
        return sorted(positions, key=lambda each: each.time) if len(positions) > 1 else positions

    @property
    def awaits_rmc(self) -> bool:
        return self.rmc_follows and self.last_kind == "GGA"


def _one_an_instant(readings: list[Reading]) -> list[Reading]:
    fullest: dict[float, Reading] = {}
    for reading in readings:
        other = fullest.setdefault(reading.time_of_day_s, reading)
        if _DETAIL[reading.kind] > _DETAIL[other.kind]:
            fullest[reading.time_of_day_s] = reading
    return list(fullest.values())


def _position(unit: str, reading: Reading, time: float, region: str) -> Position:
    return Position(
        id=f"{unit}@{time:.3f}",
        time=time,
        region=region,
        unit=unit,
        lat=reading.lat,
        lon=reading.lon,
        heading=reading.heading,
        speed_kmh=reading.speed_kmh,
    )
