"""Publishes the console's events to Kafka."""

import asyncio
from collections.abc import Mapping

from toneout.events.base import Event
from toneout_services.console.freshness import ReadProgress
from toneout_services.runtime.kafka.clients import Producer
from toneout_services.runtime.kafka.messages import KafkaError
from toneout_services.runtime.kafka.publisher import send_event
from toneout_services.runtime.metrics import Metrics

_CONFIRM_TIMEOUT_S = 4.0


class NotSentError(Exception):
    """Kafka has not confirmed an event. The text is for the dispatcher."""


class EventSender:
    """Publishes a console's events to Kafka."""

    def __init__(self, prefix: str, progress: ReadProgress, metrics: Mapping[str, Metrics]) -> None:
        self._prefix, self._progress, self._metrics = prefix, progress, metrics
        self.producer: Producer | None = None

    async def send(self, topic: str, *events: Event) -> None:
        """Returns once Kafka has them all, or raises `NotSentError` within a few seconds.

        Nothing is queued for a broker that is away: it would arrive when no longer meant.
        """
        if self.producer is None or self._progress.is_silent:
            raise NotSentError("Not sent: there is no contact with Kafka.")
        if not self._progress.loaded:
            raise NotSentError("Not sent: the console is still catching up.")
        try:
            async with asyncio.timeout(_CONFIRM_TIMEOUT_S):
                name = self._prefix + topic
                sent = [await send_event(self.producer, name, each, each.region) for each in events]
                await asyncio.shield(asyncio.gather(*sent))
        except (KafkaError, TimeoutError):
            raise NotSentError("Kafka did not confirm it, but it may still arrive.") from None
        for event in events:
            self._metrics[event.region].published[event.type].inc()
