"""One region's place in an instance, whether it is being served there or not."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from toneout_services.runtime.checkpoints import Checkpoint
from toneout_services.runtime.fencing import ReplacedError
from toneout_services.runtime.health import Health
from toneout_services.runtime.membership import Membership
from toneout_services.runtime.service import Service
from toneout_services.runtime.turns import Turns

Result = TypeVar("Result")


class Seat:
    """Each region has its own thread, so that a long solve in one does not hold up another."""

    def __init__(
        self, service: Service[Any], membership: Membership, turns: Turns, stop: asyncio.Event
    ) -> None:
        self.service, self.region = service, service.region.name
        self.membership, self.turns, self._stop = membership, turns, stop
        self.health = Health("standby", stuck_s=service.settings.stuck_s)
        self.blank = Checkpoint(service.handler.snapshot())
        self.thread = ThreadPoolExecutor(1, "handler")
        self._job: Future[Any] | None = None

    @property
    def busy(self) -> bool:
        return bool(self._job and not self._job.done())

    @property
    def granted(self) -> bool:
        return self.region in self.membership.share.granted

    @property
    def leaving(self) -> bool:
        return self._stop.is_set() or not self.granted

    async def confirm(self) -> None:
        """Call before anything is written. Raises if the group has expelled this instance."""
        await self.membership.until(lambda: True)
        if self.membership.share.member != self.membership.held[self.region]:
            raise ReplacedError("the group had given this instance up")

    async def on_thread(self, work: Callable[..., Result], *arguments: object) -> Result:
        self._job = job = self.thread.submit(work, *arguments)
        return await asyncio.wrap_future(job)
