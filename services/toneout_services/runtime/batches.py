"""Takes a batch of Kafka messages through a handler, and adds timers when its clock is still."""

import logging
import re
import time
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition

from toneout.events.base import Event, Source
from toneout.events.internal import Timer
from toneout.events.outputs import DeadLetter
from toneout.events.topics import Output
from toneout_services.runtime.checkpoints import Bookmark, Checkpoint
from toneout_services.runtime.service import Service

TIMER_S = 1.0

_SLICE_S = 0.05
"""In a burst of calls, the first one's advice does not wait for the last one's."""

Batch = Mapping[TopicPartition, Sequence[ConsumerRecord]]

log = logging.getLogger(__name__)


class BatchRunner:
    """Synchronous, and kept off the event loop: a solve never delays a heartbeat."""

    def __init__(self, service: Service[Any]) -> None:
        self._service, self._handler = service, service.handler
        self._topics = {service.settings.topic_prefix + each: each for each in service.topics}
        self._rank = {name: rank for rank, name in enumerate(self._topics)}
        self.bookmarks: dict[TopicPartition, Bookmark] = {}
        self._backlog: deque[tuple[TopicPartition, ConsumerRecord]] = deque()
        self._clock, self._clock_moved_at = 0.0, time.monotonic()

    def restore(self, checkpoint: Checkpoint, bookmarks: dict[TopicPartition, Bookmark]) -> None:
        self._handler.restore(checkpoint.state)
        self._service.took_over()
        self.bookmarks = dict(bookmarks)
        self._backlog.clear()
        still_s = max(0.0, time.time() - (checkpoint.clock_moved_at or time.time()))
        self._clock, self._clock_moved_at = self._handler.now, time.monotonic() - still_s

    def checkpoint(self, outbox: Sequence[Output]) -> bytes:
        # Only the latest on each subject: sending an earlier revision again would go back.
        latest = {(topic, event.subject): at for at, (topic, event) in enumerate(outbox)}
        kept = [outbox[at] for at in sorted(latest.values())]
        messages = [(topic.value, event.to_json().decode()) for topic, event in kept]
        moved_at = time.time() - (time.monotonic() - self._clock_moved_at)
        return Checkpoint(self._handler.snapshot(), self.bookmarks, messages, moved_at).encode()

    def backlog_by_topic(self) -> Counter[str]:
        return Counter(partition.topic for partition, _ in self._backlog)

    def idle_s(self) -> float:
        """How long until there is work, if no message comes."""
        if self._backlog:
            return 0.0
        return max(0.0, self._clock_moved_at + TIMER_S - time.monotonic())

    @property
    def has_backlog(self) -> bool:
        return bool(self._backlog)

    def run(self, batch: Batch, timers: bool) -> tuple[list[Event], list[Output]]:
        """The events taken, in order, and what they led to. What a slice cannot fit is kept."""
        handler, metrics, began = self._handler, self._service.metrics, time.monotonic()
        for partition in sorted(batch, key=lambda each: self._rank[each.topic]):
            self._backlog += ((partition, record) for record in batch[partition])
        events: list[Event] = []
        outputs: list[Output] = []
        taken = Counter[str]()
        while self._backlog and (not taken or time.monotonic() - began < _SLICE_S):
            partition, record = self._backlog.popleft()
            topic, message, source = (
                self._topics[record.topic],
                record.value or b"",
                _source(record),
            )
            event, faults = handler.read(topic, message, source, record.key)
            outputs += faults
            if event is not None:
                events.append(event)
                outputs += handler.take(event, source, message)
            self.bookmarks[partition] = Bookmark(record.offset + 1, record.timestamp)
            taken[topic] += 1
        for name, count in taken.items():
            metrics.events[name].inc(count)
        timer_due = timers and handler.now == self._clock and not self._backlog
        timer_due = timer_due and (not self.idle_s() or self._service.cannot_wait(events))
        if timer_due:
            events.append(self._timer())
            outputs += handler.take(events[-1])
        if timer_due or handler.now != self._clock:
            self._clock, self._clock_moved_at = handler.now, began
        self._service.handled(events, outputs)
        metrics.count_anomalies(handler.anomalies)
        handler.anomalies.clear()
        if taken:
            metrics.batch_s.observe(time.monotonic() - began)
        _log_dead_letters(outputs)
        return events, outputs

    def _timer(self) -> Timer:
        # In whole milliseconds, which a recording keeps exactly.
        now = round(self._clock + time.monotonic() - self._clock_moved_at, 3)
        return Timer(id="timer", time=now, region=self._handler.region.name)


def _source(record: ConsumerRecord) -> Source:
    return Source(
        topic=record.topic,
        partition=record.partition,
        offset=record.offset,
        timestamp_ms=max(record.timestamp or 0, 0),
    )


def _log_dead_letters(outputs: Sequence[Output]) -> None:
    """One line a batch, so that a broken feed cannot flood the log. Payloads stay out of it."""
    if letters := [event for _, event in outputs if isinstance(event, DeadLetter)]:
        first = letters[0]
        # The cause can quote a value, so only the field is named.
        field = re.match(r"[a-z_]+(, [a-z_]+)*(?=[.:])", first.error)
        error = f"{field[0] if field else 'message'}: see the dead letter"
        details = {"count": len(letters), "error": error, "source": first.source.model_dump()}
        log.warning("dead letter", extra=details)
