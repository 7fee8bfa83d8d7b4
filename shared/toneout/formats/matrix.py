"""Reads a grid of numbers with no header, as a spreadsheet or another program saves it."""

import io
import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from toneout.errors import InputError
from toneout.formats.numbers import decimal_mark, read_numbers
from toneout.formats.tabular.delimited import SEP_LINE, Header, numbered_rows, sniff, trimmed
from toneout.formats.text import Warn, read_text
from toneout.geo import Flags, Floats

MAX_CELLS = 25_000_000
_LARGEST = 1e12
_DELIMITERS = ";\t|^, "
"""A comma comes late, since it may be a decimal mark."""


def read_matrix(path: Path, warn: Warn) -> Floats:
    """Numbers of 0 or more, or `inf`, in rows of one length."""
    text = read_text(path, warn)
    delimiter, _ = sniff(text, _no_header, _DELIMITERS)
    text = SEP_LINE.sub("", text)
    if not text.strip():
        raise InputError(f"{path}: empty; it needs rows of numbers")
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    if delimiter != " " and max(text.count(delimiter), text.count("\n")) > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
    values = _plain(text, delimiter)
    return _by_cell(path, text, delimiter) if values is None else values


def _no_header(rows: list[list[str]]) -> Header:
    """Any delimiter fits that splits a row."""
    return Header(0, [], (any(len(row) > 1 for row in rows),))


def _plain(text: str, delimiter: str) -> Floats | None:
    """The quick way, for a file that has no fault and can be read in only one way."""
    if delimiter != "," and "." in text:
        return None
    try:
        values = np.loadtxt(io.StringIO(text), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if _allowed(values).all() else None


def _allowed(values: Floats) -> Flags:
    return (values >= 0) & ((values <= _LARGEST) | np.isinf(values))


def _by_cell(path: Path, text: str, delimiter: str) -> Floats:
    numbered = {
        number: trimmed(row)
        for number, row in numbered_rows(path, text, delimiter)
        if "".join(row).strip()
    }
    if not numbered:
        raise InputError(f"{path}: empty; it needs rows of numbers")
    rows = numbered.values()
    margin = min(next(at for at, cell in enumerate(row) if cell) for row in rows)
    mark = decimal_mark([cell for row in rows for cell in row], (), delimiter in ", ")
    values: list[Floats] = []
    for number, row in numbered.items():
        values.append(_row(f"{path}, row {number}", row, margin, mark, is_first=not values))
        if len(values[-1]) != len(values[0]):
            raise InputError(
                f"{path}, row {number}: {len(values[-1])} cells, "
                f"but row {min(numbered)} has {len(values[0])}"
            )
    return np.array(values)


def _row(where: str, cells: list[str], margin: int, mark: str | None, is_first: bool) -> Floats:
    def fail(at: int, why: str) -> NoReturn:
        cause = f"{cell[:60]!r}: {why}" if (cell := cells[margin + at]) else "is empty"
        advice = "; the file takes no title, header or row names" * is_first
        raise InputError(f"{where}: cell {margin + at + 1} {cause}{advice}")

    values = read_numbers(cells[margin:], mark, fail)
    for at in np.flatnonzero(~_allowed(values)).tolist():
        raise InputError(
            f"{where}: cell {margin + at + 1} {cells[margin + at][:60]!r} "
            f"must be a number from 0 to {_LARGEST:g}, or inf"
        )
    return values
