"""Turns the signals that end a process into a request to stop, and ends tasks together."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


def stop_on_signals() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # Under nohup, a hang-up is to be ignored.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def until(
    stop: asyncio.Event, work: Coroutine[Any, Any, Result], grace_s: float = 0.0
) -> Result | None:
    """The work's result, or None if it was still going `grace_s` after the stop."""
    task, stopped = asyncio.create_task(work), asyncio.create_task(stop.wait())
    try:
        await asyncio.wait([task, stopped], return_when=asyncio.FIRST_COMPLETED)
        await asyncio.wait([task], timeout=grace_s)
    finally:
        stopped.cancel()
        task.cancel()
        await asyncio.wait([task])
    return None if task.cancelled() else task.result()


async def first_of(*jobs: Coroutine[Any, Any, object]) -> None:
    """Run them together until one ends or fails, and wait for the rest to be cancelled."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        running = set(tasks)
        while running:
            # More than once: a library's own timeout can swallow a cancellation.
            for task in running:
                task.cancel()
            _, running = await asyncio.wait(running, timeout=3)
        errors = [task.exception() for task in tasks if not task.cancelled()]
    for error in filter(None, errors):
        raise error
    if any(task.cancelled() for task in ended):
        raise RuntimeError("a library let the cancellation of its own task escape")
