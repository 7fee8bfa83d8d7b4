"""Writes files whole or not at all, and CSV that a spreadsheet will not run as formulas."""

import csv
import io
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from toneout.errors import InputError

_FORMULA_STARTS = frozenset("=+-@\t\r\n '")
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def guarded(cell: str) -> str:
    """Text that a spreadsheet would take for a formula, behind an apostrophe."""
    if cell[:1] in _FORMULA_STARTS and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def unguarded(cell: str) -> str:
    """The text that `guarded` was given."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file that takes the place of `path` only if the block ends without an error."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    # A device or a pipe is written to, as replacing it would destroy it.
    in_place = path.exists() and not path.is_file()
    try:
        with (path if in_place else draft).open(
            "w", encoding="utf-8", errors="replace", newline=""
        ) as file:
            yield file
            if in_place:
                return
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        if draft.exists():
            draft.unlink()


def check_out(out: Path) -> None:
    """Refuses a folder that `new_folder` would. Worth asking before long work."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: already exists; name a new or an empty folder")


@contextmanager
def new_folder(out: Path) -> Iterator[Path]:
    """An empty folder that becomes `out` only if the block ends without an error."""
    check_out(out)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=out.parent) as scratch:
        (draft := Path(scratch) / "region").mkdir()
        yield draft
        draft.replace(out.resolve())


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """`None` is an empty cell. `Table` reads each text back as it was given, but trimmed."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(guarded, header))
    writer.writerows(
        [guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with replacing(path) as file:
        write_rows(file, header, rows)


def csv_text(header: str, rows: Iterable[Iterable[object]]) -> str:
    """`header` has commas between its names."""
    write_rows(text := io.StringIO(), header.split(","), rows)
    return text.getvalue()
