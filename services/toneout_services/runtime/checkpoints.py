"""A service's state, kept in a compacted topic under its region's name."""

import zlib
from dataclasses import dataclass, field
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from pydantic_core import from_json, to_json

from toneout.errors import InputError
from toneout_services.runtime.access import OPEN, Access
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.settings import Settings

FORMAT_VERSION = 1
_PARTITION = 0


class Bookmark(NamedTuple):
    offset: int
    """Of the next message to take."""
    timestamp_ms: int | None = None
    """Of the one before it."""


@dataclass(frozen=True)
class Checkpoint:
    state: bytes
    """The handler's snapshot."""
    bookmarks: dict[TopicPartition, Bookmark] = field(default_factory=dict)
    outbox: list[tuple[str, str]] = field(default_factory=list)
    """Messages that the state counts as sent, and that may not have been, each with its topic."""
    clock_moved_at: float | None = None
    """By the wall clock, so that the time in which the service was down is not lost."""

    def encode(self) -> bytes:
        """A version byte, then two lines of JSON, compressed."""
        marks = [[*partition, *mark] for partition, mark in self.bookmarks.items()]
        header = to_json(
            {"bookmarks": marks, "outbox": self.outbox, "clock_moved_at": self.clock_moved_at}
        )
        return bytes([FORMAT_VERSION]) + zlib.compress(header + b"\n" + self.state, 1)

    @classmethod
    def decode(cls, message: bytes) -> "Checkpoint":
        if message[0] > FORMAT_VERSION:
            raise ValueError(f"it has format {message[0]}, and this release reads {FORMAT_VERSION}")
        first_line, state = zlib.decompress(message[1:]).split(b"\n", 1)
        header = from_json(first_line)
        marks = {TopicPartition(*each[:2]): Bookmark(*each[2:]) for each in header["bookmarks"]}
        outbox = [(topic, text) for topic, text in header["outbox"]]
        return cls(state, marks, outbox, header["clock_moved_at"])


def reader_for(kafka: str, access: Access = OPEN) -> AIOKafkaConsumer:
    """A consumer for looking things up, outside any group."""
    return AIOKafkaConsumer(
        **kafka_options(Settings(kafka, access=access)),
        fetch_max_wait_ms=10,
        auto_offset_reset="earliest",
    )


class CheckpointStore:
    def __init__(
        self,
        kafka: str,
        topic: str,
        region: str,
        producer: AIOKafkaProducer | None,
        access: Access = OPEN,
    ) -> None:
        self._kafka, self._topic, self._key = kafka, topic, region.encode()
        self._producer, self._access = producer, access

    async def save(self, encoded: bytes) -> None:
        assert self._producer, "this store is only for reading"
        await self._producer.send_and_wait(self._topic, encoded, self._key, _PARTITION)

    async def load(self) -> Checkpoint | None:
        """The latest. None if there is none, or if an operator has deleted it by a tombstone."""
        async with reader_for(self._kafka, self._access) as reader:
            message = await self._latest(reader)
        try:
            return Checkpoint.decode(message) if message else None
        except (ValueError, KeyError, zlib.error) as error:
            raise InputError(
                f"{self._topic}: cannot read the saved state: {error}. To start again from the "
                "input topics, send it a message with the region's name as key and no value."
            ) from None

    async def _latest(self, reader: AIOKafkaConsumer) -> bytes | None:
        """Reads back from the end in growing steps, so that history costs no time."""
        partition = TopicPartition(self._topic, _PARTITION)
        reader.assign([partition])
        first = (await reader.beginning_offsets([partition]))[partition]
        end, step = (await reader.end_offsets([partition]))[partition], 1
        while end > first:
            start, found = max(first, end - step), []
            reader.seek(partition, start)
            while await reader.position(partition) < end:
                batch = await reader.getmany(timeout_ms=1000)
                found += [each.value for each in batch.get(partition, ()) if each.key == self._key]
                del found[:-1]
            if found:
                return found[0]  # type: ignore[no-any-return]
            end, step = start, step * 8
        return None
