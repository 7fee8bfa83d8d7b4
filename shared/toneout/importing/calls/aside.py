"""The rows that cannot be used, each with its cause."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from toneout.geo import Flags
from toneout.importing.calls.export import Export


class Aside:
    def __init__(self, export: Export) -> None:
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
        for index, cells in enumerate(export.store.rows() if self._causes else ()):
            if cause := self._causes.get(index):
                row = export.row(index).removeprefix(f"{export.row_word} ")
                yield [row, cause, *cells, *export.overflow.get(index, ())]
