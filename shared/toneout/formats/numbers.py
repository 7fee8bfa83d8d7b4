"""Reads numbers with a decimal point or comma, and with any usual separator of thousands."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np

from toneout.geo import Floats

_PLAIN_DIGITS = str.maketrans({"\u2212": "-", " ": "", "'": "", "\u2019": ""})
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
AMBIGUOUS = (
    "the separator may mark decimals or thousands; "
    "write it with no separator, or with other than three decimals"
)
_FRACTION = re.compile(r"[+-]?\d*([.,])\d+([eE][+-]?\d+)?")


def decimal_mark(cells: list[str], rows: Iterable[Sequence[str]], plain_csv: bool) -> str | None:
    """That of the first number which cannot be read the other way, in `cells` or else in `rows`.

    Failing that, a `plain_csv` with no comma in `cells` has points, and any other file gives None.
    """
    joined = "".join(cells)
    if joined.isascii() and "." not in joined and "," not in joined:
        return "."
    for digits in map(_digits, chain(cells, chain.from_iterable(rows))):
        marks = [mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(digits)]
        if fraction := _FRACTION.fullmatch(digits):
            marks.append(fraction[1])
        if len(marks) == 1:
            return marks[0]
    return "." if plain_csv and "," not in joined else None


def read_numbers(cells: list[str], mark: str | None, fail: Callable[[int, str], float]) -> Floats:
    """`fail` gets a bad cell's index and the cause. It raises, or gives the value to use."""
    if mark == ".":
        with suppress(ValueError):
            return np.array(cells, np.float64)
    values = np.empty(len(cells))
    for index, digits in enumerate(map(_digits, cells)):
        if mark is None and any(grouped.fullmatch(digits) for grouped in _GROUPED.values()):
            values[index] = fail(index, AMBIGUOUS)
            continue
        is_grouped = mark and _GROUPED[mark].fullmatch(digits)
        ungrouped = digits.replace("," if mark == "." else ".", "") if is_grouped else digits
        try:
            values[index] = float(ungrouped.replace(mark or ".", "."))
        except ValueError:
            values[index] = fail(index, "not a number")
    return values


def whole_number(cell: str) -> int | None:
    """One of 0 or more, also as a spreadsheet writes it: `2.0`, `2,00` or `2.00E+00`."""
    text = unicodedata.normalize("NFKC", cell)
    if not re.fullmatch(r"[0-9]{1,9}([.,]0+)?|[0-9]([.,][0-9]+)?[eE]\+0[0-8]", text):
        return None
    value = float(text.replace(",", "."))
    return int(value) if value.is_integer() else None


def _digits(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_PLAIN_DIGITS)
