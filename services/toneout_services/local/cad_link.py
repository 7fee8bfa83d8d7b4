"""A CAD's end of the topics: events out, advice back."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from pydantic import ValidationError

from toneout.errors import InputError, UnusableEventError
from toneout.events.base import Event
from toneout.events.inputs import Decision, Position, Tick
from toneout.events.parsing import parse
from toneout.events.topics import INPUT_TOPIC_OF, INPUT_TOPICS, OUTPUT_TOPICS, Topic
from toneout_services.console.notes import NOTE, NOTES, OWN_PREFIX, Acknowledgement, DemoSwitch
from toneout_services.local.child import StackError
from toneout_services.runtime.broker import prepare_broker
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.settings import Settings

_ECHO_S = 90.0
_ORDERS_WAIT_MS = 100


class CadLink:
    def __init__(self, producer: AIOKafkaProducer, consumer: AIOKafkaConsumer, prefix: str) -> None:
        self._producer, self._consumer, self._prefix = producer, consumer, prefix
        self._heard: set[str] = set()
        self._orders = asyncio.Queue[Event]()

    async def announce(self, switch: DemoSwitch) -> None:
        """Tells the console that this is a demo."""
        await self._producer.send(self._prefix + NOTES, switch.to_json(), switch.region.encode())

    async def listen(self, consumer: AIOKafkaConsumer) -> None:
        """For what dispatchers do, on the CAD's topic and on the consoles' own."""
        async for record in consumer:
            with suppress(UnusableEventError, ValidationError):
                is_note, message = record.topic == self._prefix + NOTES, record.value or b""
                event = NOTE.validate_json(message) if is_note else parse(Topic.CAD, message)[0]
                by_hand = event.id.startswith(OWN_PREFIX) or isinstance(event, Decision)
                if by_hand and not isinstance(event, Tick | Acknowledgement):
                    self._orders.put_nowait(event)

    async def orders(self, wait_s: float) -> list[Event]:
        """What dispatchers have done, as soon as there is anything, or nothing after the wait."""
        orders = []
        with suppress(TimeoutError):
            async with asyncio.timeout(max(wait_s, 0)):
                orders.append(await self._orders.get())
        return orders + [self._orders.get_nowait() for _ in range(self._orders.qsize())]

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
    async with AIOKafkaConsumer(*topics, **kafka_options(settings)) as reader:
        for partition, end in (await reader.end_offsets(list(reader.assignment()))).items():
            if end:
                raise InputError(
                    f"--kafka: {partition.topic} is in use; give the demo its own --topic-prefix"
                )


@asynccontextmanager
async def simulated_cad(settings: Settings) -> AsyncIterator[CadLink]:
    prefix, options = settings.topic_prefix, kafka_options(settings)
    broker = await prepare_broker(settings.kafka, prefix, settings.access)

    def reader(topics: Iterable[str], wait_ms: int) -> AIOKafkaConsumer:
        names = (prefix + topic for topic in topics)
        return AIOKafkaConsumer(
            *names, **options, auto_offset_reset="earliest", fetch_max_wait_ms=wait_ms
        )

    async with (
        reader(OUTPUT_TOPICS, broker.fetch_wait_ms) as advice,
        reader((Topic.CAD, NOTES), max(broker.fetch_wait_ms, _ORDERS_WAIT_MS)) as orders,
        AIOKafkaProducer(**options) as producer,
    ):
        link = CadLink(producer, advice, prefix)
        listening = asyncio.create_task(link.listen(orders))
        try:
            yield link
        finally:
            listening.cancel()
