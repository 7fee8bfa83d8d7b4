"""Compiles an inner loop with numba. Import it late: numba takes most of a second to load."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """The machine code is kept on disk where that can be written, and runs without the GIL."""
    # numba unpickles an old cache before it sees that it is stale, and fails if a class has been
    # renamed since. The cache's file is named after the function, so this leaves an old one unread.
    source = Path(function.__code__.co_filename)
    function.__qualname__ += f"_{zlib.crc32(source.read_bytes()):08x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # No folder can be written, as in a container with a read-only file system.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))
