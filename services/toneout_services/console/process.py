"""Runs the console, from start to clean shutdown."""

import asyncio
import gc
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from toneout.region.model import Region
from toneout_services.console.config import read_config
from toneout_services.console.desk import Desk
from toneout_services.console.feed import Feed
from toneout_services.console.outbox import Outbox
from toneout_services.console.vitals import Link, Vitals
from toneout_services.console.web.app import application
from toneout_services.runtime.broker import (
    LARGEST_MESSAGE_BYTES,
    REQUEST_TIMEOUT_MS,
    Broker,
    started,
    wait_for_broker,
)
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.health import Health, serving_routes
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.settings import CONSOLE, Settings
from toneout_services.runtime.signals import stop_on_signals, until

_GOODBYE_S = 2.0
_SHORTEST_FETCH_MS = 25
"""On a broker that has to be polled. People read more slowly than the deciders do."""

log = logging.getLogger(__name__)


async def serve(regions: Sequence[Region], settings: Settings) -> None:
    config = read_config(settings.console_config, log.warning)
    config.check_host(settings.host)
    stop, health, link = stop_on_signals(), Health(stuck_s=settings.stuck_s), Link()
    first = Metrics(CONSOLE, regions[0].name)
    metrics = {region.name: first.for_region(region.name) for region in regions}
    outbox = Outbox(settings.topic_prefix, link, metrics)
    with ThreadPoolExecutor(1, "picture") as thread:
        desks = {
            region.name: Desk(region, Vitals(link, config.cad_heartbeat_s), thread)
            for region in regions
        }
        feed = Feed(desks, settings, link, health, metrics)
        app = application(desks, outbox, config)

        async def work() -> None:
            broker = await wait_for_broker(settings, health, CONSOLE)
            async with (
                started(lambda: _producer(settings, broker)) as producer,
                started(lambda: _consumer(settings, broker)) as consumer,
            ):
                outbox.producer = producer
                gc.freeze()
                await feed.run(consumer, producer, stop)

        async with serving_routes(health, first.registry, settings.host, settings.port, app) as at:
            log.info("starting", extra={"regions": list(desks), "port": at})
            showing = [asyncio.create_task(desk.keep_showing()) for desk in desks.values()]
            try:
                await until(stop, work(), _GOODBYE_S)
            finally:
                health.phase = "stopping"
                for task in showing:
                    task.cancel()
    log.info("stopped")


def _client_options(settings: Settings) -> dict[str, Any]:
    own = {"client_id": f"toneout-{CONSOLE}", "request_timeout_ms": REQUEST_TIMEOUT_MS}
    return kafka_options(settings) | own


def _producer(settings: Settings, broker: Broker) -> AIOKafkaProducer:
    return AIOKafkaProducer(
        **_client_options(settings),
        acks="all",
        enable_idempotence=broker.idempotent,
        max_request_size=LARGEST_MESSAGE_BYTES,
    )


def _consumer(settings: Settings, broker: Broker) -> AIOKafkaConsumer:
    return AIOKafkaConsumer(
        **_client_options(settings),
        isolation_level=broker.isolation_level,
        metadata_max_age_ms=5000,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=max(broker.fetch_wait_ms, _SHORTEST_FETCH_MS),
        max_partition_fetch_bytes=broker.fetch_bytes,
    )
