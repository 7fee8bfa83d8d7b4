"""Runs one service, from start to clean shutdown."""

import asyncio
import contextlib
import gc
import logging
import os
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from toneout.events.topics import Output
from toneout_services.runtime.broker import (
    LARGEST_MESSAGE_BYTES,
    Broker,
    state_topic,
    wait_for_broker,
)
from toneout_services.runtime.checkpoints import CheckpointStore
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.failover import OldestTakesAll
from toneout_services.runtime.health import Health, serving_routes
from toneout_services.runtime.publisher import Publisher
from toneout_services.runtime.service import Service
from toneout_services.runtime.signals import stop_on_signals, until
from toneout_services.runtime.worker import Worker

_GOODBYE_S = 2.0
_COMMIT_EVERY_S = 5.0
_NEW_PARTITIONS_MS = 5000

log = logging.getLogger(__name__)


async def serve(service: Service[Any]) -> None:
    """Returns after SIGINT or SIGTERM. Any other end is an error, and a restart mends it."""
    settings, health, stop = (
        service.settings,
        Health(stuck_s=service.settings.stuck_s),
        stop_on_signals(),
    )
    registry = service.metrics.registry
    async with serving_routes(health, registry, settings.host, settings.port) as port:
        log.info("starting", extra={"region": service.region.name, "port": port})
        if broker := await until(stop, wait_for_broker(settings, health, service.handler.name)):
            await _consume(service, broker, health, stop)
    log.info("stopped")


async def _consume(
    service: Service[Any], broker: Broker, health: Health, stop: asyncio.Event
) -> None:
    settings, name, region = service.settings, service.handler.name, service.region.name
    producer = AIOKafkaProducer(
        **kafka_options(settings),
        client_id=f"toneout-{name}",
        acks="all",
        enable_idempotence=broker.idempotent,
        max_request_size=LARGEST_MESSAGE_BYTES,
        max_batch_size=256 * 1024,
    )
    consumer = AIOKafkaConsumer(
        **kafka_options(settings),
        client_id=f"toneout-{name}",
        group_id=f"{settings.topic_prefix}{name}.{region}",
        partition_assignment_strategy=(OldestTakesAll(),),
        enable_auto_commit=False,
        isolation_level=broker.isolation_level,
        metadata_max_age_ms=_NEW_PARTITIONS_MS,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=max(broker.fetch_wait_ms, round(service.pause_s * 1000)),
        session_timeout_ms=round(settings.session_timeout_s * 1000),
        heartbeat_interval_ms=round(settings.session_timeout_s * 1000 / 6),
    )
    publisher = Publisher(producer, settings.topic_prefix, region, service.metrics)
    topic = state_topic(settings.topic_prefix, name)
    store = CheckpointStore(settings.kafka, topic, region, producer, settings.access)
    # The region's objects live as long as the process, and need not slow each collection.
    gc.freeze()
    os.nice(service.niceness)
    with ThreadPoolExecutor(1, "handler") as thread:
        worker = Worker(service, consumer, publisher, store, health, thread)

        async def publish(outputs: Sequence[Output]) -> None:
            if worker.serving:
                await publisher.publish(outputs)

        async def work() -> None:
            async with asyncio.TaskGroup() as tasks:
                committing = tasks.create_task(_commit(worker))
                background = tasks.create_task(service.background(publish))
                await worker.run(stop)
                committing.cancel()
                background.cancel()

        async with _started(producer), _started(consumer):
            try:
                await until(stop, work(), _GOODBYE_S)
            except ExceptionGroup as errors:
                raise errors.exceptions[0] from None
            finally:
                health.phase = "stopping"


async def _commit(worker: Worker) -> None:
    while True:
        await asyncio.sleep(_COMMIT_EVERY_S)
        await worker.commit()


@contextlib.asynccontextmanager
async def _started(client: AIOKafkaConsumer | AIOKafkaProducer) -> AsyncIterator[None]:
    """A broker that has gone must not hold up the shutdown."""
    try:
        await client.start()
        yield
    finally:
        await asyncio.wait([asyncio.create_task(client.stop())], timeout=_GOODBYE_S)
