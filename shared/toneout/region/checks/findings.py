"""Faults and warnings, gathered without stopping."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np

from toneout.errors import InputError
from toneout.formats.table import Table
from toneout.geo import Floats

Value = TypeVar("Value")

_MOST_IN_A_COLUMN = 20
_ANY = 1e12
_ANY_SPAN = f" from {-_ANY:g} to {_ANY:g}"


class RegionFaultsError(InputError):
    """Its message is the faults, one to a line."""

    def __init__(self, faults: Sequence[str], warnings: Sequence[str] = ()) -> None:
        super().__init__("\n".join(faults))
        self.faults, self.warnings = list(faults), list(warnings)


@dataclass
class Findings:
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def noting(self) -> Iterator[None]:
        """A fault ends the block, but not the audit."""
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))

    def add_refusal(self, error: InputError, folder: Path) -> None:
        """What a strict reader refused, unless that file's faults are listed already."""

        def file_of(message: str) -> str:
            return message.removeprefix(str(folder)).split(":")[0].split(",")[0]

        if file_of(str(error)) not in map(file_of, self.faults):
            self.faults.append(str(error))


class _RowError(InputError):
    index: int


class AuditedTable(Table):
    """Reads past a bad cell, by noting it and trying again with a stand-in in its place."""

    def __init__(self, path: Path, required: Sequence[str], findings: Findings) -> None:
        self.findings = findings
        self._stand_ins: defaultdict[str, dict[int, str]] = defaultdict(dict)
        super().__init__(path, required, findings.warnings.append)

    def fail(self, index: int, cause: str) -> NoReturn:
        error = _RowError(f"{self.where(index)}: {cause.removesuffix(_ANY_SPAN)}")
        error.index = index
        raise error

    def texts(self, column: str, default: str | None = None) -> list[str]:
        cells = list(super().texts(column, default or ""))
        for index, stand_in in self._stand_ins[column].items():
            cells[index] = stand_in
        if default is None and "" in cells:
            self.fail(cells.index(""), f"{column} is empty; fill it in, or delete the row")
        return cells

    def audit(
        self, column: str, read: Callable[[str], Value], stand_in: str = "0", fix: str = ""
    ) -> Value | None:
        """`read(column)`, or None after too many faults. `{}` in a stand-in makes it unique."""
        replaced, faults = self._stand_ins[column], self.findings.faults
        while True:
            try:
                return read(column)
            except _RowError as error:
                if error.index in replaced or len(replaced) == _MOST_IN_A_COLUMN:
                    faults.append(f"{error}; the rest of this column is not checked")
                    return None
                faults.append(f"{error}; {fix}" if fix and ";" not in str(error) else str(error))
                replaced[error.index] = stand_in.format(error.index)

    def audit_ids(self) -> list[str]:
        """As they are written, repeats and all."""
        written = self.texts("id", "")
        self.audit("id", self.ids, "\0{}", "give each row an id of its own")
        return written

    def audit_numbers(
        self, column: str, low: float, high: float, default: str | None = None, fix: str = ""
    ) -> Floats:
        """With NaN for each cell that is at fault."""
        found = self.audit(column, lambda name: self.numbers(name, low, high, default), fix=fix)
        values = np.full(len(self), np.nan) if found is None else found
        values[list(self._stand_ins[column])] = np.nan
        return values

    def audit_points(self) -> tuple[Floats, Floats]:
        """Whether they are on the globe is left to the caller, who can tell why not."""
        fix = "write decimal degrees, as in 53.5461 and -113.4938"
        return (
            self.audit_numbers("lat", -_ANY, _ANY, fix=fix),
            self.audit_numbers("lon", -_ANY, _ANY, fix=fix),
        )
