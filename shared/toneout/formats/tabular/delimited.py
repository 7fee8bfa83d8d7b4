"""The one reader of delimited text: `sniff` finds its layout, and `read_delimited` its rows."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from toneout.errors import InputError
from toneout.formats.tabular.columns import Columns, Row
from toneout.formats.tabular.names import positions

HEADER_WITHIN = 30
SEP_LINE = re.compile(r'\A"?sep=([^"\n])("?[,;\t]*)(?=\n)', re.IGNORECASE)
"""The first line by which a file tells Excel its delimiter."""

_END = "\0"
"""A line of its own after the file's last, unless an open quote swallows it."""
_PIECE = 1 << 16
_WORDY = re.compile(r"[\s_#(]*[^\W\d_]")
_DATA = re.compile(r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{2}|-?\d+\.\d{3})")


class Header(NamedTuple):
    """Where a file's data starts, and what its columns are called."""

    row: int
    """How many rows come before the data."""
    names: list[str]
    fit: tuple[int, ...]
    """Of the headers that different delimiters give, the one with the greatest fit is right."""


def sniff(
    text: str, find_header: Callable[[list[list[str]]], Header], delimiters: str = ",;\t|^"
) -> tuple[str, Header]:
    """The delimiter under which the first rows give the best header. The earlier wins a tie."""
    # A padded line was saved again by a spreadsheet, perhaps with another delimiter.
    if (stated := SEP_LINE.match(text)) and stated[2] in ("", '"'):
        delimiters = stated[1]
    headers = {}
    for delimiter in delimiters:
        rows = csv.reader(io.StringIO(text[:_PIECE]), delimiter=delimiter, skipinitialspace=True)
        headers[delimiter] = find_header(list(islice(rows, HEADER_WITHIN)))
    return max(headers.items(), key=lambda each: each[1].fit)


def header_with(required: Sequence[Sequence[str]], rows: list[list[str]]) -> Header:
    """The first row with the most of the required columns, each given by the names it may have."""
    best = Header(1, [], (0,))
    for number, row in enumerate(rows, 1):
        if (fit := (sum(bool(positions(row, names)) for names in required),)) > best.fit:
            best = Header(number, row, fit)
        if fit == (len(required),):
            break
    return best


def guess_header(rows: list[list[str]]) -> Header:
    """For a file whose columns could have any names. They are empty if it has no header."""
    above = next((at for at, row in enumerate(rows) if _is_data(row)), len(rows))
    # A header has more words than a title above it, or a row with dates and numbers below.
    words = [len(set(filter(_WORDY.match, row))) for row in rows[:above]]
    if max(words, default=0) < 2:
        width = max(map(len, rows), default=0)
        return Header(above, [""] * width, (0, width))
    at = words.index(max(words))
    names = trimmed(rows[at])
    return Header(at + 1, names, (sum(map(bool, names)), len(names)))


def trimmed(row: Sequence[str]) -> list[str]:
    """Without the spaces around each cell, or the empty cells at the end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(row: Sequence[str]) -> bool:
    """A title may hold a date or two, but hardly among three cells and with no word first."""
    cells = [cell for cell in row if cell.strip()]
    found = sum(bool(_DATA.match(cell)) for cell in cells)
    return found >= 3 or (found > 0 and len(cells) > 4)


def read_delimited(
    path: Path, text: str, delimiter: str, header: Header, *, limited: bool = True
) -> Columns:
    """The rows below the header. A quote that is not closed is an `InputError`."""
    rows = islice(numbered_rows(path, text, delimiter), header.row, None)
    columns, width = Columns(path, header.names, rows, limited=limited), len(header.names)
    # Two stray quotes make one cell of all the rows between them, which would go uncounted.
    number_cell = re.compile(r"{0}-?\d+[.,]\d+({0}|\n)".format(re.escape(delimiter)))
    for at in range(width):
        for index, cell in enumerate(columns.texts(at) if columns.holds(at, "\n") else ()):
            if "\n" in cell and cell.count(delimiter) >= width - 1 and number_cell.search(cell):
                raise InputError(
                    f"{columns.where(index)}: a quote is not closed, and takes in the rows after it"
                )
    return columns


def numbered_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """Numbered as a spreadsheet shows them: a cell with line breaks stays in one row."""
    lines = chain(chain.from_iterable(map(io.StringIO, _pieces(text))), [_END])
    number = 0
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            if row and row[-1].endswith(_END):
                if row == [_END]:
                    return
                break
            number += 1
            yield number, row
    except csv.Error:
        pass
    raise InputError(f"{path}, row {number + 1}: a quote is never closed, or a cell is too long")


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a few at a time, as `StringIO` takes four bytes for each letter."""
    start = 0
    while end := text.find("\n", start + _PIECE) + 1:
        yield text[start:end]
        start = end
    yield text[start:] + "\n"
