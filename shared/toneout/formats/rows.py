"""Splits delimited text into rows."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from toneout.errors import InputError

_END = "\0"
"""A line of its own after the file's last, unless an open quote swallows it."""
_PIECE = 1 << 16


def numbered_rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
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


def first_rows(text: str, delimiter: str, count: int) -> list[list[str]]:
    """The rows among which to look for a header. The last may be cut short."""
    reader = csv.reader(io.StringIO(text[:_PIECE]), delimiter=delimiter, skipinitialspace=True)
    return list(islice(reader, count))


def _pieces(text: str) -> Iterator[str]:
    """Whole lines, a few at a time, as `StringIO` takes four bytes for each letter."""
    start = 0
    while end := text.find("\n", start + _PIECE) + 1:
        yield text[start:end]
        start = end
    yield text[start:] + "\n"
