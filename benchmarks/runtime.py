"""Messages a second through one empty hop on Apache Kafka: aiokafka beside Faust.

python -m benchmarks.runtime
"""

import asyncio
import time

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks.processes import python_module
from scripts.kafka import apache_kafka
from toneout_services.runtime.kafka.admin import prepare_broker

MESSAGES = 100_000


async def measure(kafka: str, library: str) -> str:
    await prepare_broker(kafka, f"{library}.")
    source, sink = f"{library}.avl", f"{library}.fixes"
    async with AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        for _ in range(MESSAGES):
            await producer.send(source, b"x" * 200, b"unit")
    consumer = AIOKafkaConsumer(sink, bootstrap_servers=kafka, auto_offset_reset="earliest")
    with python_module("benchmarks.relay", library, kafka, source, sink) as relay:
        process = psutil.Process(relay.pid)
        async with consumer:
            await consumer.getone()
            began, cpu_s, count = time.perf_counter(), sum(process.cpu_times()[:2]), 1
            while count < MESSAGES:
                count += sum(map(len, (await consumer.getmany(timeout_ms=1000)).values()))
            rate = MESSAGES / (time.perf_counter() - began)
            cost_us = 1e6 * (sum(process.cpu_times()[:2]) - cpu_s) / MESSAGES
    return f"| {library} | {rate:,.0f} | {cost_us:.0f} |"


if __name__ == "__main__":
    with apache_kafka() as address:
        print("| Hop | Messages a second | CPU µs a message |\n|---|---|---|")
        for name in ("aiokafka", "faust"):
            print(asyncio.run(measure(address, name)))
