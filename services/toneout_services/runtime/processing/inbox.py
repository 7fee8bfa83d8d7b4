"""A region's messages that have been fetched and not yet handled."""

import asyncio
from collections import Counter, deque
from collections.abc import Mapping, Sequence

from toneout.events.topics import Topic
from toneout_services.runtime.kafka.messages import Bookmark, ConsumerRecord, TopicPartition
from toneout_services.runtime.topics import POSITION_TOPICS

_FULL_BYTES = 8 * 1024 * 1024
_RECORD_BYTES = 250
"""Beside its value."""


class InboxQueue:
    """A queue that the event loop fills while the handler's thread empties it."""

    def __init__(self) -> None:
        self.items: deque[tuple[TopicPartition, ConsumerRecord, str | None]] = deque()
        # Each thread writes only its own count.
        self._bytes_in = self._bytes_out = 0

    def put(self, partition: TopicPartition, record: ConsumerRecord, fault: str | None) -> None:
        self._bytes_in += record.serialized_value_size + _RECORD_BYTES
        self.items.append((partition, record, fault))

    def pop(self) -> tuple[TopicPartition, ConsumerRecord, str | None]:
        item = self.items.popleft()
        self._bytes_out += item[1].serialized_value_size + _RECORD_BYTES
        return item

    @property
    def full(self) -> bool:
        return self._bytes_in - self._bytes_out > _FULL_BYTES


class Inbox:
    """Three queues: positions, the handler's last topic (`urgent`), and the rest (`context`)."""

    def __init__(
        self, prefix: str, topics: Sequence[Topic], bookmarks: Mapping[TopicPartition, Bookmark]
    ) -> None:
        self.context, self.positions, self.urgent = InboxQueue(), InboxQueue(), InboxQueue()
        self.queues = {prefix + topic: self.context for topic in topics}
        self.queues[prefix + topics[-1]] = self.urgent
        self.queues |= {prefix + each: self.positions for each in topics if each in POSITION_TOPICS}
        self.last = self.queues[prefix + topics[-1]]
        """The queue that the others inform."""
        self.fetched = dict(bookmarks)
        """How far each partition has been searched for this region's messages."""
        self.unfetched = Counter[str]()
        """Of all regions, by topic."""
        self.skipped = 0
        """Positions that were too far behind."""
        self.heard_at = 0.0
        self.changed = asyncio.Event()

    def passed(self) -> dict[TopicPartition, Bookmark]:
        """Bookmarks past other regions' messages. Ask only while the handler is idle."""
        return {p: mark for p, mark in self.fetched.items() if not self.queues[p.topic].items}

    def lag(self) -> Counter[str]:
        lag = Counter(dict.fromkeys(self.queues, 0))
        lag.update(self.unfetched)
        for queue in (self.context, self.positions, self.urgent):
            lag.update(partition.topic for partition, _, _ in queue.items)
        return lag
