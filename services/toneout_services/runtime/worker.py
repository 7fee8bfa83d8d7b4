"""The consumer's loop: take a batch, handle it, save the state, publish.

Advice depends on the order in which topics interleave, which a restart cannot repeat. So a
batch that leads to advice is saved, with that advice, before any of it is published, and
whoever takes over publishes it again as it was. Everything else can be worked out again, and
is saved now and then. Delivery is at least once.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from toneout.events.internal import Forecast
from toneout.events.outputs import DecisionRefused, Destination, Dispatch, Move
from toneout.events.topics import Output
from toneout_services.runtime.batches import Batch, BatchRunner
from toneout_services.runtime.checkpoints import Bookmark, Checkpoint, CheckpointStore
from toneout_services.runtime.failover import Membership
from toneout_services.runtime.health import Health
from toneout_services.runtime.publisher import Publisher
from toneout_services.runtime.resuming import find_start
from toneout_services.runtime.service import Service

SAVE_EVERY_S = 30.0

_LONGEST_CATCH_UP_S = 5.0
_SAVED_FIRST = (Dispatch, Destination, DecisionRefused, Move, Forecast)
_LONGEST_POLL_S = 0.25

Result = TypeVar("Result")
log = logging.getLogger(__name__)


class Worker:
    def __init__(
        self,
        service: Service[Any],
        consumer: AIOKafkaConsumer,
        publisher: Publisher,
        store: CheckpointStore,
        health: Health,
        thread: Executor,
    ) -> None:
        self._service, self._consumer, self._publisher = service, consumer, publisher
        self._store, self._health, self._thread = store, health, thread
        self._runner = BatchRunner(service)
        self._blank = Checkpoint(service.handler.snapshot())
        self._membership = Membership()
        self._generation = 0
        self._passed_on: dict[TopicPartition, Bookmark] = {}
        self._catch_up_to: dict[TopicPartition, int] = {}
        self._unsaved = False
        self._saved_at = self._measured_at = self._took_over_at = 0.0

    @property
    def serving(self) -> bool:
        return bool(self._membership.partitions) and self._generation == self._membership.generation

    async def run(self, stop: asyncio.Event) -> None:
        prefix, membership = self._service.settings.topic_prefix, self._membership
        topics = [prefix + topic for topic in self._service.topics]
        self._consumer.subscribe(topics, listener=membership)
        while not stop.is_set():
            self._health.progress()
            batch = await self._poll()
            async with membership.working:
                # A batch from before a takeover is dropped: the saved offsets say what is next.
                if self.serving:
                    await self._step(batch)
                elif membership.partitions:
                    await self._take_over(membership.partitions)
            await self._report()
            if batch and self._service.pause_s and not self._runner.has_backlog:
                await asyncio.sleep(self._service.pause_s)
        if self.serving and self._unsaved:
            await self._save()
            await self.commit()

    async def commit(self) -> None:
        """For the operator's lag tools only. The checkpoint holds the offsets that count."""
        if self.serving:
            with contextlib.suppress(KafkaError):
                offsets = {partition: mark.offset for partition, mark in self._passed_on.items()}
                await self._consumer.commit(offsets)

    async def _poll(self) -> Batch:
        if self.serving and not self._runner.has_backlog:
            wait_s = 0.05 if self._catch_up_to else min(_LONGEST_POLL_S, self._runner.idle_s())
        elif self._membership.partitions:
            return {}
        else:
            wait_s = 0.05
        try:
            # During a rebalance the client ignores its own timeout.
            async with asyncio.timeout(wait_s + 1):
                batch: Batch = await self._consumer.getmany(timeout_ms=wait_s * 1000)
        except TimeoutError:
            return {}
        return batch

    async def _step(self, batch: Batch) -> None:
        events, outputs = await self._on_thread(self._runner.run, batch, not self._catch_up_to)
        self._unsaved |= bool(outputs) or self._runner.bookmarks != self._passed_on
        if any(isinstance(event, _SAVED_FIRST) for _, event in outputs):
            await self._save(outputs)
        await self._publisher.publish(outputs)
        self._passed_on = dict(self._runner.bookmarks)
        self._service.published(events, outputs)
        if self._catch_up_to:
            self._catch_up()
        if self._unsaved and time.monotonic() - self._saved_at > SAVE_EVERY_S:
            await self._save()

    async def _save(self, outbox: Sequence[Output] = ()) -> None:
        encoded = await self._on_thread(self._runner.checkpoint, outbox)
        await self._publisher.confirm()
        await self._store.save(encoded)
        self._unsaved, self._saved_at = bool(outbox), time.monotonic()

    async def _take_over(self, partitions: frozenset[TopicPartition]) -> None:
        generation = self._membership.generation
        await self._publisher.confirm()
        checkpoint = await self._store.load() or self._blank
        start = await find_start(self._service.settings, partitions, checkpoint.bookmarks)
        await self._on_thread(self._runner.restore, checkpoint, start.bookmarks)
        for topic, message in checkpoint.outbox:
            await self._publisher.send(topic, message.encode())
        for partition, mark in start.bookmarks.items():
            self._consumer.seek(partition, mark.offset)
        self._passed_on, self._generation = start.bookmarks, generation
        self._unsaved = bool(checkpoint.outbox)
        self._saved_at = self._took_over_at = self._health.heard_at = time.monotonic()
        self._catch_up_to = start.ends
        self._catch_up()
        log.info("consuming", extra={"restored": checkpoint is not self._blank})

    def _catch_up(self) -> None:
        """After a takeover, calls wait for the positions before them, and timers for both."""
        in_time = time.monotonic() - self._took_over_at < _LONGEST_CATCH_UP_S
        self._catch_up_to = {
            partition: end
            for partition, end in self._catch_up_to.items()
            if in_time and self._passed_on[partition].offset < end
        }
        urgent = self._service.settings.topic_prefix + self._service.topics[-1]
        others_behind = any(partition.topic != urgent for partition in self._catch_up_to)
        hold = self._consumer.pause if others_behind else self._consumer.resume
        hold(*(partition for partition in self._passed_on if partition.topic == urgent))

    async def _report(self) -> None:
        health = self._health
        self._service.metrics.active.set(self.serving)
        if not self.serving:
            health.phase = "standby" if self._membership.partitions == frozenset() else "joining"
            return
        health.phase = "active"
        fetched_ms = min(self._consumer.last_poll_timestamp(each) or 0 for each in self._passed_on)
        # With messages in hand it does not fetch, and a broker that has gone holds up its saves.
        busy = self._runner.has_backlog or self._catch_up_to
        silence_s = 0 if busy else time.time() - fetched_ms / 1000
        health.heard_at = max(health.heard_at, time.monotonic() - silence_s)
        if time.monotonic() - self._measured_at >= 1:
            self._measured_at = time.monotonic()
            await self._on_thread(self._service.measure)
            with contextlib.suppress(TimeoutError, KafkaError):
                await asyncio.wait_for(self._measure_lag(), 1)

    async def _measure_lag(self) -> None:
        lag = self._runner.backlog_by_topic()
        for partition in self._passed_on:
            fetched = await self._consumer.position(partition)
            lag[partition.topic] += max(0, (self._consumer.highwater(partition) or 0) - fetched)
        prefix = self._service.settings.topic_prefix
        for topic, messages in lag.items():
            self._service.metrics.lag[topic.removeprefix(prefix)].set(messages)

    async def _on_thread(self, work: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
