"""Publishes a region's events in order, without waiting for each."""

import asyncio
from collections import deque
from collections.abc import Iterable

from aiokafka import AIOKafkaProducer

from toneout.events.topics import Output, Topic
from toneout_services.runtime.metrics import Metrics


class Publisher:
    def __init__(
        self, producer: AIOKafkaProducer, prefix: str, region: str, metrics: Metrics
    ) -> None:
        self._producer, self._prefix, self._key = producer, prefix, region.encode()
        self._metrics = metrics
        self._unconfirmed: deque[asyncio.Future[object]] = deque()

    async def publish(self, outputs: Iterable[Output]) -> None:
        for topic, event in outputs:
            await self.send(topic, event.to_json())
            self._metrics.published[event.type].inc()
            if topic is Topic.DEAD_LETTERS:
                self._metrics.errors["dead_letter"].inc()

    async def send(self, topic: str, message: bytes) -> None:
        """Raises if an earlier message was refused, so that no state is saved past a loss."""
        while self._unconfirmed and self._unconfirmed[0].done():
            self._unconfirmed.popleft().result()
        sent = await self._producer.send(self._prefix + topic, message, self._key)
        self._unconfirmed.append(sent)

    async def confirm(self) -> None:
        """Wait until the broker has everything."""
        while self._unconfirmed:
            await asyncio.shield(self._unconfirmed[0])
            if self._unconfirmed and self._unconfirmed[0].done():
                self._unconfirmed.popleft().result()
