"""Hands the newest value from the handler's thread to a background task."""

import asyncio
import contextlib
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Latest(Generic[Value]):
    def __init__(self, value: Value) -> None:
        self.value = value
        self._changed = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    def set(self, value: Value) -> None:
        self.value = value
        if self._loop:
            self._loop.call_soon_threadsafe(self._changed.set)

    async def wait(self, timeout_s: float | None = None) -> Value:
        """The value, once it is set again or the time is up. The first call does not wait."""
        if self._loop:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._changed.wait(), timeout_s)
        self._loop = asyncio.get_running_loop()
        self._changed.clear()
        return self.value
