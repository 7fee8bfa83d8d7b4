"""Where an instance that takes over starts to read."""

import logging
from collections.abc import Collection
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, TopicPartition

from toneout_services.runtime.broker import in_use
from toneout_services.runtime.checkpoints import Bookmark, reader_for
from toneout_services.runtime.layout import POSITION_TOPICS
from toneout_services.runtime.settings import Settings

MOST_OLD_POSITIONS = 50_000
"""Of a partition's backlog. Calls must not wait while older ones are read."""

log = logging.getLogger(__name__)


class Start(NamedTuple):
    bookmarks: dict[TopicPartition, Bookmark]
    ends: dict[TopicPartition, int]
    """How far each partition had been written."""
    skipped: int
    """Positions that were too far behind."""


async def find_start(
    settings: Settings,
    partitions: Collection[TopicPartition],
    saved: dict[TopicPartition, Bookmark],
) -> Start:
    """At the saved bookmark if it still holds, and otherwise at the partition's first message."""
    positions = [settings.topic_prefix + topic for topic in POSITION_TOPICS]
    bookmarks, skipped = {}, 0
    async with in_use(reader_for(settings.kafka, settings.access)) as reader:
        reader.assign(list(partitions))
        firsts = await reader.beginning_offsets(list(partitions))
        ends = await reader.end_offsets(list(partitions))
        for partition in partitions:
            first, end = firsts[partition], ends[partition]
            mark = saved.get(partition, Bookmark(first))
            if mark.offset < first or not await _holds(reader, partition, mark, first, end):
                where = {"topic": partition.topic, "partition": partition.partition}
                log.warning("the saved offset is gone; reading from the start", extra=where)
                mark = Bookmark(first)
            if partition.topic in positions and end - mark.offset > MOST_OLD_POSITIONS:
                skipped += end - mark.offset - MOST_OLD_POSITIONS
                mark = Bookmark(end - MOST_OLD_POSITIONS)
            bookmarks[partition] = mark
    return Start(bookmarks, ends, skipped)


async def _holds(
    reader: AIOKafkaConsumer, partition: TopicPartition, mark: Bookmark, first: int, end: int
) -> bool:
    """False if the topic has been made anew, so that the offset now means another message."""
    if mark.offset > end:
        return False
    if mark.timestamp_ms is None or mark.offset == first:
        return True
    reader.assign([partition])
    reader.seek(partition, mark.offset - 1)
    while await reader.position(partition) < mark.offset:
        for record in (await reader.getmany(timeout_ms=1000, max_records=1)).get(partition, ()):
            return bool((record.offset + 1, record.timestamp) == mark)
    return False
