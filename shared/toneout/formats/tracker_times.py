"""The times in a table, as trackers and spreadsheets write them, read one row at a time."""

import math
import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache, lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

from toneout.errors import InputError

_DATE = re.compile(r"(?<![\d./-])(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)[ ,;\t|T\"]+(?=\d\d?:\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)[ ,T]+")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(:\d\d(?:[.,]\d+)?)? *(?:([AP])\.?M\.?)? *(Z|[+-][\d:]+)?")
_NUMBER = re.compile(r"\d{5}(?:[.,]\d+)|\d{10}(?:[.,]\d+)?|\d{13}")
_SPREADSHEET_DAY_0 = datetime(1899, 12, 30)  # noqa: DTZ001


def day_comes_first(path: Path, text: str) -> bool:
    """By the first date in the file that can be read only one way. Dots mean that it does."""
    for date in _DATE.finditer(text):
        if date[2] == "." or int(date[1]) > 12 or int(date[3]) > 12:
            return int(date[3]) <= 12
    raise InputError(
        f"{path}: no date shows whether the day or the month comes first; write them as 2026-04-13"
    )


def time_reader(timezone: str, day_first: Callable[[], bool]) -> Callable[[str], float]:
    """It gives NaN for what is no time, and for a local time that a clock change leaves unsure."""
    zone, day_first = ZoneInfo(timezone), cache(day_first)

    @lru_cache(maxsize=4096)
    def read(cell: str) -> float:
        if _NUMBER.fullmatch(cell):
            number = float(cell.replace(",", "."))
            if number > 1e5:
                return number / 1000 if number > 1e11 else number
            moment = _SPREADSHEET_DAY_0 + timedelta(seconds=round(number * 86_400))
        else:
            iso = _as_iso(cell.upper().replace(" UTC", "Z"), day_first)
            try:
                moment = datetime.fromisoformat(iso if len(iso) > len("2026-04-13") else "")
            except ValueError:
                return math.nan
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                return math.nan
        return moment.timestamp()

    return read


def _as_iso(cell: str, day_first: Callable[[], bool]) -> str:
    if cell[4:14:3] in ("--T:", "-- :") and "M" not in cell:
        return cell
    if date := _YEAR_FIRST.match(cell):
        year, month, day = date.groups()
    elif date := _DATE.match(cell):
        month, day, year = date[1], date[3], f"20{date[4]}"[-4:]
        if int(month) != int(day) and day_first():
            month, day = day, month
    if not date or not (clock := _CLOCK.fullmatch(cell, date.end())):
        return cell
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "P") if clock[4] else int(clock[1])
    return f"{year}-{month:0>2}-{day:0>2}T{hour:02}:{clock[2]}{clock[3] or ''}{clock[5] or ''}"
