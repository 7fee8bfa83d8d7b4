"""Publishes a region's events in order, without waiting for each."""

import asyncio
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from functools import cache

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import murmur2

from toneout.events.base import Event
from toneout.events.topics import Output
from toneout_services.runtime.metrics import Metrics


class Publisher:
    """One region's output. A refusal is raised as `KafkaError` by the next `send` or `confirm`."""

    def __init__(
        self, producer: AIOKafkaProducer, prefix: str, region: str, metrics: Metrics
    ) -> None:
        self._producer, self._prefix, self._key = producer, prefix, region.encode()
        self._metrics = metrics
        self._unconfirmed: deque[asyncio.Future[object]] = deque()

    async def partitions(self, reads: Sequence[str], writes: Sequence[str]) -> list[TopicPartition]:
        """Those of `reads`. It looks `writes` up too, so that the first call does not wait."""
        await self._producer.client.set_topics([self._prefix + each for each in (*reads, *writes)])
        return [
            TopicPartition(self._prefix + topic, number)
            for topic in reads
            for number in await self._producer.partitions_for(self._prefix + topic)
        ]

    async def publish(self, outputs: Sequence[Output]) -> None:
        await self.send((topic, event.to_json()) for topic, event in outputs)
        for kind, count in Counter(event.type for _, event in outputs).items():
            self._metrics.published[kind].inc(count)
            if kind == "dead_letter":
                self._metrics.errors[kind].inc(count)

    async def send(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Raises if an earlier message was refused, so that nothing is sent past a loss."""
        by_topic = defaultdict[str, list[bytes]](list)
        for topic, message in messages:
            by_topic[self._prefix + topic].append(message)
        if by_topic:
            await self.confirm()
        for topic, values in by_topic.items():
            await self._send(topic, values)

    async def _send(self, topic: str, values: list[bytes]) -> None:
        """In whole batches: a future for each message would cost more than handling it."""
        producer, key = self._producer, self._key
        partition = _partition_of(key, len(await producer.partitions_for(topic)))
        batches = [producer.create_batch()]
        for value in values:
            # An empty batch takes a message of any size.
            while batches[-1].append(key=key, value=value, timestamp=None) is None:
                batches.append(producer.create_batch())
        for batch in batches:
            self._unconfirmed.append(await producer.send_batch(batch, topic, partition=partition))

    async def confirm(self) -> None:
        """Wait until the broker has everything."""
        while self._unconfirmed:
            await asyncio.shield(self._unconfirmed[0])
            if self._unconfirmed and self._unconfirmed[0].done():
                self._unconfirmed.popleft().result()


@cache
def _partition_of(key: bytes, partitions: int) -> int:
    """As the Java client chooses."""
    return int(murmur2(key) & 0x7FFFFFFF) % partitions


async def send_event(
    producer: AIOKafkaProducer, topic: str, event: Event, key: str
) -> asyncio.Future[object]:
    """Queues one event. The future ends when the broker has it, or raises `KafkaError`."""
    confirmed: asyncio.Future[object] = await producer.send(topic, event.to_json(), key.encode())
    return confirmed
