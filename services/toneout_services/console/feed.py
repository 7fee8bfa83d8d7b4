"""Reads the topics, in no consumer group, so that any number of consoles can run."""

import asyncio
import contextlib
import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate
from operator import attrgetter

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from pydantic import ValidationError

from toneout.errors import InputError, UnusableEventError
from toneout.events.base import Event
from toneout.events.parsing import parse
from toneout.events.topics import Topic
from toneout_services.console.desk import Desk, Taken
from toneout_services.console.notes import NOTE, NOTES
from toneout_services.console.vitals import Link
from toneout_services.runtime.broker import lacks_right, state_topic
from toneout_services.runtime.checkpoints import Bookmark, Checkpoint, CheckpointStore
from toneout_services.runtime.health import Health
from toneout_services.runtime.layout import FLOWS
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.pulse import PULSES, Pulse
from toneout_services.runtime.resuming import find_start
from toneout_services.runtime.settings import CONSOLE, Settings

SAVE_EVERY_S = 30.0
_BATCH = 500
_RETRY_S = 0.5

log = logging.getLogger(__name__)


class Feed:
    def __init__(
        self,
        desks: Mapping[str, Desk],
        settings: Settings,
        link: Link,
        health: Health,
        metrics: Mapping[str, Metrics],
    ) -> None:
        self._desks, self._settings, self._link = desks, settings, link
        self._health, self._metrics = health, metrics
        self._common = next(iter(metrics.values()))
        """The first region's count what belongs to none."""
        self._topics = {settings.topic_prefix + topic: topic for topic in FLOWS[CONSOLE].reads}
        self._marks: dict[TopicPartition, Bookmark] = {}
        self._resume_at: dict[str, dict[TopicPartition, Bookmark]] = {}
        """By region. Reading starts at the earliest, and each region passes over what it has."""
        self._unsaved, self._measured_at = False, 0.0

    async def run(
        self, consumer: AIOKafkaConsumer, producer: AIOKafkaProducer, stop: asyncio.Event
    ) -> None:
        settings, self._consumer = self._settings, consumer
        topic = state_topic(settings.topic_prefix, CONSOLE)
        self._stores = {
            name: CheckpointStore(settings.kafka, topic, name, producer, settings.access)
            for name in self._desks
        }
        self._health.phase = "joining"
        ends = await self._resume_patiently(topic)
        saving = asyncio.create_task(self._keep_saving())
        try:
            while not stop.is_set():
                await self._step()
                if not self._link.loaded and await self._has_reached(ends):
                    self._go_live()
                if self._partitions() - self._marks.keys():
                    self._assign(dict.fromkeys(self._partitions(), Bookmark(0)) | self._marks)
        finally:
            saving.cancel()
        await self._save()

    async def _resume_patiently(self, topic: str) -> dict[TopicPartition, int]:
        """A broker may go, or a partition lose its leader, just as the console starts."""
        while True:
            try:
                return await self._resume(topic)
            except KafkaError as error:
                if lacks_right(error):
                    raise
                log.warning("waiting for Kafka", extra={"error": repr(error)})
            self._health.progress()
            await asyncio.sleep(_RETRY_S)

    async def _resume(self, topic: str) -> dict[TopicPartition, int]:
        """Returns how far each partition had been written."""
        self._consumer.assign([TopicPartition(name, 0) for name in self._topics])
        # Else it would fetch while the pictures are loaded.
        self._consumer.pause(*self._consumer.assignment())
        await self._consumer.end_offsets(list(self._consumer.assignment()))
        partitions = self._partitions()
        for name, desk in self._desks.items():
            saved = await self._stores[name].load()
            try:
                await desk.restore(saved.state if saved else None)
            except ValueError as error:
                raise InputError(f"{topic}: cannot read the saved picture: {error}") from None
            start = await find_start(self._settings, partitions, saved.bookmarks if saved else {})
            self._resume_at[name] = start.bookmarks
            self._health.progress()
        marks = {each: min(at[each] for at in self._resume_at.values()) for each in partitions}
        # An old pulse says nothing of now.
        pulses = [each for each in partitions if self._topics[each.topic] == PULSES]
        self._assign(marks | {each: Bookmark(start.ends[each]) for each in pulses})
        return start.ends

    def _partitions(self) -> set[TopicPartition]:
        known = self._consumer.partitions_for_topic
        return {TopicPartition(name, at) for name in self._topics for at in known(name) or (0,)}

    def _assign(self, marks: dict[TopicPartition, Bookmark]) -> None:
        self._marks = marks
        self._consumer.assign(list(marks))
        for partition, mark in marks.items():
            self._consumer.seek(partition, mark.offset)

    async def _has_reached(self, ends: dict[TopicPartition, int]) -> bool:
        return all([await self._consumer.position(each) >= end for each, end in ends.items()])

    def _go_live(self) -> None:
        for desk in self._desks.values():
            desk.vitals.expect_pulses()
        self._resume_at, self._link.loaded, self._health.phase = {}, True, "active"
        for metrics in self._metrics.values():
            metrics.active.set(1)
        log.info("consuming")

    async def _step(self) -> None:
        batch = await self._consumer.getmany(timeout_ms=250, max_records=_BATCH)
        records = sorted(
            (each for part in batch.values() for each in _in_order(part)), key=lambda each: each[0]
        )
        taken: dict[str, list[Taken]] = {}
        for _, record in records:
            self._read(record, taken)
        marks = {
            each: Bookmark(part[-1].offset + 1, part[-1].timestamp) for each, part in batch.items()
        }
        # Handed to the thread in one go, so that a save sees both the marks and their events.
        self._marks |= marks
        self._unsaved |= bool(taken)
        await asyncio.gather(*[self._desks[name].take(events) for name, events in taken.items()])
        self._report(is_current=len(records) < _BATCH)

    def _read(self, record: ConsumerRecord, taken: dict[str, list[Taken]]) -> None:
        topic = self._topics[record.topic]
        try:
            event = _parse(topic, record.value or b"")
        except (UnusableEventError, ValidationError):
            self._common.anomalies["unreadable"].inc()
            return
        if (desk := self._desks.get(event.region)) is None:
            return
        if isinstance(event, Pulse):
            desk.vitals.take(event)
            return
        self._metrics[event.region].events[topic].inc()
        if resume_at := self._resume_at.get(event.region):
            partition = TopicPartition(record.topic, record.partition)
            if record.offset < resume_at.get(partition, Bookmark(0)).offset:
                return
        wall = time.time()
        if self._link.is_behind:
            wall = min(wall, record.timestamp / 1000)
        taken.setdefault(event.region, []).append(Taken(topic, event, wall))

    def _report(self, *, is_current: bool) -> None:
        consumer, link, now = self._consumer, self._link, time.monotonic()
        fetched_ms = min(consumer.last_poll_timestamp(each) or 0 for each in self._marks)
        # With messages in hand it does not fetch.
        silence_s = time.time() - fetched_ms / 1000 if is_current else 0
        link.heard_at = self._health.heard_at = max(link.heard_at, now - silence_s)
        link.current_at = now if is_current else link.current_at
        self._health.progress()
        if now - self._measured_at >= 1:
            self._measured_at, lag = now, Counter[str]()
            for each, mark in self._marks.items():
                lag[self._topics[each.topic]] += max(
                    0, (consumer.highwater(each) or 0) - mark.offset
                )
            for topic, messages in lag.items():
                self._common.lag[topic].set(messages)

    async def _keep_saving(self) -> None:
        while True:
            await asyncio.sleep(SAVE_EVERY_S)
            await self._save()

    async def _save(self) -> None:
        if not (self._unsaved and self._link.loaded):
            return
        self._unsaved = False
        marks = {at: mark for at, mark in self._marks.items() if self._topics[at.topic] != PULSES}
        encoded = {name: desk.encode() for name, desk in self._desks.items()}
        with contextlib.suppress(KafkaError):
            for name, state in encoded.items():
                await self._stores[name].save(Checkpoint(await state, marks).encode())
            return
        log.warning("cannot save the picture; it is tried again")
        self._unsaved = True


def _in_order(part: list[ConsumerRecord]) -> Iterator[tuple[int, ConsumerRecord]]:
    """With a time to merge partitions by, which never goes back within one."""
    return zip(accumulate(map(attrgetter("timestamp"), part), max), part, strict=True)


def _parse(topic: str, message: bytes) -> Event:
    if topic == PULSES:
        return Pulse.model_validate_json(message)
    return NOTE.validate_json(message) if topic == NOTES else parse(Topic(topic), message)[0]
