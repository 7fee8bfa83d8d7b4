"""Publishes what dispatchers do."""

import asyncio
from collections.abc import Mapping

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from toneout.events.base import Event
from toneout_services.console.vitals import Link
from toneout_services.runtime.metrics import Metrics

_PATIENCE_S = 4.0


class NotSentError(Exception):
    """Its text tells the dispatcher what is known."""


class Outbox:
    def __init__(self, prefix: str, link: Link, metrics: Mapping[str, Metrics]) -> None:
        self._prefix, self._link, self._metrics = prefix, link, metrics
        self.producer: AIOKafkaProducer | None = None

    async def send(self, topic: str, *events: Event) -> None:
        """Nothing is queued for a broker that is away: it would arrive when no longer meant."""
        if self.producer is None or self._link.is_silent:
            raise NotSentError("Not sent: there is no contact with Kafka.")
        if not self._link.loaded:
            raise NotSentError("Not sent: the console is still catching up.")
        try:
            async with asyncio.timeout(_PATIENCE_S):
                sent = [
                    await self.producer.send(
                        self._prefix + topic, event.to_json(), event.region.encode()
                    )
                    for event in events
                ]
                await asyncio.shield(asyncio.gather(*sent))
        except (KafkaError, TimeoutError):
            raise NotSentError("Kafka did not confirm it, but it may still arrive.") from None
        for event in events:
            self._metrics[event.region].published[event.type].inc()
