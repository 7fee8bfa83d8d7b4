"""Keeps travel times to posts, hospitals and open incidents, and between zones, in Redis."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import aclosing

from toneout.errors import InputError
from toneout.events.base import Event
from toneout.events.internal import TablesReady
from toneout.events.topics import Output, Topic
from toneout.region.model import Region
from toneout_services.paths.handler import NeededTables, TablePlanner
from toneout_services.runtime.cache import CACHE_ERRORS, TableCache
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.service import Publish, Service
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.tasks import LatestValue

CHECK_EVERY_S = 5.0
"""How soon a flushed or restarted cache is filled again."""

_ANNOUNCE_EVERY_S = 30.0
"""For a decider that has restarted since the last change."""

_RETRY_S = 2.0

_GIVE_WAY_S = 0.1
"""A new call is being solved just as it reaches this service, perhaps on the same processor."""

log = logging.getLogger(__name__)


class PathsService(Service[TablePlanner]):
    """Computes each needed table that Redis lacks, in the background, and announces the keys."""

    pause_s = 0.1
    niceness = 10
    cache_use = "needed"

    def __init__(self, handler: TablePlanner, settings: Settings, metrics: Metrics) -> None:
        super().__init__(handler, settings, metrics)
        if not settings.redis:
            raise InputError("--redis: the paths service needs a cache to fill")
        self._cache = TableCache(
            settings.redis, settings.topic_prefix, self.region.name, settings.access
        )
        self._needed = LatestValue[NeededTables | None](None)
        self._tables = metrics.gauge("cached_tables", "Tables cached for the forecast.")[()]
        self._solve_s = metrics.timer("solve_duration", "Time of one solve.")

    def warm_up(self) -> None:
        self.handler.needed().conditions.metric(False)

    def took_over(self) -> None:
        self._needed.set(self.handler.needed())

    def handled(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        if events and (needed := self.handler.needed()) != self._needed.value:
            self._needed.set(needed)

    async def background(self, publish: Publish) -> None:
        announced, announced_at = None, 0.0
        async with aclosing(self._cache):
            while True:
                await self._needed.wait(CHECK_EVERY_S)
                await asyncio.sleep(_GIVE_WAY_S)
                if not (needed := self._needed.value):
                    continue
                try:
                    added = await self._fill(needed)
                except CACHE_ERRORS as error:
                    log.warning("cannot fill the cache", extra={"error": str(error)})
                    self.metrics.errors["cache"].inc()
                    self._tables.set(0)
                    await asyncio.sleep(_RETRY_S)
                    continue
                self._tables.set(len(needed.tables))
                overdue = time.monotonic() - announced_at > _ANNOUNCE_EVERY_S
                if added or overdue or needed is not announced:
                    announced, announced_at = needed, time.monotonic()
                    await publish([(Topic.TABLES, self._announcement(needed))])

    async def _fill(self, needed: NeededTables) -> bool:
        """True if any table was missing."""
        cached = await self._cache.renew(list(needed.tables))
        for key, spec in needed.tables.items():
            if key not in cached:
                with self._solve_s.time():
                    table = await asyncio.to_thread(spec.compute, needed.conditions)
                await self._cache.put(key, table)
        return len(cached) < len(needed.tables)

    def _announcement(self, needed: NeededTables) -> TablesReady:
        return TablesReady(
            id=f"tables:{self.region.name}:{time.time_ns()}",
            time=needed.time,
            region=self.region.name,
            version=needed.version,
            tables=list(needed.tables),
        )


def build(region: Region, settings: Settings, metrics: Metrics) -> PathsService:
    return PathsService(TablePlanner(region, settings.policy), settings, metrics)
