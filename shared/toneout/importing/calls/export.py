"""An export as named columns of text, whatever kind of file it was."""

import re
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.columns import Columns
from toneout.formats.writing import unguarded
from toneout.geo import Ints

HEADER_WITHIN = 30
MOST_COLUMNS, MOST_ROWS = 2000, 10_000_000

Row = tuple[int, list[str]]
"""Its number in the file, and its cells."""

_SAMPLE_ROWS = 1000
_NOTHING = frozenset(
    spelling
    for word in ("null", "none", "nan", "NaN", "NaT", "na", "n/a", "#n/a", "<Null>", "(null)", "-")
    for spelling in (word, word.upper(), word.title())
) | {"\\N"}
_WORDY = re.compile(r"[\s_#(]*[^\W\d_]")
_DATA = re.compile(r"\s*(\d{1,4}[-/.]\d{1,2}[-/.]\d{2}|-?\d+\.\d{3})")


class Export:
    def __init__(self, path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
        if len(header) > MOST_COLUMNS:
            raise InputError(f"{path}: more than the limit of {MOST_COLUMNS:,} columns")
        self.path = path
        self.names = _distinct(header)
        self.crs: str | None = None
        """What the file says of its column `geometry`."""
        self.row_word = "row"
        self.sheets: list[tuple[int, str]] = []
        """Each one's first index, and its name."""
        self.overflow: dict[int, list[str]] = {}
        """The cells past the header's last, by index."""
        self._numbers = array("q")
        self._hashes = array("q")
        self.store = Columns(self._even(rows))

    def _even(self, rows: Iterable[Row]) -> Iterator[list[str]]:
        width = len(self.names)
        for number, row in rows:
            if len(row) != width:
                if "".join(row[width:]).strip():
                    self.overflow[len(self)] = row[width:]
                row = row[:width] + [""] * (width - len(row))
            self._numbers.append(number)
            self._hashes.append(hash("\0".join(row)))
            if len(self._numbers) > MOST_ROWS:
                raise InputError(f"{self.path}: more than the limit of {MOST_ROWS:,} rows")
            yield row

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def repeats(self) -> int:
        """How many rows are the same as an earlier one."""
        return int((np.diff(np.sort(self._hashes)) == 0).sum())

    @property
    def listing(self) -> str:
        return f"the columns are {', '.join(self.names)[:1000]}"

    def row(self, index: int) -> str:
        row = f"{self.row_word} {self._numbers[index]}"
        if not self.sheets:
            return row
        _, sheet = self.sheets[bisect_right(self.sheets, index, key=lambda each: each[0]) - 1]
        return f"sheet {sheet}, {row}"

    def where(self, index: int) -> str:
        return f"{self.path}, {self.row(index)}"

    def cells(self, name: str) -> list[str]:
        """Trimmed, and empty where the file says NULL or the like."""
        return _tidy(self.store.column(self.names.index(name)))

    def sample(self, name: str) -> list[str]:
        return _tidy(self.store.sample(self.names.index(name), _SAMPLE_ROWS))


def coded(cells: Sequence[str]) -> tuple[list[str], Ints]:
    """The distinct texts, and each cell's place among them."""
    places = {text: at for at, text in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if "".join(row[1]).strip())


def header_weight(row: Sequence[str]) -> int:
    """A header has more words than a title above it, or a row with dates and numbers below."""
    return len({cell for cell in row if _WORDY.match(cell)})


def find_header(rows: Sequence[Sequence[str]]) -> tuple[int, list[str]]:
    """How many rows come before the data, and the names, which are empty if there is no header."""
    above = next((at for at, row in enumerate(rows) if _is_data(row)), len(rows))
    width = max(map(len, rows), default=0)
    at = max(range(above), key=lambda at: header_weight(rows[at]), default=None)
    if at is None or header_weight(rows[at]) < 2:
        return above, [""] * width
    names = [cell.strip() for cell in rows[at]]
    while not names[-1]:
        names.pop()
    return at + 1, names


def _is_data(row: Sequence[str]) -> bool:
    """A title may hold a date or two, but hardly among three cells and with no word first."""
    cells = [cell for cell in row if cell.strip()]
    found = sum(bool(_DATA.match(cell)) for cell in cells)
    return found >= 3 or (found > 0 and len(cells) > 4)


def _tidy(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    if not _NOTHING.isdisjoint(cells):
        cells = ["" if cell in _NOTHING else cell for cell in cells]
    joined = "".join(cells)
    if '="' in joined:
        # How exports stop a spreadsheet from dropping zeros.
        cells = [cell[2:-1] if cell[:2] == '="' == "=" + cell[-1] else cell for cell in cells]
    return list(map(unguarded, cells)) if "'" in joined else cells


def _distinct(header: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for at, cell in enumerate(header, 1):
        name = " ".join(cell.split()) or f"column {at}"
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names
