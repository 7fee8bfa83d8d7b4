"""Runs one instance of a service, from start to clean shutdown."""

import asyncio
import gc
import logging
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, get_args

from toneout.errors import InputError
from toneout.region.model import Region
from toneout_services.runtime.cache import lacking_rights, redis_refusal
from toneout_services.runtime.kafka.admin import wait_for_broker
from toneout_services.runtime.kafka.clients import BrokerProfile
from toneout_services.runtime.kafka.messages import KafkaError, lacks_right
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.observability.health import (
    SILENT_BROKER_S,
    Cause,
    Health,
    serving_routes,
)
from toneout_services.runtime.ownership.membership import Membership
from toneout_services.runtime.ownership.owner import RegionOwner
from toneout_services.runtime.processing.fetcher import Fetcher
from toneout_services.runtime.processing.routing import RegionRouter
from toneout_services.runtime.processing.slot import RegionScheduler, RegionSlot
from toneout_services.runtime.reloading.reloader import RegionReloader
from toneout_services.runtime.service import Service
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.tasks import first_of, in_background, stop_on_signals, until

Build = Callable[[Region, Settings, Metrics], Service[Any]]

_SHUTDOWN_S = 2.0

log = logging.getLogger(__name__)


async def serve(build: Build, services: list[Service[Any]]) -> None:
    """Takes one service for each region, and empties the list. Returns after SIGINT or SIGTERM.

    `build` makes the service for an edited region.
    """
    scheduler, stop = RegionScheduler(), stop_on_signals()
    slots = {each.region.name: RegionSlot(each, scheduler) for each in services}
    settings, metrics, name = services[0].settings, services[0].metrics, services[0].handler.name
    # Only its slot may hold a service, so that one which is replaced can be freed.
    services.clear()
    health = Health(stuck_s=settings.stuck_s)

    def regions() -> list[Region]:
        return [slot.service.region for slot in slots.values()]

    membership = Membership(settings, name, {each.name: each.digests for each in regions()})
    router = RegionRouter(regions())

    async def take_up(region: Region) -> None:
        slot = slots[region.name]
        successor = await in_background(build, region, slot.service.settings, slot.service.metrics)
        await in_background(successor.warm_up)
        await slot.offer(successor)
        router.note_rosters(regions())
        membership.note_files(region.name, region.digests)

    reloader = RegionReloader(name, regions(), settings, health, metrics, take_up)
    async with serving_routes(health, metrics.registry, settings.host, settings.port) as port:
        log.info("starting", extra={"region": ", ".join(slots), "port": port})
        await _check_cache(next(iter(slots.values())).service, [*slots])
        if broker := await until(stop, wait_for_broker(settings, name, health.progress)):
            # On Linux this holds for the threads that are started after it.
            os.nice(next(iter(slots.values())).service.niceness)
            # The event loop gives up Python's lock at each read, and waits this long for it again.
            sys.setswitchinterval(0.001)
            consuming = _consume([*slots.values()], membership, router, broker, health, stop)
            work = first_of(consuming, reloader.run())
            try:
                await until(stop, work, 2 * _SHUTDOWN_S)
            except KafkaError as error:
                if not lacks_right(error):
                    raise
                raise InputError(
                    f"--kafka-user: {name} lacks a right: {error}; see `toneout topics --rights`"
                ) from None
    log.info("stopped")
    if membership.stuck or any(slot.busy for slot in slots.values()):
        # Python would wait for a thread that is stuck, or still compiling.
        os._exit(bool(membership.stuck))


async def _check_cache(service: Service[Any], regions: Sequence[str]) -> None:
    if not service.cache_use:
        return
    settings, is_needed = service.settings, service.cache_use == "needed"
    rights = (lacking_rights(settings, region, writes=is_needed) for region in regions)
    if refusal := next(filter(None, await asyncio.gather(redis_refusal(settings), *rights)), None):
        if is_needed:
            raise InputError(refusal)
        log.error("advising without the cache", extra={"error": refusal})


async def _consume(
    slots: Sequence[RegionSlot],
    membership: Membership,
    router: RegionRouter,
    broker: BrokerProfile,
    health: Health,
    stop: asyncio.Event,
) -> None:
    health.phase = "joining"
    fetcher = Fetcher(slots[0], broker, router, lambda: membership.assignment.known)

    async def serve_regions() -> None:
        # A standby is warm too, so that a takeover is quick.
        log.info("warming up; the first start of an installation also compiles its inner loops")
        for slot in slots:
            await slot.on_thread(slot.service.warm_up)
        # The regions' objects live as long as the process, and need not slow each collection.
        gc.freeze()
        alone = len(slots) == 1
        owners = [
            RegionOwner(slot, membership, broker, fetcher, stop, alone=alone) for slot in slots
        ]
        await first_of(membership.group.run(), until(stop, serve_all(owners), _SHUTDOWN_S))

    async def serve_all(owners: Sequence[RegionOwner]) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for owner in owners:
                    tasks.create_task(owner.run())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    await first_of(serve_regions(), fetcher.run(), _sum_up_health(slots, membership, health, stop))


async def _sum_up_health(
    slots: Sequence[RegionSlot], membership: Membership, health: Health, stop: asyncio.Event
) -> NoReturn:
    """Keeps the instance's health at that of the worst of its regions."""
    while True:
        confirmed, heard_at = membership.confirmed, membership.group.heard_at
        cut_off = time.monotonic() - heard_at > SILENT_BROKER_S / 2
        for slot in slots:
            waiting = not confirmed and slot.region not in membership.stuck
            # A restart would not bring Kafka back, and its back-off would outlast the outage.
            waiting |= cut_off and not slot.busy
            if waiting or slot.health.phase in ("standby", "waiting"):
                slot.health.progress()
            behind_s = slot.health.behind_s if slot.health.phase == "active" else 0.0
            for cause in get_args(Cause):
                slot.service.metrics.behind_s[cause].set(behind_s * (cause == slot.health.cause))
        health.differing_files = membership.assignment.differing_files
        health.progressed_at = min(slot.health.progressed_at for slot in slots)
        active = [slot.health for slot in slots if slot.health.phase == "active"]
        granted = {s.health.phase for s in slots if s.region in membership.assignment.granted}
        silent = membership.group.has_started and time.monotonic() - heard_at > SILENT_BROKER_S
        if stop.is_set():
            health.phase = "stopping"
        elif silent and not active:
            # Its last grant means nothing now, and it must say that it is disconnected.
            health.phase, health.heard_at = "standby", heard_at
        elif not confirmed or granted - {"active", "waiting"}:
            health.phase = "joining"
        elif active:
            health.phase, health.heard_at = "active", min(each.heard_at for each in active)
            worst = max(active, key=lambda each: each.behind_s)
            health.current_at, health.cause = worst.current_at, worst.cause
            health.has_caught_up = all(each.has_caught_up for each in active)
        else:
            health.phase, health.heard_at = "standby", heard_at
        await asyncio.sleep(0.1)
