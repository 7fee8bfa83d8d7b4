"""Reads JSON Lines from a file or a pipe, as editors and shells save them."""

import codecs
import io
from collections.abc import Iterator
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
