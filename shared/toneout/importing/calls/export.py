"""Tells a call export's kind from its content, and reads it."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.dates.stamps import Stamps, read_stamps
from toneout.formats.tabular.columns import Columns
from toneout.formats.tabular.delimited import guess_header, read_delimited, sniff
from toneout.formats.tabular.json_file import read_json
from toneout.formats.tabular.workbook import is_workbook, read_workbook
from toneout.formats.text import Warn, read_text
from toneout.importing.calls.options import ImportOptions

# 1971 to 2099. Earlier dates are what databases put for none, or before a bare time of day.
_FIRST_DAY, _LAST_DAY = 365, 47_481
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')


def read_export(path: Path, options: ImportOptions, warn: Warn) -> Columns:
    if is_workbook(path):
        export = read_workbook(path, options.sheet, warn)
    else:
        text = read_text(path, warn, options.encoding)
        if not text or text.isspace():
            raise InputError(f"{path}: empty")
        if re.match(r"\s*<[?!a-zA-Z]", text):
            raise InputError(f"{path}: this is HTML or XML; export CSV, xlsx or JSON")
        export = read_json(path, text, warn) if _JSON.match(text) else _read_delimited(path, text)
    if not len(export):
        raise InputError(f"{path}: no rows below the header")
    return export


def _read_delimited(path: Path, text: str) -> Columns:
    delimiter, header = sniff(text, guess_header)
    if len(header.names) < 2:
        raise InputError(f"{path}: no columns found; separate them by commas, semicolons or tabs")
    return read_delimited(path, text, delimiter, header)


def read_call_stamps(cells: list[str], zone: ZoneInfo | None, bare_clock: bool = False) -> Stamps:
    """To the whole second, and without the dates that stand for none."""
    stamps = read_stamps(cells, zone, bare_clock)
    stamps.days[(stamps.days < _FIRST_DAY) | (stamps.days > _LAST_DAY)] = np.nan
    np.floor(stamps.second, out=stamps.second)
    return stamps
