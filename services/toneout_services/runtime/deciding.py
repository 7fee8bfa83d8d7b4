"""The base of the dispatch and relocator services: cached tables, gauges and recording."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import aclosing
from typing import Self, TypeVar, get_args

from toneout.dispatch.handler import Dispatcher
from toneout.dispatch.planner import Planner
from toneout.events.base import Event, Status
from toneout.events.internal import Forecast, TablesReady
from toneout.events.topics import Output, Topic
from toneout.region.model import AMBULANCE
from toneout.relocation.handler import Relocator
from toneout.routing.tables import is_coverage_key
from toneout_services.runtime.cache import CACHE_ERRORS, TableCache
from toneout_services.runtime.memory import release_free_memory
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.recording import RecordingWriter
from toneout_services.runtime.service import Publish, Service
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.tasks import LatestValue

HandlerType = TypeVar("HandlerType", bound=Dispatcher | Relocator)
log = logging.getLogger(__name__)


class DecidingService(Service[HandlerType]):
    """Reads cached tables ahead of need, so that no solve ever waits for Redis."""

    cache_use = "welcome"

    def __init__(self, handler: HandlerType, settings: Settings, metrics: Metrics) -> None:
        super().__init__(handler, settings, metrics)
        handler.solving = metrics.timer("solve_duration", "Time of one solve.").time
        self._units = metrics.gauge("units", "Units by status.", "status")
        self._incidents = metrics.gauge("open_incidents", "Incidents that are open.")[()]
        self._lookups = metrics.counter("table_lookups", "Uses of cached tables.", "result")
        self._hit_ratio = metrics.gauge(
            "cache_hit_ratio", "The share of the tables needed so far that came from the cache."
        )[()]
        self._held = metrics.gauge("cached_tables", "Tables read from the cache, and held.")[()]
        self._store, self._counted = self.region.network.tables, Counter[str]()
        self._announced = LatestValue[Sequence[str] | None](None)
        self._recorder = settings.record and RecordingWriter(
            settings.record, handler, settings.policy, metrics
        )

    @property
    def topics(self) -> tuple[Topic, ...]:
        return (Topic.TABLES, *self.handler.topics)

    def warm_up(self) -> None:
        # The first call must not pay for the road hierarchy, the compiler or the coverage model.
        self.handler.router.warm_up()
        self.handler.coverage.zone_times().cover(AMBULANCE)
        from toneout.warm_up import warm_up_dispatch, warm_up_move_up

        (warm_up_dispatch if isinstance(self.handler, Dispatcher) else warm_up_move_up)()
        if isinstance(self.handler.policy, Planner):
            self.handler.policy.warm_up()
        release_free_memory()

    def took_over(self) -> None:
        # Again, for the saved forecast.
        self.warm_up()
        if self._recorder:
            self._recorder.start()

    def replaces(self, old: Self) -> None:
        if old._store is self._store:
            self._counted = old._counted
        self._announced.set(old._announced.value)
        if old._recorder:
            old._recorder.close()

    def gave_up(self) -> None:
        self._store.held = {}

    def handled(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        for event in events:
            if isinstance(event, TablesReady):
                self._announced.set(list(filter(is_coverage_key, event.tables)))
        if self._recorder:
            self._recorder.add(events)

    def finished_batch(self) -> None:
        if self._recorder:
            self._recorder.end_batch()

    def published(self, events: Sequence[Event], outputs: Sequence[Output]) -> None:
        # A forecast replaces arrays as large as the map.
        if any(isinstance(event, Forecast) for event in events):
            release_free_memory()

    def measure(self) -> None:
        board = self.handler.board
        counts = Counter(unit.status for unit in board.units.values() if unit.type)
        for status in get_args(Status):
            self._units[status].set(counts[status])
        self._incidents.set(len(board.incidents))
        lookups = self._store.lookups.copy()
        for result, count in lookups.items():
            self._lookups[result].inc(count - self._counted[result])
        self._counted = lookups
        self._held.set(len(self._store))
        self._hit_ratio.set(lookups["hit"] / max(lookups.total(), 1))

    async def background(self, publish: Publish) -> None:
        if not self.settings.redis:
            return
        prefix, access = self.settings.topic_prefix, self.settings.access
        cache = TableCache(self.settings.redis, prefix, self.region.name, access)
        async with aclosing(cache):
            while True:
                if (keys := await self._announced.wait()) is None:
                    continue
                try:
                    await cache.read_into(self._store, keys)
                except CACHE_ERRORS as error:
                    log.warning("cannot read the cache", extra={"error": str(error)})
                    self.metrics.errors["cache"].inc()
