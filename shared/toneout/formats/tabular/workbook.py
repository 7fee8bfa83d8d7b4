"""Reads the sheets of calls in an xlsx workbook."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from toneout.errors import InputError
from toneout.formats.tabular import names
from toneout.formats.tabular.columns import Columns, Row
from toneout.formats.tabular.delimited import HEADER_WITHIN, guess_header
from toneout.formats.text import MAX_FILE_BYTES, Warn, visible

_MOST_ROWS = 2**20
_HALF_SECOND = timedelta(seconds=0.5)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, OSError, SyntaxError, TypeError)


@dataclass(frozen=True, slots=True)
class _Sheet:
    """An openpyxl worksheet, the number of rows above its data, and its column names."""

    cells: Any
    above: int
    header: list[str]

    @property
    def keys(self) -> list[str]:
        return [names.words(name) for name in self.header]


def is_workbook(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_workbook(path: Path, wanted: str | None, warn: Warn) -> Columns:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            archive = zipfile.ZipFile(file)
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError(f"{path}: not an xlsx workbook; unpack it, or save it as CSV")
            if sum(each.file_size for each in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(f"{path}: unpacks to more than the limit of 1 GiB; save it as CSV")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _joined(path, _chosen(path, book.worksheets, wanted, warn))
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{path}: a damaged workbook: {str(error)[:100]}") from None


def _chosen(path: Path, worksheets: list[Any], wanted: str | None, warn: Warn) -> list[_Sheet]:
    """The sheet that looks most like calls, and every other that has its columns."""
    sheets = []
    for cells in worksheets:
        # Some writers state a size that is too small.
        cells.reset_dimensions()
        start = [row for _, row in islice(_rows(cells), HEADER_WITHIN)]
        if wanted.casefold() == cells.title.casefold() if wanted else any(map(any, start)):
            sheets.append(_Sheet(cells, *guess_header(start)[:2]))
    if not sheets:
        titles = ", ".join(cells.title for cells in worksheets)
        raise InputError(
            f"{path}: no sheet {wanted!r}; it has {titles}" if wanted else f"{path}: empty"
        )
    best = max(sheets, key=lambda sheet: (names.call_likeness(sheet.header), len(sheet.header)))
    alike = [sheet for sheet in sheets if sorted(sheet.keys) == sorted(best.keys)]
    if others := [sheet.cells.title for sheet in sheets if sheet not in alike]:
        warn(
            f"{path}: read sheet {', '.join(sheet.cells.title for sheet in alike)}, and not "
            f"{', '.join(others)}, whose columns differ; --sheet NAME reads another"
        )
    return alike


def _joined(path: Path, sheets: list[_Sheet]) -> Columns:
    starts: list[tuple[int, str]] = []

    def rows() -> Iterator[Row]:
        count, keys = 0, sheets[0].keys
        for sheet in sheets:
            starts.append((count, sheet.cells.title))
            order = range(len(keys)) if sheet.keys == keys else list(map(sheet.keys.index, keys))
            for number, row in islice(_rows(sheet.cells), sheet.above, None):
                cells = [row[at] if at < len(row) else "" for at in order]
                count += bool("".join(cells).strip())
                yield number, cells

    if not sheets[0].header:
        raise InputError(f"{path}: empty")
    columns = Columns(path, sheets[0].header, rows())
    columns.sheets = starts
    return columns


def _rows(cells: Any) -> Iterator[Row]:
    for number, values in enumerate(cells.iter_rows(values_only=True), 1):
        # openpyxl makes up every row that a sheet skips, however far it jumps.
        if number > _MOST_ROWS:
            raise ValueError(f"a row is past the {_MOST_ROWS:,} that a sheet can have")
        yield number, list(map(_text, values))


def _text(value: object) -> str:
    # A workbook keeps times as fractions of a day, so they come back a little off.
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    match value:
        case None:
            return ""
        case datetime():
            return (value + _HALF_SECOND).isoformat(" ", "seconds")
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        case float() if value.is_integer():
            return str(int(value))
    return visible(str(value))
