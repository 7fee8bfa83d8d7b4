"""A CAD's end of the topics: events out, advice back."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from toneout.errors import InputError
from toneout.events.base import Event
from toneout.events.inputs import Position, Tick
from toneout.events.parsing import parse
from toneout.events.topics import INPUT_TOPIC_OF, INPUT_TOPICS, OUTPUT_TOPICS, Topic
from toneout_services.local.child import StackError
from toneout_services.runtime.broker import prepare_broker
from toneout_services.runtime.settings import Settings

_ECHO_S = 90.0


class CadLink:
    def __init__(self, producer: AIOKafkaProducer, consumer: AIOKafkaConsumer, prefix: str) -> None:
        self._producer, self._consumer, self._prefix = producer, consumer, prefix
        self._heard: set[str] = set()

    async def say(self, events: Iterable[Event]) -> None:
        for event in events:
            key = event.unit if isinstance(event, Position) else event.region
            topic = self._prefix + INPUT_TOPIC_OF[event.type]
            await self._producer.send(topic, event.to_json(), key.encode())

    async def advice_before(self, tick: Tick) -> list[Event]:
        """All that is new, once both deciders have echoed this tick."""
        awaited, advice = {Topic.DISPATCHES, Topic.MOVES}, []
        try:
            async with asyncio.timeout(_ECHO_S):
                while awaited:
                    record = await self._consumer.getone()
                    topic = Topic(record.topic.removeprefix(self._prefix))
                    event, _ = parse(topic, record.value)
                    if event.id == tick.id:
                        awaited.discard(topic)
                    elif not isinstance(event, Tick) and event.id not in self._heard:
                        self._heard.add(event.id)
                        advice.append(event)
        except TimeoutError:
            raise StackError(f"the services gave no answer in {_ECHO_S:.0f} s") from None
        return advice


async def refuse_topics_in_use(settings: Settings) -> None:
    """Simulated calls must never mix with real ones, nor a demo's services with a real fleet's."""
    topics = [settings.topic_prefix + topic for topic in INPUT_TOPICS]
    async with AIOKafkaConsumer(*topics, bootstrap_servers=settings.kafka) as reader:
        for partition, end in (await reader.end_offsets(list(reader.assignment()))).items():
            if end:
                raise InputError(
                    f"--kafka: {partition.topic} is in use; give the demo its own --topic-prefix"
                )


@asynccontextmanager
async def simulated_cad(settings: Settings) -> AsyncIterator[CadLink]:
    prefix = settings.topic_prefix
    broker = await prepare_broker(settings.kafka, prefix)
    consumer = AIOKafkaConsumer(
        *(prefix + topic for topic in OUTPUT_TOPICS),
        bootstrap_servers=settings.kafka,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=broker.fetch_wait_ms,
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=settings.kafka) as producer:
        yield CadLink(producer, consumer, prefix)
