"""Waits on conditions, so that a slow machine makes a run longer and changes nothing else."""

import asyncio
import inspect
import time

PATIENCE_S = 240


class WaitTimeoutError(AssertionError):
    """A fault did not take, or the services did not get over it."""


async def until(what, condition, every_s=0.1):
    deadline = time.monotonic() + PATIENCE_S
    while True:
        found = condition()
        if found := await found if inspect.isawaitable(found) else found:
            return found
        if time.monotonic() > deadline:
            raise WaitTimeoutError(f"waited {PATIENCE_S} s until {what}")
        await asyncio.sleep(every_s)
