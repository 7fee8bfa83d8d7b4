"""Takes Kafka messages through a handler, and adds timers when its clock is still."""

import logging
import re
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from toneout.events.base import Event, Source
from toneout.events.internal import Timer
from toneout.events.outputs import DeadLetter, Dispatch
from toneout.events.topics import Output
from toneout.handler import Handler
from toneout_services.runtime.kafka.checkpoints import Checkpoint
from toneout_services.runtime.kafka.messages import Bookmark, ConsumerRecord
from toneout_services.runtime.processing.inbox import Inbox, InboxQueue
from toneout_services.runtime.service import Service

TIMER_S = 1.0

_SLICE_S = 0.03
"""In a burst, the first message's output does not wait for the last one's."""

_FEW_POSITIONS = 500
"""So many go before a call, to inform it. Behind more, the call goes first."""

log = logging.getLogger(__name__)


class BatchRunner:
    """Runs one region's handler on its inbox. `run`, `restore` and `checkpoint` block.

    So call those on the region's thread, where a solve never delays a heartbeat.
    """

    def __init__(self, service: Service[Any], inbox: Inbox) -> None:
        self._service, self._inbox = service, inbox
        self._handler: Handler[Any] = service.handler
        self._topics = {service.settings.topic_prefix + each: each for each in service.topics}
        self.bookmarks = dict(inbox.fetched)
        self.catching_up = True
        """Timers wait meanwhile."""
        self.holding = True
        """The last topic waits meanwhile, for the messages that should inform it."""
        self._clock, self._clock_moved_at = 0.0, time.monotonic()

    def restore(self, checkpoint: Checkpoint) -> None:
        self._handler.restore(checkpoint.state)
        self._service.took_over()
        still_s = max(0.0, time.time() - (checkpoint.clock_moved_at or time.time()))
        self._clock, self._clock_moved_at = self._handler.now, time.monotonic() - still_s

    def checkpoint(self, outbox: Sequence[Output]) -> bytes:
        # Only the latest on each subject: sending an earlier revision again would go back.
        latest = {(topic, event.subject): at for at, (topic, event) in enumerate(outbox)}
        kept = [outbox[at] for at in sorted(latest.values())]
        messages = [(topic.value, event.to_json().decode()) for topic, event in kept]
        moved_at = time.time() - (time.monotonic() - self._clock_moved_at)
        return Checkpoint(self._handler.snapshot(), self.bookmarks, messages, moved_at).encode()

    def timer_in_s(self) -> float:
        if self.catching_up:
            return TIMER_S
        return max(0.0, self._clock_moved_at + TIMER_S - time.monotonic())

    @property
    def has_urgent_work(self) -> bool:
        inbox = self._inbox
        return self._ready(inbox.context) or self._ready(inbox.urgent) or not self.timer_in_s()

    @property
    def has_positions(self) -> bool:
        return self._ready(self._inbox.positions)

    def run(self) -> tuple[list[Event], list[Output]]:
        """Handles one batch. Returns its events and their outputs; bad input is a dead letter."""
        handler, metrics, began = self._handler, self._service.metrics, time.monotonic()
        events: list[Event] = []
        outputs: list[Output] = []
        taken, advised = Counter[str](), False
        # It ends with a solve: one that is published again must be whole, and the latest.
        while not advised and (queue := self._next_queue()):
            partition, record, fault = queue.pop()
            led_to = self._take(record, fault, events)
            self.bookmarks[partition] = Bookmark(record.offset + 1, record.timestamp)
            taken[record.topic] += 1
            outputs += led_to
            if queue is not self._inbox.positions:
                advised = any(isinstance(event, Dispatch) for _, event in led_to)
            if time.monotonic() - began > _SLICE_S:
                break
        for topic, count in taken.items():
            metrics.events[self._topics[topic]].inc(count)
        timer_due = not advised and handler.now == self._clock and self._timer_is_due(events)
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

    def _ready(self, queue: InboxQueue) -> bool:
        return bool(queue.items) and not (self.holding and queue is self._inbox.last)

    def _next_queue(self) -> InboxQueue | None:
        inbox = self._inbox
        if self._ready(inbox.context):
            return inbox.context
        if self._ready(inbox.urgent) and not 0 < len(inbox.positions.items) <= _FEW_POSITIONS:
            return inbox.urgent
        return inbox.positions if self._ready(inbox.positions) else None

    def _take(self, record: ConsumerRecord, fault: str | None, events: list[Event]) -> list[Output]:
        handler, message, source = self._handler, record.value or b"", _source(record)
        if fault:
            return [handler.dead_letter(fault, message, source)]
        try:
            event, outputs = handler.read(self._topics[record.topic], message, source, record.key)
        except Exception as error:
            # Else the message would end the process, and again after each restart.
            log.exception("%s failed to read a message", handler.name)
            handler.anomalies["handler_failure"] += 1
            cause = f"internal: {handler.name} raised {type(error).__name__}"
            return [handler.dead_letter(cause, message, source)]
        if event is None:
            return outputs
        events.append(event)
        return outputs + handler.take(event, source, message)

    def _timer_is_due(self, events: Sequence[Event]) -> bool:
        inbox = self._inbox
        if self.catching_up or inbox.context.items or inbox.urgent.items:
            return False
        if not self.timer_in_s():
            return True
        return not inbox.positions.items and self._service.cannot_wait(events)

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
