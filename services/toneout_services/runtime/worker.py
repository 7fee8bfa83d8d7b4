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
from toneout.events.topics import Output, Topic
from toneout_services.runtime.batches import Batch, BatchRunner
from toneout_services.runtime.checkpoints import Checkpoint, CheckpointStore
from toneout_services.runtime.failover import Membership
from toneout_services.runtime.health import Health
from toneout_services.runtime.publisher import Publisher
from toneout_services.runtime.service import Service

SAVE_EVERY_S = 30.0
FIRST_START_POSITIONS = 10_000
"""With no saved state a service reads each topic from its start, but only so many positions."""

_SAVED_FIRST = (Dispatch, Destination, DecisionRefused, Move, Forecast)
_LONGEST_POLL_S = 0.25
_SILENT_BROKER_S = 5.0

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
        self._passed_on: dict[TopicPartition, int] = {}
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
                await self._consumer.commit(self._passed_on)

    async def _poll(self) -> Batch:
        if self.serving and not self._runner.has_backlog:
            wait_s = min(_LONGEST_POLL_S, self._runner.idle_s())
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
        events, outputs = await self._on_thread(self._runner.run, batch)
        self._unsaved |= bool(outputs) or self._runner.offsets != self._passed_on
        if any(isinstance(event, _SAVED_FIRST) for _, event in outputs):
            await self._save(outputs)
        await self._publisher.publish(outputs)
        self._passed_on = dict(self._runner.offsets)
        self._service.published(events, outputs)
        if self._unsaved and time.monotonic() - self._saved_at > SAVE_EVERY_S:
            await self._save()

    async def _save(self, outbox: Sequence[Output] = ()) -> None:
        encoded = await self._on_thread(self._encode, outbox)
        await self._publisher.confirm()
        await self._store.save(encoded)
        self._unsaved, self._saved_at = bool(outbox), time.monotonic()

    def _encode(self, outbox: Sequence[Output]) -> bytes:
        # Only the latest on each subject: sending an earlier revision again would go back.
        latest = {(topic, event.subject): at for at, (topic, event) in enumerate(outbox)}
        kept = [outbox[at] for at in sorted(latest.values())]
        messages = [(topic.value, event.to_json().decode()) for topic, event in kept]
        state = self._service.handler.snapshot()
        return Checkpoint(state, self._runner.offsets, messages).encode()

    async def _take_over(self, partitions: frozenset[TopicPartition]) -> None:
        generation = self._membership.generation
        await self._publisher.confirm()
        checkpoint = await self._store.load() or self._blank
        offsets = await self._first_offsets(partitions)
        offsets |= {each: at for each, at in checkpoint.offsets.items() if each in partitions}
        await self._on_thread(self._runner.restore, checkpoint.state, dict(offsets))
        for topic, message in checkpoint.outbox:
            await self._publisher.send(topic, message.encode())
        for partition, offset in offsets.items():
            self._consumer.seek(partition, offset)
        self._passed_on, self._generation = offsets, generation
        self._unsaved = bool(checkpoint.outbox)
        self._saved_at = self._took_over_at = time.monotonic()
        log.info("consuming", extra={"restored": checkpoint is not self._blank})

    async def _first_offsets(self, partitions: frozenset[TopicPartition]) -> dict[Any, int]:
        prefix = self._service.settings.topic_prefix
        offsets: dict[Any, int] = await self._consumer.beginning_offsets(list(partitions))
        for partition, end in (await self._consumer.end_offsets(list(partitions))).items():
            if partition.topic in (prefix + Topic.AVL, prefix + Topic.FIXES):
                offsets[partition] = max(offsets[partition], end - FIRST_START_POSITIONS)
        return offsets

    async def _report(self) -> None:
        health, metrics = self._health, self._service.metrics
        metrics.active.set(self.serving)
        if not self.serving:
            health.phase = "standby" if self._membership.partitions == frozenset() else "joining"
            return
        health.phase = "active" if self._broker_answers() else "disconnected"
        if time.monotonic() - self._measured_at < 1:
            return
        self._measured_at = time.monotonic()
        lag = dict.fromkeys((partition.topic for partition in self._passed_on), 0)
        for partition, offset in self._passed_on.items():
            lag[partition.topic] += max(0, (self._consumer.highwater(partition) or 0) - offset)
        for topic, messages in lag.items():
            metrics.lag[topic.removeprefix(self._service.settings.topic_prefix)].set(messages)
        await self._on_thread(self._service.measure)

    def _broker_answers(self) -> bool:
        if time.monotonic() - self._took_over_at < _SILENT_BROKER_S:
            return True
        heard_ms = min(self._consumer.last_poll_timestamp(each) or 0 for each in self._passed_on)
        return bool(time.time() - heard_ms / 1000 < _SILENT_BROKER_S)

    async def _on_thread(self, work: Callable[..., Result], *arguments: object) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)
