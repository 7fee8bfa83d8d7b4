"""Toneout's own CSV files as typed columns, with errors that name the file, row and cause."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from toneout.errors import InputError
from toneout.formats.memory import within_memory
from toneout.formats.numbers import AMBIGUOUS, decimal_mark, read_numbers, whole_number
from toneout.formats.tabular.columns import Columns
from toneout.formats.tabular.delimited import header_with, read_delimited, sniff, trimmed
from toneout.formats.tabular.names import positions
from toneout.formats.text import Warn, read_text
from toneout.geo import Flags, Floats

Value = TypeVar("Value")

_FLAGS = dict.fromkeys(("true", "yes", "y"), 1) | dict.fromkeys(("false", "no", "n"), 0)


class Table:
    """A CSV file with any usual delimiter, encoding, letter case, title rows and empty rows.

    Each method reads one column. A bad cell goes to `fail`, which raises `InputError`.
    """

    def __init__(self, path: Path | Columns, required: Sequence[str], warn: Warn) -> None:
        """`path` may also be columns that were read already, and have all that is `required`."""
        self.warn = warn
        if isinstance(path, Columns):
            self.path, self.columns = path.path, path
            self._delimiter, self._header = ",", path.names
        else:
            with within_memory(path):
                self._read(path, required)

    def _read(self, path: Path, required: Sequence[str]) -> None:
        self.path = path
        text, needed = read_text(path, self.warn), ",".join(required)
        if not text.strip():
            raise InputError(f"{path}: empty; it needs the header {needed}")
        if re.match(r'\s*(\{\s*"|\[\s*\{|<[?!])', text):
            kind = "XML or HTML" if text.lstrip()[0] == "<" else "JSON"
            raise InputError(f"{path}: this is {kind}; it must be CSV, with the header {needed}")
        self._delimiter, header = sniff(text, partial(header_with, [[name] for name in required]))
        self._header, where = trimmed(header.names), f"{path}, row {header.row}"
        found = {name: positions(self._header, [name]) for name in required}
        if missing := [name for name in required if not found[name]]:
            raise InputError(f"{where}: no column {', '.join(missing)}; the header needs {needed}")
        if repeated := [name for name in required if len(found[name]) > 1]:
            raise InputError(f"{where}: two columns are named {repeated[0]}")
        header = header._replace(names=self._header)
        self.columns = read_delimited(path, text, self._delimiter, header, limited=False)
        for index in self.columns.overflow:
            advice = f"quote any cell that holds {self._delimiter!r}"
            self.fail(index, f"more cells than the header; {advice}")

    def __len__(self) -> int:
        return len(self.columns)

    def where(self, index: int) -> str:
        return self.columns.where(index)

    def fail(self, index: int, cause: str) -> NoReturn:
        raise InputError(f"{self.where(index)}: {cause}")

    def texts(self, column: str, default: str | None = None) -> list[str]:
        """A column's cells, trimmed. An empty cell is an error unless there is a default."""
        found = positions(self._header, [column])
        cells = self.columns.texts(found[-1]) if found else [""] * len(self)
        if default is not None:
            return [cell or default for cell in cells]
        if "" in cells:
            self.fail(cells.index(""), f"{column} is empty")
        return cells

    def warn_of_misspelt(self, optional: Mapping[str, Sequence[str]]) -> None:
        """Of each column that is ignored, and may be meant for one of these, or is another name."""
        for column, others in optional.items():
            for name in () if positions(self._header, [column]) else self._header:
                if get_close_matches(name.casefold(), [column, *others], cutoff=0.8):
                    self.warn(f"{self.path}: the column {name!r} is ignored; is it {column}?")

    def ids(self, column: str = "id") -> list[str]:
        ids = self.texts(column)
        if len(set(ids)) == len(ids) and max(map(len, ids), default=0) <= 200:
            return ids
        first: dict[str, int] = {}
        for index, name in enumerate(ids):
            if len(name) > 200:
                self.fail(index, f"{column} is longer than 200 characters")
            if first.setdefault(name, index) != index:
                self.fail(index, f"{column} {name!r} repeats {self.columns.row(first[name])}")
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

        def fail(index: int, cause: str) -> NoReturn:
            self.fail(index, f"{column} {cells[index][:60]!r}: {cause}")

        mark = decimal_mark(cells, self.columns.rows(), self._delimiter == ",")
        values = read_numbers(cells, mark, fail)
        wrong = np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))
        if len(wrong):
            span = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
            self.fail(int(wrong[0]), f"{column} {cells[wrong[0]]!r} must be a number {span}")
        return values

    def numbers_or_nan(self, column: str) -> Floats:
        """NaN for a cell that is empty, or is no number. One that reads two ways is an error."""
        cells = self.texts(column, "")

        def fail(index: int, cause: str) -> float:
            if cause == AMBIGUOUS:
                self.fail(index, f"{column} {cells[index][:60]!r}: {cause}")
            return math.nan

        mark = decimal_mark(cells, self.columns.rows(), self._delimiter == ",")
        return read_numbers([cell or "nan" for cell in cells], mark, fail)

    def whole_numbers(self, column: str, low: int, default: str | None = None) -> list[int]:
        values = self.numbers(column, low, 1e9, default)
        for index in np.flatnonzero(values % 1).tolist():
            self.fail(index, f"{column} {values[index]:g} must be a whole number")
        return [int(value) for value in values]

    def flags(self, column: str, default: str | None = None) -> Flags:
        return np.array(self.converted(column, cache(_flag), default), np.bool_)


def _flag(cell: str) -> bool:
    if (flag := _FLAGS.get(cell.lower(), whole_number(cell))) not in (0, 1):
        raise ValueError("must be 1 or 0")
    return bool(flag)
