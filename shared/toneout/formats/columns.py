"""Rows of text, held by column in little more memory than their file takes."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

_BLOCK_ROWS = 500
_BETWEEN = "\0"
_SAMPLE_BLOCKS = 40


class Columns:
    """The rows are of one length, and no cell holds a NUL."""

    def __init__(self, rows: Iterable[Sequence[str]]) -> None:
        self._blocks: list[list[str]] = []
        self._length = 0
        rows = iter(rows)
        while block := list(islice(rows, _BLOCK_ROWS)):
            self._blocks.append([_BETWEEN.join(cells) for cells in zip(*block, strict=True)])
            self._length += len(block)

    def __len__(self) -> int:
        return self._length

    def column(self, at: int) -> list[str]:
        return self._joined(at).split(_BETWEEN) if self._length else []

    def holds(self, at: int, text: str) -> bool:
        return any(text in block[at] for block in self._blocks)

    def sample(self, at: int, size: int) -> list[str]:
        """About `size` cells from all over the file, of the same rows for every column."""
        blocks = self._blocks[:: len(self._blocks) // _SAMPLE_BLOCKS + 1]
        cells = [cell for block in blocks for cell in block[at].split(_BETWEEN)]
        return cells[:: len(cells) // size + 1]

    def rows(self) -> Iterator[tuple[str, ...]]:
        for block in self._blocks:
            yield from zip(*(cells.split(_BETWEEN) for cells in block), strict=True)

    def _joined(self, at: int) -> str:
        return _BETWEEN.join(block[at] for block in self._blocks)
