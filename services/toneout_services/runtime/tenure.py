"""Takes a region over when the group grants it, serves it, and gives it up."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, NoReturn

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.errors import KafkaError

from toneout.errors import InputError
from toneout_services.runtime.broker import REQUEST_TIMEOUT_MS, Broker, lacks_right, started
from toneout_services.runtime.checkpoints import CheckpointStore
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.feed import Feed
from toneout_services.runtime.fencing import ReplacedError
from toneout_services.runtime.inbox import Inbox
from toneout_services.runtime.layout import FLOWS, LARGEST_MESSAGE_BYTES, group_of, state_topic
from toneout_services.runtime.publisher import Publisher
from toneout_services.runtime.region_group import RegionGroup
from toneout_services.runtime.resuming import find_start
from toneout_services.runtime.seat import Seat
from toneout_services.runtime.signals import first_of
from toneout_services.runtime.worker import Worker

_COMMIT_EVERY_S = 5.0
_RETRY_S = 0.5
_RETRY_UNREADABLE_S = 10.0
_NEAR_THE_END = 5000
"""Messages. A region that is further behind catches up alone, so that no other waits for it."""

log = logging.getLogger(__name__)


class Tenure:
    def __init__(self, seat: Seat, broker: Broker, feed: Feed, alone: bool) -> None:
        self._seat, self._broker, self._feed, self._alone = seat, broker, feed, alone
        self._service, self._settings = seat.service, seat.service.settings
        self._name = seat.service.handler.name

    async def run(self, stop: asyncio.Event) -> None:
        seat, membership, serial = self._seat, self._seat.membership, 0
        while True:
            await first_of(membership.until(partial(self._is_granted, serial)), stop.wait())
            if stop.is_set():
                return
            if not self._is_granted(serial):
                continue
            membership.held[seat.region], seat.health.phase = membership.share.member, "joining"
            seat.health.progress()
            retry_s = await self._serve_until_it_ends()
            if stop.is_set():
                return
            del membership.held[seat.region]
            await first_of(self._clear(), stop.wait())
            await first_of(asyncio.sleep(retry_s), stop.wait())
            # After a failure too: an instance that was fenced must not just take the region back.
            serial = membership.rejoin()

    def _is_granted(self, serial: int) -> bool:
        return self._seat.granted and self._seat.membership.share.serial >= serial

    async def _serve_until_it_ends(self) -> float:
        """Returns how long to wait before the next try."""
        where = {"region": self._seat.region}
        try:
            await first_of(self._serve(), self._watch())
        except (KafkaError, ReplacedError) as error:
            if lacks_right(error):
                raise
            log.warning("stopped serving the region", extra=where | {"error": repr(error)})
            return _RETRY_S
        except InputError as error:
            if self._alone:
                raise
            log.error("cannot serve the region", extra=where | {"error": str(error)})
            return _RETRY_UNREADABLE_S
        finally:
            self._service.metrics.active.set(0)
        return 0

    async def _watch(self) -> None:
        """A stuck handler's heartbeats go on, so it must step aside for a standby itself."""
        seat = self._seat
        while seat.health.alive or not seat.membership.sure:  # noqa: ASYNC110
            await asyncio.sleep(0.5)
        log.error("stuck; giving the region up", extra={"region": seat.region})
        seat.membership.unfit.add(seat.region)

    async def _clear(self) -> None:
        """Health stays red until the handler's thread is free."""
        seat = self._seat
        if seat.region in seat.membership.unfit:
            seat.membership.rejoin()
        await seat.on_thread(self._service.handler.restore, seat.blank.state)
        self._service.gave_up()
        self._service.metrics.clear_gauges()
        seat.membership.unfit.discard(seat.region)
        seat.health.phase = "standby"

    def _connect(self) -> AIOKafkaProducer:
        return AIOKafkaProducer(
            **kafka_options(self._settings),
            client_id=f"toneout-{self._name}",
            acks="all",
            enable_idempotence=self._broker.idempotent,
            request_timeout_ms=REQUEST_TIMEOUT_MS,
            max_request_size=LARGEST_MESSAGE_BYTES,
            max_batch_size=256 * 1024,
        )

    async def _serve(self) -> None:
        seat, service, settings = self._seat, self._service, self._settings
        prefix, region = settings.topic_prefix, seat.region
        async with started(self._connect) as producer:
            group = RegionGroup(producer.client, group_of(prefix, self._name, region))
            while self._broker.idempotent and await group.has_members():
                seat.health.phase = "waiting"
                if seat.leaving:
                    return
                await asyncio.sleep(_RETRY_S)
            seat.health.phase = "joining"
            seat.health.progress()
            topic = state_topic(prefix, self._name)
            store = CheckpointStore(settings.kafka, topic, region, producer, settings.access)
            partitions = await self._partitions(producer)
            await seat.confirm()
            saved = await (store.claim() if self._broker.idempotent else store.load())
            checkpoint = saved or seat.blank
            start = await find_start(settings, partitions, checkpoint.bookmarks)
            inbox = Inbox(prefix, service.topics, start.bookmarks)
            inbox.skipped = start.skipped
            publisher = Publisher(producer, prefix, region, service.metrics)
            worker = Worker(seat, inbox, publisher, store)
            await worker.take_over(checkpoint, start.ends)
            seat.health.phase, seat.health.heard_at = "active", inbox.heard_at
            service.metrics.active.set(1)
            log.info("consuming", extra={"region": region, "restored": saved is not None})
            await first_of(
                worker.run(),
                self._fill(inbox, start.ends),
                self._in_background(worker),
                _every(_COMMIT_EVERY_S, lambda: group.commit(worker.passed_on)),
            )
            await group.commit(worker.passed_on)
            log.info("gave the region up", extra={"region": region})

    async def _partitions(self, producer: AIOKafkaProducer) -> list[TopicPartition]:
        """Those that it reads. The first call then does not wait for the others' metadata."""
        prefix, reads = self._settings.topic_prefix, self._service.topics
        topics = [prefix + topic for topic in (*reads, *FLOWS[self._name].writes)]
        await producer.client.set_topics(topics)
        return [
            TopicPartition(topic, number)
            for topic in topics[: len(reads)]
            for number in await producer.partitions_for(topic)
        ]

    async def _fill(self, inbox: Inbox, ends: dict[TopicPartition, int]) -> None:
        def behind() -> bool:
            before_start = sum(max(0, end - inbox.fetched[p].offset) for p, end in ends.items())
            return max(before_start, inbox.unfetched.total()) > _NEAR_THE_END

        async def caught_up() -> None:
            while behind():  # noqa: ASYNC110
                await asyncio.sleep(0.1)

        if not self._alone and behind():
            own = self._feed.another()
            with own.filling(self._seat.region, inbox):
                await first_of(own.run(), caught_up())
        with self._feed.filling(self._seat.region, inbox):
            await asyncio.Event().wait()

    async def _in_background(self, worker: Worker) -> None:
        await self._service.background(worker.publish)
        await asyncio.Event().wait()


async def _every(period_s: float, work: Callable[[], Coroutine[Any, Any, None]]) -> NoReturn:
    while True:
        await asyncio.sleep(period_s)
        await work()
