"""An empty hop from one topic to another: the peer that the services are measured beside.

python -m benchmarks.relay aiokafka|faust HOST:PORT FROM TO
"""

import asyncio
import sys

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def with_aiokafka(kafka: str, source: str, sink: str) -> None:
    consumer = AIOKafkaConsumer(
        source, bootstrap_servers=kafka, group_id=source, auto_offset_reset="earliest"
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        while True:
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                for record in records:
                    await producer.send(sink, record.value, record.key)


async def with_faust(kafka: str, source: str, sink: str) -> None:
    import faust

    app = faust.App(
        f"faust-{source}",
        broker=f"kafka://{kafka}",
        value_serializer="raw",
        web_enabled=False,
        topic_disable_leader=True,
        topic_allow_declare=False,
    )
    out = app.topic(sink)

    @app.agent(app.topic(source))
    async def relay(stream):
        async for key, value in stream.items():
            await out.send(key=key, value=value)

    await app.start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    library, *where = sys.argv[1:]
    asyncio.run({"aiokafka": with_aiokafka, "faust": with_faust}[library](*where))
