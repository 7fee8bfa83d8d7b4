"""Runs one instance of a service, from start to clean shutdown."""

import asyncio
import gc
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from aiokafka.errors import KafkaError

from toneout.errors import InputError
from toneout_services.runtime.broker import Broker, lacks_right, wait_for_broker
from toneout_services.runtime.connections import redis_refusal
from toneout_services.runtime.feed import Feed
from toneout_services.runtime.health import Health, serving_routes
from toneout_services.runtime.membership import Membership
from toneout_services.runtime.routing import Router
from toneout_services.runtime.seat import Seat
from toneout_services.runtime.service import Service
from toneout_services.runtime.signals import first_of, stop_on_signals, until
from toneout_services.runtime.tenure import Tenure
from toneout_services.runtime.turns import Turns

_GOODBYE_S = 2.0

log = logging.getLogger(__name__)


async def serve(*services: Service[Any]) -> None:
    """Takes one service for each region. Returns after SIGINT or SIGTERM."""
    first, stop = services[0], stop_on_signals()
    settings, name = first.settings, first.handler.name
    health, regions = Health(stuck_s=settings.stuck_s), [each.region.name for each in services]
    membership, turns = Membership(settings, name, regions), Turns()
    async with serving_routes(health, first.metrics.registry, settings.host, settings.port) as port:
        log.info("starting", extra={"region": ", ".join(regions), "port": port})
        await _check_cache(first)
        if broker := await until(stop, wait_for_broker(settings, health, name)):
            # On Linux this holds for the threads that are started after it.
            os.nice(first.niceness)
            # The event loop gives up Python's lock at each read, and waits this long for it again.
            sys.setswitchinterval(0.001)
            seats = [Seat(service, membership, turns, stop) for service in services]
            try:
                await until(stop, _consume(seats, broker, health, stop), 2 * _GOODBYE_S)
            except KafkaError as error:
                if not lacks_right(error):
                    raise
                raise InputError(
                    f"--kafka-user: {name} lacks a right: {error}; see `toneout topics --rights`"
                ) from None
    log.info("stopped")
    if membership.unfit:
        # Python would wait for the stuck thread.
        os._exit(1)


async def _check_cache(service: Service[Any]) -> None:
    if service.cache_use and (refusal := await redis_refusal(service.settings)):
        if service.cache_use == "needed":
            raise InputError(refusal)
        log.error("advising without the cache", extra={"error": refusal})


async def _consume(
    seats: Sequence[Seat], broker: Broker, health: Health, stop: asyncio.Event
) -> None:
    membership, health.phase = seats[0].membership, "joining"
    router = Router([seat.service.region for seat in seats])
    feed = Feed(seats[0].service, broker, router, lambda: membership.share.known)

    async def serve_regions() -> None:
        # A standby is warm too, so that a takeover is quick.
        for seat in seats:
            await seat.on_thread(seat.service.warm_up)
        # The regions' objects live as long as the process, and need not slow each collection.
        gc.freeze()
        tenures = [Tenure(seat, broker, feed, len(seats) == 1) for seat in seats]
        await first_of(membership.run(), until(stop, serve_all(tenures), _GOODBYE_S))

    async def serve_all(tenures: Sequence[Tenure]) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for tenure in tenures:
                    tasks.create_task(tenure.run(stop))
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    await first_of(serve_regions(), feed.run(), _sum_up_health(seats, health, stop))


async def _sum_up_health(seats: Sequence[Seat], health: Health, stop: asyncio.Event) -> NoReturn:
    """An instance is as well as the worst of its regions."""
    membership = seats[0].membership
    while True:
        sure = membership.sure
        for seat in seats:
            waiting = not sure and seat.region not in membership.unfit
            # A restart would not bring Kafka back, and its back-off would outlast the outage.
            waiting |= membership.cut_off and not seat.busy
            if waiting or seat.health.phase in ("standby", "waiting"):
                seat.health.progress()
        health.progressed_at = min(seat.health.progressed_at for seat in seats)
        active = [seat.health for seat in seats if seat.health.phase == "active"]
        if stop.is_set():
            health.phase = "stopping"
        elif not sure or any(
            seat.granted and seat.health.phase not in ("active", "waiting") for seat in seats
        ):
            health.phase = "joining"
        elif active:
            health.phase, health.heard_at = "active", min(each.heard_at for each in active)
        else:
            health.phase = "standby"
        await asyncio.sleep(0.1)
