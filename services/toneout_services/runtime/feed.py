"""Reads a service's topics once for all the regions that this instance serves."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import IllegalStateError

from toneout_services.runtime.broker import REQUEST_TIMEOUT_MS, Broker, started
from toneout_services.runtime.checkpoints import Bookmark
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.inbox import Inbox
from toneout_services.runtime.layout import POSITION_TOPICS
from toneout_services.runtime.resuming import MOST_OLD_POSITIONS
from toneout_services.runtime.routing import Router
from toneout_services.runtime.service import Service

MOST_WAITING_POSITIONS = 300_000
"""In one partition. Past this, all but the newest are skipped."""

_NEW_PARTITIONS_MS = 5000
_SURVEY_S = 0.5
_RECONNECT_S = 20.0
_LARGE_FETCH = 500
_PAUSE_A_REGION_S = 0.02
_MOST_ADDED_PAUSE_S = 0.15

log = logging.getLogger(__name__)


class Feed:
    """Outside any group: the checkpoints hold the offsets."""

    def __init__(
        self, service: Service[Any], broker: Broker, router: Router, known: Callable[[], list[str]]
    ) -> None:
        self._service, self._broker, self._router, self._known = service, broker, router, known
        self._topics = {service.settings.topic_prefix + each: each for each in service.topics}
        self._rank = {name: rank for rank, name in enumerate(self._topics)}
        self._inboxes: dict[str, Inbox] = {}
        self._next: dict[TopicPartition, int] = {}
        self._consumer: AIOKafkaConsumer | None = None

    def another(self) -> "Feed":
        return Feed(self._service, self._broker, self._router, self._known)

    @contextlib.contextmanager
    def filling(self, region: str, inbox: Inbox) -> Iterator[None]:
        self._inboxes[region] = inbox
        self._seek()
        try:
            yield
        finally:
            del self._inboxes[region]
            if not self._inboxes:
                self._seek()

    async def run(self) -> NoReturn:
        while True:
            async with started(self._connect) as self._consumer:
                try:
                    self._seek()
                    await self._read(self._consumer)
                finally:
                    self._consumer = None
            log.warning("no answer from Kafka; connecting again")

    def _connect(self) -> AIOKafkaConsumer:
        service, broker = self._service, self._broker
        return AIOKafkaConsumer(
            **kafka_options(service.settings),
            client_id=f"toneout-{service.handler.name}",
            isolation_level=broker.isolation_level,
            metadata_max_age_ms=_NEW_PARTITIONS_MS,
            request_timeout_ms=REQUEST_TIMEOUT_MS,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=max(broker.fetch_wait_ms, round(service.pause_s * 1000)),
            max_partition_fetch_bytes=broker.fetch_bytes,
        )

    def _seek(self, *new: TopicPartition) -> None:
        """To the earliest that any region needs. The others skip what they have had."""
        inboxes = self._inboxes.values()
        partitions = {*new, *(partition for inbox in inboxes for partition in inbox.fetched)}
        self._next = {
            partition: min(
                each.fetched.setdefault(partition, Bookmark(0)).offset for each in inboxes
            )
            for partition in partitions
        }
        if self._consumer and not partitions:
            self._consumer.unsubscribe()
        elif self._consumer:
            self._consumer.assign(list(partitions))
            for partition, offset in self._next.items():
                self._consumer.seek(partition, offset)

    async def _read(self, consumer: AIOKafkaConsumer) -> None:
        """Returns if the broker has long been silent, in case the fault is in the client."""
        surveyed_at = heard_at = time.monotonic()
        while time.monotonic() - heard_at < _RECONNECT_S:
            paused, standing_by = self._hold_back(consumer), not self._inboxes
            batch = await consumer.getmany(timeout_ms=50 if paused else 1000 * _SURVEY_S)
            if standing_by:
                # It has waited for a region, and asked the broker nothing.
                heard_at = time.monotonic()
            self._router.know(self._known())
            for partition in sorted(batch, key=lambda each: self._rank[each.topic]):
                self._deliver(partition, batch[partition])
            if time.monotonic() - surveyed_at > _SURVEY_S:
                surveyed_at = time.monotonic()
                heard_at = max(heard_at, await self._survey(consumer))
            await asyncio.sleep(self._pause_s(sum(map(len, batch.values()))))

    def _pause_s(self, fetched: int) -> float:
        """Each region makes a batch of each fetch, so with more regions it pays to wait longer."""
        service, others = self._service, max(0, len(self._inboxes) - 1)
        if not 0 < fetched < _LARGE_FETCH * (1 + others):
            return 0
        gives_way = service.niceness > 0
        return service.pause_s + gives_way * min(others * _PAUSE_A_REGION_S, _MOST_ADDED_PAUSE_S)

    def _hold_back(self, consumer: AIOKafkaConsumer) -> bool:
        """Stop fetching a topic while a region has its fill of it."""
        inboxes = self._inboxes.values()
        full = {topic for inbox in inboxes for topic, lane in inbox.lanes.items() if lane.full}
        for partition in self._next:
            (consumer.pause if partition.topic in full else consumer.resume)(partition)
        return bool(full)

    def _deliver(self, partition: TopicPartition, records: Sequence[ConsumerRecord]) -> None:
        if partition not in self._next:
            return
        if records[0].offset < self._next[partition]:
            # The topic has been made anew.
            for inbox in self._inboxes.values():
                inbox.fetched[partition] = Bookmark(records[0].offset)
        topic, route = self._topics[partition.topic], self._router.route
        wanted = {
            region: (inbox.fetched[partition].offset, inbox.lanes[partition.topic].put)
            for region, inbox in self._inboxes.items()
        }
        for record in records:
            region, fault = route(topic, record)
            if (wants := wanted.get(region)) and record.offset >= wants[0]:
                wants[1](partition, record, fault)
        end = Bookmark(records[-1].offset + 1, records[-1].timestamp)
        self._next[partition] = end.offset
        for inbox in self._inboxes.values():
            if end.offset > inbox.fetched[partition].offset:
                inbox.fetched[partition] = end
            if inbox.lanes[partition.topic].items:
                inbox.changed.set()

    async def _survey(self, consumer: AIOKafkaConsumer) -> float:
        """Look for new partitions and measure the lag. Returns when the broker was last heard."""
        heard_at = time.monotonic()
        if not self._inboxes:
            return heard_at
        partitions = {
            TopicPartition(topic, number)
            for topic in self._topics
            for number in consumer.partitions_for_topic(topic) or ()
        }
        if new := partitions - self._next.keys():
            self._seek(*new)
        unfetched, now_s = Counter[str](), time.time()
        for partition in consumer.assignment() - consumer.paused():
            fetched_s = (consumer.last_poll_timestamp(partition) or 0) / 1000
            heard_at = min(heard_at, time.monotonic() - (now_s - fetched_s))
        for partition in consumer.assignment():
            unfetched[partition.topic] += await self._behind(consumer, partition)
        for inbox in self._inboxes.values():
            inbox.unfetched, inbox.heard_at = unfetched, max(inbox.heard_at, heard_at)
        return heard_at

    async def _behind(self, consumer: AIOKafkaConsumer, partition: TopicPartition) -> int:
        if partition not in self._next or (end := consumer.highwater(partition)) is None:
            return 0
        behind = int(end - self._next[partition])
        if self._topics[partition.topic] in POSITION_TOPICS and behind > MOST_WAITING_POSITIONS:
            skipped, behind = behind - MOST_OLD_POSITIONS, MOST_OLD_POSITIONS
            log.warning("skipping old positions", extra={"count": skipped})
            next(iter(self._inboxes.values())).skipped += skipped
            self._next[partition] += skipped
            consumer.seek(partition, self._next[partition])
        elif behind > 0:
            # The markers of transactions have offsets, and are no messages.
            with contextlib.suppress(TimeoutError, IllegalStateError):
                async with asyncio.timeout(0.01):
                    behind = end - await consumer.position(partition)
        return max(0, behind)
