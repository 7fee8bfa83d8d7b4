"""Writes `calls.csv`, the file of its responses and that of the rejected rows."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from toneout.errors import InputError
from toneout.formats.tabular.columns import Columns
from toneout.formats.text import Warn
from toneout.formats.writing import replacing, write_csv, write_rows
from toneout.geo import Flags, Floats, Ints
from toneout.region.responses import responses_path

_BLOCK = 10_000


class RejectedRows:
    """The rows of an export that cannot be used, each with its cause."""

    def __init__(self, export: Columns) -> None:
        self._export = export
        self._causes: dict[int, str] = {}

    def add(self, rows: Flags, cause: str) -> None:
        """A row keeps the first cause that it is given."""
        for index in np.flatnonzero(rows).tolist():
            self._causes.setdefault(index, cause)

    def __len__(self) -> int:
        return len(self._causes)

    def counts(self) -> dict[str, int]:
        return dict(Counter(self._causes.values()).most_common())

    def commonest(self) -> str:
        cause = next(iter(self.counts()))
        first = min(index for index, each in self._causes.items() if each == cause)
        return f"{self._export.where(first)}: {cause}"

    def header(self) -> list[str]:
        return ["row", "cause", *self._export.names]

    def rows(self) -> Iterator[list[str]]:
        export = self._export
        for index, cells in enumerate(export.rows() if self._causes else ()):
            if cause := self._causes.get(index):
                row = export.row(index).removeprefix(f"{export.row_word} ")
                yield [row, cause, *cells, *export.overflow.get(index, ())]


def check_outputs(source: Path, *outputs: Path) -> None:
    """Before the work, which may take a minute."""
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise InputError(f"{outputs[0]}: is named for two outputs")
    for path in outputs:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; give a file's name")
        if path.exists() and source.exists() and path.samefile(source):
            raise InputError(f"{path}: is the input, which would be overwritten")


def iso_times(times: Floats) -> list[str]:
    moments = times.astype(np.int64).astype("datetime64[s]")
    return list(np.datetime_as_string(moments, timezone="UTC").tolist())


def write_calls(
    out: Path,
    calls: Mapping[str, Any],
    responses: Mapping[str, Any],
    rejected_file: Path,
    rejected: RejectedRows,
    warn: Warn,
) -> Path | None:
    """Each mapping has a file's columns, as lists or arrays. Returns where any responses are."""
    out.parent.mkdir(parents=True, exist_ok=True)
    existed = out.is_file() and out.stat().st_size
    with replacing(out) as file:
        write_rows(file, list(calls), _rows(calls))
        # An earlier import's list would pass for this one's.
        if len(rejected) or rejected_file.exists():
            write_csv(rejected_file, rejected.header(), rejected.rows())
        listed = len(responses["id"]) and not (out.exists() and not out.is_file())
        if listed or responses_path(out).is_file():
            write_csv(responses_path(out), list(responses), _rows(responses))
    if len(rejected):
        warn(
            f"{rejected.commonest()}; {len(rejected):,} rows in all cannot be used, "
            f"and are in {rejected_file}"
        )
    if existed:
        warn(f"{out}: replaced the file that was there")
    return responses_path(out) if listed else None


def _rows(calls: Mapping[str, Any]) -> Iterator[tuple[object, ...]]:
    """A block at a time, as Python's own numbers take several times an array's memory."""
    for start in range(0, len(calls["id"]), _BLOCK):
        block = {name: column[start : start + _BLOCK] for name, column in calls.items()}
        if "time" in block:
            block["time"] = iso_times(block["time"])
        lists = (each if isinstance(each, list) else each.tolist() for each in block.values())
        yield from zip(*lists, strict=True)


def whole_or_empty(values: Floats) -> Ints:
    """Rounded, and masked where there is no value, which is written as an empty cell."""
    return np.ma.array(np.nan_to_num(values).round().astype(np.int64), mask=np.isnan(values))
