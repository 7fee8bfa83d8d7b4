"""An instance's place in its service's consumer group.

The group's assignor hands out regions, not partitions: a region's inputs share one state, and
may lie on any partition. So a rebalance does not interrupt a region that stays where it is.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NoReturn

from aiokafka import AIOKafkaConsumer
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)

from toneout_services.runtime.broker import REQUEST_TIMEOUT_MS, started
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.layout import group_of, state_topic
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.sharing import Offer, Share, share_out

log = logging.getLogger(__name__)


class Membership:
    """It is also the group's assignor, by aiokafka's interface."""

    name = "toneout-regions"

    def __init__(self, settings: Settings, service: str, regions: Sequence[str]) -> None:
        self._settings, self._service = settings, service
        self._offer = Offer(born_ns=time.time_ns(), regions=list(regions))
        self.share = Share(member="", serial=-1, granted=set(), known=list(regions))
        self.held: dict[str, str] = {}
        """Regions with state that may not be saved yet, and the id under which each was granted."""
        self.unfit: set[str] = set()
        self._consumer: AIOKafkaConsumer | None = None
        self._changed = asyncio.Event()
        self._awake_at, self._sure_from = time.monotonic(), 0

    @property
    def sure(self) -> bool:
        """False from a pause that may have cost it its place, until the group has answered.

        A pause is a long gap between two looks, so it must be looked at often.
        """
        now = time.monotonic()
        paused_s, self._awake_at = now - self._awake_at, now
        if self._consumer and paused_s > 0.75 * self._settings.session_timeout_s:
            log.warning("the process was paused", extra={"seconds": round(paused_s, 1)})
            self._sure_from = self.rejoin()
        return self.share.serial >= self._sure_from

    @property
    def cut_off(self) -> bool:
        """No broker answers for the group."""
        return self._consumer is None or self._consumer._coordinator.coordinator_id is None

    def rejoin(self) -> int:
        """Tell the group how things stand. Its answer will have at least this serial."""
        self._offer.serial += 1
        if self._consumer:
            # aiokafka has no public way. Subscribing anew races with its tasks, and ends them.
            self._consumer._coordinator.request_rejoin()
        return self._offer.serial

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for an answer from the group that makes the condition true."""
        while not (self.sure and condition()):
            await self._changed.wait()

    async def run(self) -> NoReturn:
        """Cancelling it leaves the group."""
        session_ms = round(self._settings.session_timeout_s * 1000)

        def connect() -> AIOKafkaConsumer:
            return AIOKafkaConsumer(
                **kafka_options(self._settings),
                client_id=f"toneout-{self._service}",
                group_id=group_of(self._settings.topic_prefix, self._service),
                partition_assignment_strategy=(self,),
                enable_auto_commit=False,
                session_timeout_ms=session_ms,
                heartbeat_interval_ms=session_ms // 12,
                request_timeout_ms=session_ms + REQUEST_TIMEOUT_MS // 2,
            )

        async with started(connect) as consumer:
            self._consumer = consumer
            consumer.subscribe([state_topic(self._settings.topic_prefix, self._service)])
            while True:
                # It gets no message: this raises the group's errors, and shows that it is alive.
                await consumer.getmany(timeout_ms=1000)

    def _still_held(self) -> set[str]:
        return {region for region, member in self.held.items() if member == self.share.member}

    def metadata(self, topics: Iterable[str]) -> Any:
        offer = self._offer
        offer.member, offer.unfit = self.share.member, set(self.unfit)
        offer.held = self._still_held() | (self.share.granted - self.unfit)
        return ConsumerProtocolMemberMetadata(0, sorted(topics), offer.model_dump_json().encode())

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        offers = {m: Offer.model_validate_json(said.user_data) for m, said in members.items()}
        return {
            member: ConsumerProtocolMemberAssignment(0, [], share.model_dump_json().encode())
            for member, share in share_out(offers).items()
        }

    def on_assignment(self, assignment: Any) -> None:
        self.share = Share.model_validate_json(assignment.user_data)
        # aiokafka forgets a request to join again that is made while it joins.
        outdated = self.share.serial < self._offer.serial
        # The others may be waiting for a region that this instance has no more, or never began.
        if outdated or self._offer.held - self.share.granted - self._still_held():
            self.rejoin()
        changed, self._changed = self._changed, asyncio.Event()
        changed.set()
