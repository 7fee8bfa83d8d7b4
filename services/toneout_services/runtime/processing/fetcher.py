"""Reads a service's topics once for all the regions that this instance serves."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from toneout_services.runtime.kafka.clients import BrokerProfile
from toneout_services.runtime.kafka.messages import Bookmark, ConsumerRecord, TopicPartition
from toneout_services.runtime.kafka.reader import MOST_OLD_POSITIONS, Reader, following_reader
from toneout_services.runtime.processing.inbox import Inbox
from toneout_services.runtime.processing.routing import RegionRouter
from toneout_services.runtime.service import Service
from toneout_services.runtime.topics import POSITION_TOPICS

MOST_WAITING_POSITIONS = 300_000
"""In one partition. Past this, all but the newest are skipped."""

_CHECK_EVERY_S = 0.5
_RECONNECT_S = 20.0
_LARGE_FETCH = 500
_PAUSE_A_REGION_S = 0.02
_MOST_ADDED_PAUSE_S = 0.15

log = logging.getLogger(__name__)


class Fetcher:
    """Fills each region's inbox, on the event loop. Offsets are kept only in checkpoints."""

    def __init__(
        self,
        service: Service[Any],
        broker: BrokerProfile,
        router: RegionRouter,
        known: Callable[[], list[str]],
    ) -> None:
        self._service, self._broker, self._router, self._known = service, broker, router, known
        self._topics = {service.settings.topic_prefix + each: each for each in service.topics}
        self._rank = {name: rank for rank, name in enumerate(self._topics)}
        self._inboxes: dict[str, Inbox] = {}
        self._next: dict[TopicPartition, int] = {}
        self._reader: Reader | None = None

    def another(self) -> "Fetcher":
        return Fetcher(self._service, self._broker, self._router, self._known)

    @contextlib.contextmanager
    def filling(self, region: str, inbox: Inbox) -> Iterator[None]:
        """Delivers the region's messages to `inbox`, from its bookmarks, while the block runs."""
        self._inboxes[region] = inbox
        self._seek()
        try:
            yield
        finally:
            del self._inboxes[region]
            if not self._inboxes:
                self._seek()

    async def run(self) -> NoReturn:
        service = self._service
        name, wait_ms = service.handler.name, round(service.pause_s * 1000)
        while True:
            async with following_reader(
                service.settings, name, self._broker, wait_ms
            ) as self._reader:
                try:
                    self._seek()
                    await self._read(self._reader)
                finally:
                    self._reader = None
            log.warning("no answer from Kafka; connecting again")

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
        if self._reader:
            self._reader.seek(self._next)

    async def _read(self, reader: Reader) -> None:
        """Returns if the broker has long been silent, in case the fault is in the client."""
        checked_at = heard_at = time.monotonic()
        while time.monotonic() - heard_at < _RECONNECT_S:
            paused, standing_by = self._pause_full_topics(reader), not self._inboxes
            batch = await reader.fetch(0.05 if paused else _CHECK_EVERY_S)
            if standing_by:
                # It has waited for a region, and asked the broker nothing.
                heard_at = time.monotonic()
            self._router.know(self._known())
            for partition in sorted(batch, key=lambda each: self._rank[each.topic]):
                self._deliver(partition, batch[partition])
            if time.monotonic() - checked_at > _CHECK_EVERY_S:
                checked_at = time.monotonic()
                heard_at = max(heard_at, await self._check_partitions(reader))
            await asyncio.sleep(self._pause_s(sum(map(len, batch.values()))))

    def _pause_s(self, fetched: int) -> float:
        """Each region makes a batch of each fetch, so with more regions it pays to wait longer."""
        service, others = self._service, max(0, len(self._inboxes) - 1)
        if not 0 < fetched < _LARGE_FETCH * (1 + others):
            return 0
        gives_way = service.niceness > 0
        return service.pause_s + gives_way * min(others * _PAUSE_A_REGION_S, _MOST_ADDED_PAUSE_S)

    def _pause_full_topics(self, reader: Reader) -> bool:
        """Stop fetching a topic while a region has its fill of it."""
        inboxes = self._inboxes.values()
        full = {topic for inbox in inboxes for topic, queue in inbox.queues.items() if queue.full}
        reader.pause_only(full)
        return bool(full)

    def _deliver(self, partition: TopicPartition, records: Sequence[ConsumerRecord]) -> None:
        if partition not in self._next:
            return
        if records[0].offset < self._next[partition]:
            # The topic has been made anew.
            for inbox in self._inboxes.values():
                inbox.fetched[partition] = Bookmark(records[0].offset)
        topic, route = self._topics[partition.topic], self._router.route
        targets = {
            region: (inbox.fetched[partition].offset, inbox.queues[partition.topic].put)
            for region, inbox in self._inboxes.items()
        }
        for record in records:
            region, fault = route(topic, record)
            if (target := targets.get(region)) and record.offset >= target[0]:
                target[1](partition, record, fault)
        end = Bookmark(records[-1].offset + 1, records[-1].timestamp)
        self._next[partition] = end.offset
        for inbox in self._inboxes.values():
            if end.offset > inbox.fetched[partition].offset:
                inbox.fetched[partition] = end
            if inbox.queues[partition.topic].items:
                inbox.changed.set()

    async def _check_partitions(self, reader: Reader) -> float:
        """Look for new partitions and measure the lag. Returns when the broker was last heard."""
        if not self._inboxes:
            return time.monotonic()
        partitions = {each for topic in self._topics for each in reader.known_partitions(topic)}
        if new := partitions - self._next.keys():
            self._seek(*new)
        unfetched, heard_at = Counter[str](), reader.heard_at()
        for partition in list(self._next):
            unfetched[partition.topic] += await self._behind(reader, partition)
        for inbox in self._inboxes.values():
            inbox.unfetched, inbox.heard_at = unfetched, max(inbox.heard_at, heard_at)
        return heard_at

    async def _behind(self, reader: Reader, partition: TopicPartition) -> int:
        if partition not in self._next or (end := reader.end_offset(partition)) is None:
            return 0
        behind = end - self._next[partition]
        if self._topics[partition.topic] in POSITION_TOPICS and behind > MOST_WAITING_POSITIONS:
            skipped, behind = behind - MOST_OLD_POSITIONS, MOST_OLD_POSITIONS
            log.warning("skipping old positions", extra={"count": skipped})
            next(iter(self._inboxes.values())).skipped += skipped
            self._next[partition] += skipped
            reader.skip_to(partition, self._next[partition])
        elif behind > 0 and (position := await reader.position_if_known(partition)) is not None:
            behind = end - position
        return max(0, behind)
