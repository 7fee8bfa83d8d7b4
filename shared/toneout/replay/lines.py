"""Reads JSON Lines from a file or a pipe, as editors and shells save them."""

import codecs
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO


def utf8_lines(source: BinaryIO) -> Iterator[bytes]:
    """Each line as soon as it is whole. Bad bytes are kept, to become one line's dead letter."""
    first = source.readline()
    if first.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        # What `>` writes in Windows PowerShell.
        text = (first + source.read()).decode("utf-16", errors="replace")
        source = io.BytesIO(text.encode())
        first = source.readline()
    for line in chain([first.removeprefix(codecs.BOM_UTF8)], source):
        yield from line.splitlines()


def messages(lines: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each with its row. An indented object, as an EIDO is saved, is one. `#` opens a comment."""
    first_row, parts = 0, list[bytes]()
    for row, line in enumerate(lines, 1):
        text = line.strip()
        if parts and text:
            closes = line.startswith(b"}")
            belongs = closes or (line[:1].isspace() and (len(parts) > 1 or text[:1] == b'"'))
            if belongs:
                parts.append(text)
            if closes or not belongs:
                yield first_row, b"".join(parts)
                parts = []
            if belongs:
                continue
        if text == b"{":
            first_row, parts = row, [text]
        elif text and not text.startswith(b"#"):
            yield row, text
    if parts:
        yield first_row, b"".join(parts)
