"""Writes `calls.csv`, and the file of rejected rows."""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress, product
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.tabular.columns import Columns
from toneout.formats.text import Warn
from toneout.formats.writing import replacing, write_csv, write_rows
from toneout.geo import Flags, Floats, Ints
from toneout.importing.calls.durations import Durations

_HEADER = (
    *("id", "time", "lat", "lon", "priority", "scene_s", "transport", "handover_s"),
    *("call_type", "units", "response_s", "assumed"),
)
_BLOCK = 10_000


@dataclass(frozen=True, slots=True)
class Calls:
    """The contents of `calls.csv` by column, in time order."""

    ids: list[str]
    time: Floats
    lat: Floats
    lon: Floats
    priority: Ints
    durations: Durations
    call_types: list[str]
    units: Ints
    response_s: Floats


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
    out: Path, calls: Calls, rejected_file: Path, rejected: RejectedRows, warn: Warn
) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    existed = out.is_file() and out.stat().st_size
    with replacing(out) as file:
        write_rows(file, _HEADER, _rows(calls))
        # An earlier import's list would pass for this one's.
        if len(rejected) or rejected_file.exists():
            write_csv(rejected_file, rejected.header(), rejected.rows())
    if len(rejected):
        warn(
            f"{rejected.commonest()}; {len(rejected):,} rows in all cannot be used, "
            f"and are in {rejected_file}"
        )
    if existed:
        warn(f"{out}: replaced the file that was there")


def _rows(calls: Calls) -> Iterator[tuple[object, ...]]:
    durations = calls.durations
    labels = {
        flags: " ".join(compress(durations.assumed, flags))
        for flags in product((False, True), repeat=len(durations.assumed))
    }
    for start in range(0, len(calls.ids), _BLOCK):
        part = slice(start, start + _BLOCK)
        assumed = zip(*(flags[part].tolist() for flags in durations.assumed.values()), strict=True)
        yield from zip(
            calls.ids[part],
            iso_times(calls.time[part]),
            calls.lat[part].round(7).tolist(),
            calls.lon[part].round(7).tolist(),
            calls.priority[part].tolist(),
            _whole(durations.scene_s[part]),
            durations.transport[part].astype(np.int64).tolist(),
            _whole(durations.handover_s[part]),
            calls.call_types[part],
            [count or None for count in calls.units[part].tolist()],
            _whole(calls.response_s[part]),
            map(labels.__getitem__, assumed),
            strict=True,
        )


def _whole(seconds: Floats) -> list[int | None]:
    values = np.nan_to_num(seconds, nan=-1).round().astype(np.int64).tolist()
    return [None if value < 0 else value for value in values]
