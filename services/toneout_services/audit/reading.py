"""Reads a deployment's topics into an auditor. It joins no group and writes nothing."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from toneout.errors import InputError
from toneout.region.model import Region
from toneout_services.audit.auditor import INPUTS, OUTPUTS, Auditor, Snapshots, Window
from toneout_services.audit.report import Message, Report, Where
from toneout_services.audit.saved import DECIDERS
from toneout_services.runtime.broker import state_topic
from toneout_services.runtime.checkpoints import CheckpointStore
from toneout_services.runtime.connections import greet_kafka, kafka_options
from toneout_services.runtime.settings import Settings

_SILENCE_S = 60.0


async def audit_topics(
    settings: Settings, regions: Sequence[Region], grace_s: float, *, positions: bool = True
) -> Report:
    """The services may be running: input from the last `grace_s` is not yet owed an answer."""
    began_ms = 1000 * time.time()
    await greet_kafka(settings)
    topics = [each for each in (*OUTPUTS, *INPUTS) if positions or each != "avl"]
    async with TopicReader(settings) as reader:
        kept_since_ms = await reader.kept_since_ms(topics)
        # Effects are read before their causes, so that none is seen without its cause.
        snapshots = await read_snapshots(settings, regions)
        until_ms = began_ms - 1000 * grace_s if grace_s else math.inf
        window = Window(until_ms, kept_since_ms)
        auditor = Auditor(regions, settings.topic_prefix, window)
        for topic in topics:
            async for message in reader.messages(topic):
                auditor.take(message)
    return auditor.finish(snapshots)


async def read_snapshots(settings: Settings, regions: Sequence[Region]) -> Snapshots:
    snapshots = {}
    for service in DECIDERS:
        for region in regions:
            topic = state_topic(settings.topic_prefix, service)
            store = CheckpointStore(settings.kafka, topic, region.name, None, settings.access)
            saved = await store.load()
            snapshots[service, region.name] = saved.state if saved else None
    return snapshots


class TopicReader:
    def __init__(self, settings: Settings) -> None:
        self._prefix = settings.topic_prefix
        self._consumer = AIOKafkaConsumer(
            **kafka_options(settings),
            client_id="toneout-audit",
            isolation_level="read_committed",
            auto_offset_reset="earliest",
            fetch_max_wait_ms=10,
        )

    async def __aenter__(self) -> "TopicReader":
        try:
            await self._consumer.start()
        except BaseException:
            await self._consumer.stop()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        # Just after an assignment, aiokafka's fetcher misses the first request to end.
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                await self._consumer.stop()

    async def kept_since_ms(self, topics: Sequence[str]) -> dict[str, float]:
        since: dict[str, float] = {}
        for topic in topics:
            for partition, (first, end) in (await self.extents(topic)).items():
                if first:
                    head = [
                        each async for each in self._read(partition, first, min(first + 9, end))
                    ]
                    stamp_ms = head[0].timestamp_ms if head else 1000 * time.time()
                    since[topic] = max(since.get(topic, 0), stamp_ms)
        return since

    async def messages(self, topic: str) -> AsyncIterator[Message]:
        """Those that it holds now, partition by partition."""
        for partition, (first, end) in (await self.extents(topic)).items():
            async for message in self._read(partition, first, end):
                yield message

    async def extents(self, topic: str) -> dict[TopicPartition, tuple[int, int]]:
        """Each partition's first offset, and the one after its last."""
        name, consumer = self._prefix + topic, self._consumer
        cluster = await consumer._client.fetch_all_metadata()
        if not (numbers := cluster.partitions_for_topic(name)):
            raise InputError(f"--topic-prefix: the broker has no topic {name}")
        partitions = [TopicPartition(name, number) for number in sorted(numbers)]
        consumer.assign(partitions)
        firsts = await consumer.beginning_offsets(partitions)
        ends = await consumer.end_offsets(partitions)
        return {each: (firsts[each], ends[each]) for each in partitions}

    async def _read(
        self, partition: TopicPartition, first: int, end: int
    ) -> AsyncIterator[Message]:
        if first == end:
            return
        consumer, topic = self._consumer, partition.topic.removeprefix(self._prefix)
        consumer.assign([partition])
        consumer.seek(partition, first)
        while await consumer.position(partition) < end:
            records: list[ConsumerRecord] = []
            async with asyncio.timeout(_SILENCE_S):
                while not records and await consumer.position(partition) < end:
                    records = (await consumer.getmany(timeout_ms=200)).get(partition, [])
            for record in records:
                if record.offset < end:
                    where = Where(topic, record.partition, record.offset)
                    yield Message(where, record.timestamp or 0, record.value or b"")
