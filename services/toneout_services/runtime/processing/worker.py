"""One region's loop: take a batch, handle it, save the state, publish.

Advice depends on the order in which topics interleave, which a restart cannot repeat. So a
batch that leads to advice is saved, with that advice, before any of it is published, and
whoever takes over publishes it again as it was. Everything else can be worked out again, and
is saved now and then. Delivery is at least once.
"""

import asyncio
import contextlib
import time
from collections.abc import Sequence
from typing import Protocol

from toneout.events.internal import Forecast
from toneout.events.outputs import DecisionRefused, Destination, Dispatch, Move
from toneout.events.topics import Output
from toneout_services.registry import PULSES
from toneout_services.runtime.kafka.checkpoints import Checkpoint, CheckpointStore
from toneout_services.runtime.kafka.messages import TopicPartition
from toneout_services.runtime.kafka.publisher import Publisher
from toneout_services.runtime.observability.health import SILENT_BROKER_S
from toneout_services.runtime.observability.pulse import PulseTimer
from toneout_services.runtime.processing.batches import BatchRunner
from toneout_services.runtime.processing.inbox import Inbox
from toneout_services.runtime.processing.slot import RegionSlot

SAVE_EVERY_S = 30.0

_LONGEST_CATCH_UP_S = 2.5
"""With the session timeout and a takeover, it keeps a call's wait under 10 s."""

_SAVED_FIRST = (Dispatch, Destination, DecisionRefused, Move, Forecast)
_LONGEST_WAIT_S = 0.25
_BRIEF_WAIT_S = 0.05


class Ownership(Protocol):
    """This instance's right to write for a region."""

    @property
    def leaving(self) -> bool:
        """True once the region is to be saved and given up."""

    async def confirm(self) -> None:
        """Await before each write. Waits while in doubt; raises `ReplacedError` if it is lost."""


class Worker:
    """Lives while this instance owns the region. Raises `KafkaError` or `ReplacedError` if not."""

    def __init__(
        self,
        slot: RegionSlot,
        ownership: Ownership,
        inbox: Inbox,
        publisher: Publisher,
        store: CheckpointStore,
    ) -> None:
        self._slot, self._service, self._inbox = slot, slot.service, inbox
        self._ownership, self._publisher, self._store = ownership, publisher, store
        self._runner = BatchRunner(slot.service, inbox)
        self._pulse_timer = PulseTimer(slot.service.handler.name, slot.region)
        self.handled_to = dict(inbox.fetched)
        self._catch_up_to: dict[TopicPartition, int] = {}
        self._unsaved = False
        self._saved_at = self._measured_at = self._took_over_at = 0.0

    async def take_over(self, checkpoint: Checkpoint, ends: dict[TopicPartition, int]) -> None:
        try:
            await self._slot.on_thread(self._runner.restore, checkpoint)
        except ValueError:
            raise self._store.unreadable("it is not this service's state") from None
        await self._ownership.confirm()
        await self._publisher.send((topic, text.encode()) for topic, text in checkpoint.outbox)
        self._unsaved, self._catch_up_to = bool(checkpoint.outbox), ends
        self._saved_at = self._took_over_at = self._inbox.heard_at = time.monotonic()

    async def run(self) -> None:
        """Returns, with everything saved, when the region is to be given up."""
        slot, runner, signal = self._slot, self._runner, self._inbox.changed
        try:
            while not self._ownership.leaving:
                await self._ownership.confirm()
                signal.clear()
                self._note_progress()
                urgent = runner.has_urgent_work
                if urgent or (runner.has_positions and slot.scheduler.may_start(signal)):
                    await self._step(urgent)
                else:
                    await self._wait()
                await self._report()
        finally:
            slot.scheduler.leave(signal)
        if self._unsaved:
            await self._save()

    async def publish(self, outputs: Sequence[Output]) -> None:
        await self._ownership.confirm()
        await self._publisher.publish(outputs)

    async def _wait(self) -> None:
        soon = self._runner.has_positions or self._catch_up_to
        wait_s = min(_BRIEF_WAIT_S if soon else _LONGEST_WAIT_S, self._runner.timer_in_s())
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                await self._inbox.changed.wait()

    async def _step(self, urgent: bool) -> None:
        with self._slot.scheduler.running(self._inbox.changed, urgent):
            events, outputs = await self._slot.on_thread(self._runner.run)
            self._unsaved |= bool(outputs)
            if any(isinstance(event, _SAVED_FIRST) for _, event in outputs):
                await self._save(outputs)
            await self.publish(outputs)
        self._service.published(events, outputs)
        self._note_progress()

    async def _save(self, outbox: Sequence[Output] = ()) -> None:
        encoded = await self._slot.on_thread(self._runner.checkpoint, outbox)
        await self._publisher.confirm()
        await self._ownership.confirm()
        await self._store.save(encoded)
        self._unsaved, self._saved_at = bool(outbox), time.monotonic()

    def _note_progress(self) -> None:
        runner, inbox = self._runner, self._inbox
        runner.bookmarks |= inbox.passed()
        if runner.bookmarks != self.handled_to:
            self._unsaved, self.handled_to = True, dict(runner.bookmarks)
        if runner.catching_up:
            # After a takeover, calls wait for the positions before them, and timers for both.
            in_time = time.monotonic() - self._took_over_at < _LONGEST_CATCH_UP_S
            self._catch_up_to = {
                partition: end
                for partition, end in self._catch_up_to.items()
                if in_time and self.handled_to[partition].offset < end
            }
            queues = {inbox.queues[partition.topic] for partition in self._catch_up_to}
            runner.catching_up, runner.holding = bool(queues), bool(queues - {inbox.last})

    async def _report(self) -> None:
        health, now = self._slot.health, time.monotonic()
        health.progress()
        health.heard_at = self._inbox.heard_at
        connected = now - health.heard_at < SILENT_BROKER_S
        if connected and (pulse := self._pulse_timer.due(waiting=bool(self._inbox.urgent.items))):
            await self._ownership.confirm()
            await self._publisher.send([(PULSES, pulse)])
        if self._unsaved and now - self._saved_at > SAVE_EVERY_S:
            await self._save()
        if now - self._measured_at >= (5 if self._runner.has_urgent_work else 1):
            await self._slot.on_thread(self._service.measure)
            self._measure_lag(now)

    def _measure_lag(self, now: float) -> None:
        metrics, prefix = self._service.metrics, self._service.settings.topic_prefix
        for topic, messages in self._inbox.lag().items():
            metrics.lag[topic.removeprefix(prefix)].set(messages)
        if self._inbox.skipped:
            metrics.anomalies["skipped_position"].inc(self._inbox.skipped)
        self._measured_at, self._inbox.skipped = now, 0
