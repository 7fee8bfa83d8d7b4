"""Lets calls go first among regions that share a process, and so share Python's one lock."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GIVE_WAY_S = 0.1
"""A longer solve must not leave the other regions with stale positions."""


class Turns:
    """One region at a time handles positions, and none starts while a call is being handled."""

    def __init__(self) -> None:
        self._line: dict[asyncio.Event, float] = {}
        """Each region's signal, and since when it has waited."""
        self._urgent = 0

    def ask(self, signal: asyncio.Event) -> bool:
        """False if it must wait. The signal is set when it may be worth asking again."""
        waited_s = time.monotonic() - self._line.setdefault(signal, time.monotonic())
        return next(iter(self._line)) is signal and (not self._urgent or waited_s > _GIVE_WAY_S)

    def leave(self, signal: asyncio.Event) -> None:
        self._line.pop(signal, None)
        if self._line:
            next(iter(self._line)).set()

    @contextmanager
    def taken(self, signal: asyncio.Event, urgent: bool) -> Iterator[None]:
        self._urgent += urgent
        if urgent:
            self.leave(signal)
        try:
            yield
        finally:
            self._urgent -= urgent
            self.leave(signal)
