"""Tells an export's kind from its content, and reads delimited text."""

import re
from itertools import islice
from pathlib import Path

from toneout.errors import InputError
from toneout.formats.rows import first_rows, numbered_rows
from toneout.formats.text import Warn, read_text
from toneout.importing.calls.choices import Choices
from toneout.importing.calls.export import HEADER_WITHIN, Export, filled, find_header
from toneout.importing.calls.json_records import read_json
from toneout.importing.calls.workbook import is_workbook, read_workbook

_DELIMITERS = ",;\t|^"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def read_export(path: Path, choices: Choices, warn: Warn) -> Export:
    if is_workbook(path):
        export = read_workbook(path, choices.sheet, warn)
    else:
        text = read_text(path, warn, choices.encoding)
        if not text or text.isspace():
            raise InputError(f"{path}: empty")
        if re.match(r"\s*<[?!a-zA-Z]", text):
            raise InputError(f"{path}: this is HTML or XML; export CSV, xlsx or JSON")
        export = read_json(path, text, warn) if _JSON.match(text) else _read_delimited(path, text)
    if not len(export):
        raise InputError(f"{path}: no rows below the header")
    return export


def _read_delimited(path: Path, text: str) -> Export:
    starts = {mark: first_rows(text, mark, HEADER_WITHIN) for mark in _DELIMITERS}
    headers = {mark: find_header(rows) for mark, rows in starts.items()}

    def fit(mark: str) -> tuple[int, int]:
        names = headers[mark][1]
        return sum(map(bool, names)), len(names)

    delimiter = max(_DELIMITERS, key=fit)
    above, names = headers[delimiter]
    if len(names) < 2:
        raise InputError(f"{path}: no columns found; separate them by commas, semicolons or tabs")
    rows = islice(numbered_rows(path, text, delimiter), above, None)
    export = Export(path, names, filled(rows))
    _check_quotes(export, delimiter)
    return export


def _check_quotes(export: Export, delimiter: str) -> None:
    """Two stray quotes make one cell of all the rows between them, which would go uncounted."""
    number_cell = re.compile(r"{0}-?\d+[.,]\d+({0}|\n)".format(re.escape(delimiter)))
    for at in range(len(export.names)):
        if not export.store.holds(at, "\n"):
            continue
        for index, cell in enumerate(export.store.column(at)):
            spans_a_row = "\n" in cell and cell.count(delimiter) >= len(export.names) - 1
            if spans_a_row and number_cell.search(cell):
                raise InputError(
                    f"{export.where(index)}: a quote is not closed, and takes in the rows after it"
                )
