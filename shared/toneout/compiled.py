"""Compiles an inner loop with numba. Import it late: numba takes most of a second to load."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any
"""A row of a structured array, whose fields compiled code reads as attributes."""

_INNER_MODULES: set[str] = set()


def compiled(function: Function) -> Function:
    """The machine code is kept on disk where that can be written, and runs without the GIL."""
    # numba unpickles an old cache before it sees that it is stale, and fails if a class has been
    # renamed since. Nor does it look at the other files whose code it takes in. The cache's file
    # is named after the function, so this leaves an old one unread.
    _INNER_MODULES.add(function.__module__)
    function.__qualname__ += f"_{_checksum(function.__module__):08x}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:
        # No folder can be written, as in a container with a read-only file system.
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inner(function: Function) -> Function:
    """Lets compiled code call a function, which stays plain Python for any other caller."""
    _INNER_MODULES.add(function.__module__)
    register_jitable(error_model="numpy")(function)
    return function


def inner_sum(function: Function) -> Function:
    """As `inner`, for sums that may be added in any order, and so differ in their last digits."""
    _INNER_MODULES.add(function.__module__)
    register_jitable(error_model="numpy", fastmath={"reassoc", "contract"})(function)
    return function


def _checksum(module: str) -> int:
    """Of its source, of the compiled code that it imports, and of the numbers that they import."""
    found, waiting, numbers = {module}, [module], list[str]()
    while waiting:
        for name, value in vars(sys.modules[waiting.pop()]).items():
            home = value.__name__ if type(value) is type(sys) else getattr(value, "__module__", "")
            if type(value) in (int, float):
                numbers.append(f"{name}={value}")
            elif home in _INNER_MODULES and home not in found:
                found.add(home)
                waiting.append(home)
    return zlib.crc32(repr((sorted(map(_source_checksum, found)), sorted(numbers))).encode())


@cache
def _source_checksum(module: str) -> int:
    return zlib.crc32(Path(sys.modules[module].__file__ or "").read_bytes())
