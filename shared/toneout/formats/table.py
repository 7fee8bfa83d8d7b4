"""CSV files, by column, with errors that name the file, the row and the cause."""

import math
import re
import unicodedata
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from toneout.errors import InputError
from toneout.formats.columns import Columns
from toneout.formats.rows import first_rows, numbered_rows
from toneout.formats.text import Warn, read_text
from toneout.formats.writing import unguarded
from toneout.geo import Flags, Floats

Value = TypeVar("Value")

_HEADER_WITHIN = 20
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "no", "n"), False
)
_PLAIN_DIGITS = str.maketrans({"\u2212": "-", " ": "", "'": "", "\u2019": ""})
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_FRACTION = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")


class Table:
    """A CSV file with any usual delimiter, encoding, letter case, title rows and empty rows."""

    def __init__(self, path: Path, required: Sequence[str], warn: Warn) -> None:
        self.path = path
        text = read_text(path, warn)
        self._delimiter, self._columns, header_row = _find_header(path, text, required)
        self._lines = array("q")
        self._cells = Columns(self._even_rows(text, header_row))

    def _even_rows(self, text: str, header_row: int) -> Iterator[list[str]]:
        width = max(self._columns.values()) + 1
        for number, row in numbered_rows(self.path, text, self._delimiter):
            if number <= header_row or not "".join(row).strip():
                continue
            self._lines.append(number)
            if len(row) != width:
                if "".join(row[width:]).strip():
                    advice = f"quote any cell that holds {self._delimiter!r}"
                    self.fail(-1, f"more cells than the header; {advice}")
                row = row[:width] + [""] * (width - len(row))
            yield row

    def __len__(self) -> int:
        return len(self._lines)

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
            cells = list(map(str.strip, self._cells.column(position)))
            if self._cells.holds(position, "'"):
                cells = list(map(unguarded, cells))
        if default is not None:
            return [cell or default for cell in cells]
        if "" in cells:
            self.fail(cells.index(""), f"{column} is empty")
        return cells

    def ids(self, column: str = "id") -> list[str]:
        ids = self.texts(column)
        if len(set(ids)) == len(ids) and max(map(len, ids), default=0) <= 200:
            return ids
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
        mark = self._decimal_mark(cells)
        try:
            values = np.array(cells, np.float64) if mark == "." else None
        except ValueError:
            values = None
        if values is None:
            values = np.array(self.converted(column, partial(_number, mark), default), np.float64)
        wrong = np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))
        if len(wrong):
            span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            self.fail(int(wrong[0]), f"{column} {cells[wrong[0]]!r} must be a number {span}")
        return values

    def whole_numbers(self, column: str, low: int, default: str | None = None) -> list[int]:
        values = self.numbers(column, low, 1e9, default)
        for index in np.flatnonzero(values % 1).tolist():
            self.fail(index, f"{column} {values[index]:g} must be a whole number")
        return [int(value) for value in values]

    def flags(self, column: str, default: str | None = None) -> Flags:
        return np.array(self.converted(column, cache(_flag), default), np.bool_)

    def _decimal_mark(self, cells: list[str]) -> str | None:
        """A column's decimal mark, by its own evidence, or else by the rest of the file's."""
        joined = "".join(cells)
        if joined.isascii() and "." not in joined and "," not in joined:
            return "."
        mark = _proven_mark(cells) or _proven_mark(chain.from_iterable(self._cells.rows()))
        plain_csv = self._delimiter == "," and "," not in joined
        return mark or ("." if plain_csv else None)


def _digits(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_PLAIN_DIGITS)


def _proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first number that cannot be read the other way."""
    for digits in map(_digits, cells):
        marks = [mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(digits)]
        if fraction := _FRACTION.fullmatch(digits):
            marks.append(fraction[1])
        if len(marks) == 1:
            return marks[0]
    return None


def _number(mark: str | None, cell: str) -> float:
    digits = _digits(cell)
    if mark is None:
        if any(grouped.fullmatch(digits) for grouped in _GROUPED.values()):
            raise ValueError(
                "the separator may mark decimals or thousands; "
                "write it with no separator, or with other than three decimals"
            )
    elif _GROUPED[mark].fullmatch(digits):
        digits = digits.replace("," if mark == "." else ".", "")
    try:
        return float(digits.replace(mark or ".", "."))
    except ValueError:
        raise ValueError("not a number") from None


def _flag(cell: str) -> bool:
    if cell.lower() not in _FLAGS:
        raise ValueError("must be 1 or 0")
    return _FLAGS[cell.lower()]


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, dict[str, int], int]:
    """The delimiter, each column's position, and the header's row."""
    if not text.strip():
        raise InputError(f"{path}: empty; it needs the header {','.join(required)}")
    nearest = (len(required), 1, list(required))
    for delimiter in ",;\t|":
        for number, row in enumerate(first_rows(text, delimiter, _HEADER_WITHIN), 1):
            names = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in row]
            absent = [name for name in required if name not in names]
            if absent:
                nearest = min(nearest, (len(absent), number, absent), key=lambda miss: miss[0])
                continue
            for name in required:
                if names.count(name) > 1:
                    raise InputError(f"{path}, row {number}: two columns are named {name}")
            return delimiter, {name: at for at, name in enumerate(names) if name}, number
    _, number, missing = nearest
    cause = f"no column {', '.join(missing)}; the header needs {','.join(required)}"
    raise InputError(f"{path}, row {number}: {cause}")
