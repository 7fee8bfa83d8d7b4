"""CSV files, by column, with errors that name the file, the row and the cause."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn, read_text
from toneout.geo import Flags, Floats

Value = TypeVar("Value")

_HEADER_WITHIN = 20
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "no", "n"), False
)
_PLAIN_DIGITS = str.maketrans({"\u2212": "-", "\u00a0": "", "\u202f": "", " ": "", "'": ""})
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_FRACTION = re.compile(r"[+-]?[\d.,]*([.,])\d+")


class Table:
    """A CSV file with any usual delimiter, encoding, letter case, title rows and empty rows."""

    def __init__(self, path: Path, required: Sequence[str], warn: Warn) -> None:
        self.path = path
        text = read_text(path, warn)
        try:
            delimiter, self._columns, header_line = _find_header(path, text, required)
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            self._rows: list[list[str]] = []
            self._lines: list[int] = []
            for row in reader:
                if reader.line_num > header_line and "".join(row).strip():
                    self._rows.append(row)
                    self._lines.append(reader.line_num)
        except csv.Error as error:
            raise InputError(f"{path}: not readable as CSV ({error}); check its quotes") from None
        width = max(self._columns.values()) + 1
        for index, row in enumerate(self._rows):
            if len(row) < width:
                row.extend([""] * (width - len(row)))
            elif len(row) > width and "".join(row[width:]).strip():
                self.fail(
                    index, f"more cells than the header; quote any cell that holds {delimiter!r}"
                )

    def __len__(self) -> int:
        return len(self._rows)

    def where(self, index: int) -> str:
        return f"{self.path}, row {self._lines[index]}"

    def fail(self, index: int, cause: str) -> NoReturn:
        raise InputError(f"{self.where(index)}: {cause}")

    def texts(self, column: str, default: str | None = None) -> list[str]:
        """A column's cells, trimmed. An empty cell is an error unless there is a default."""
        position = self._columns.get(column)
        if position is None:
            cells = [""] * len(self)
        else:
            cells = [row[position].strip() for row in self._rows]
        if default is not None:
            return [cell or default for cell in cells]
        if "" in cells:
            self.fail(cells.index(""), f"{column} is empty")
        return cells

    def ids(self, column: str = "id") -> list[str]:
        ids = self.texts(column)
        first: dict[str, int] = {}
        for index, name in enumerate(ids):
            if len(name) > 200:
                self.fail(index, f"{column} is longer than 200 characters")
            if first.setdefault(name, index) != index:
                self.fail(index, f"{column} {name!r} repeats row {self._lines[first[name]]}")
        return ids

    def converted(
        self, column: str, convert: Callable[[str], Value], default: str | None = None
    ) -> list[Value]:
        """A column through `convert`, whose `ValueError` gives the cause."""
        values = []
        for index, cell in enumerate(self.texts(column, default)):
            try:
                values.append(convert(cell))
            except ValueError as error:
                self.fail(index, f"{column} {cell[:60]!r}: {error}")
        return values

    def numbers(
        self, column: str, low: float, high: float = math.inf, default: str | None = None
    ) -> Floats:
        cells = self.texts(column, default)
        try:
            values = np.array(cells, np.float64)
        except ValueError:
            values = np.array(self.converted(column, self._number, default), np.float64)
        wrong = np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))
        if len(wrong):
            span = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            self.fail(int(wrong[0]), f"{column} {cells[wrong[0]]!r} must be a number {span}")
        return values

    def whole_numbers(self, column: str, low: int, default: str | None = None) -> list[int]:
        values = self.numbers(column, low, 1e9, default)
        for index in np.flatnonzero(values % 1).tolist():
            self.fail(index, f"{column} {values[index]:g} must be a whole number")
        return [int(value) for value in values]

    def flags(self, column: str, default: str | None = None) -> Flags:
        return np.array(self.converted(column, _flag, default), np.bool_)

    def _number(self, cell: str) -> float:
        digits = cell.translate(_PLAIN_DIGITS)
        if "," in digits:
            mark = self._decimal_mark
            if mark is None:
                raise ValueError("the comma may mark decimals or thousands; write it with a point")
            if _GROUPED[mark].fullmatch(digits):
                digits = digits.replace("," if mark == "." else ".", "")
            digits = digits.replace(mark, ".")
        try:
            return float(digits)
        except ValueError:
            raise ValueError("not a number") from None

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The mark in the first number that cannot be read the other way."""
        for row in self._rows:
            for cell in row:
                digits = cell.strip().translate(_PLAIN_DIGITS)
                if found := _FRACTION.fullmatch(digits):
                    mark = found[1]
                    if not _GROUPED["." if mark == "," else ","].fullmatch(digits):
                        return mark
        return None


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError("must be 1 or 0")
    return _FLAGS[cell.lower()]


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, dict[str, int], int]:
    """The delimiter, each column's position, and the header's line."""
    missing = list(required)
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text[:65536]), delimiter=delimiter, skipinitialspace=True)
        for row in islice(reader, _HEADER_WITHIN):
            names = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in row]
            absent = [name for name in required if name not in names]
            if absent:
                missing = min(missing, absent, key=len)
                continue
            for name in required:
                if names.count(name) > 1:
                    raise InputError(f"{path}, row {reader.line_num}: two columns are named {name}")
            return delimiter, {name: at for at, name in enumerate(names) if name}, reader.line_num
    raise InputError(
        f"{path}, row 1: no column {', '.join(missing)}; the header needs {','.join(required)}"
    )
