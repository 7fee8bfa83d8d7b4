"""A service's state, kept in a compacted topic under its region's name."""

import zlib
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from pydantic import BaseModel, Field, FiniteFloat, ValidationError
from pydantic_core import to_json

from toneout.errors import InputError
from toneout_services.runtime.access import OPEN, Access
from toneout_services.runtime.broker import in_use
from toneout_services.runtime.connections import kafka_options
from toneout_services.runtime.fencing import ReplacedError, begin_term
from toneout_services.runtime.settings import Settings

FORMAT_VERSION = 1
_PARTITION = 0
_TERM = "toneout-term"
_LARGEST_BYTES = 256 * 1024 * 1024
"""Unpacked."""

_Count = Annotated[int, Field(ge=0, lt=2**63)]


class Bookmark(NamedTuple):
    offset: int
    """Of the next message to take."""
    timestamp_ms: int | None = None
    """Of the one before it."""


class _Header(BaseModel):
    bookmarks: list[tuple[str, _Count, _Count, int | None]]
    outbox: list[tuple[str, str]]
    clock_moved_at: FiniteFloat | None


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
        """Raises `ValueError`, which quotes nothing of the state."""
        if message and message[0] > FORMAT_VERSION:
            raise ValueError(f"it has format {message[0]}, and this release reads {FORMAT_VERSION}")
        unpacker = zlib.decompressobj()
        try:
            first_line, _, state = unpacker.decompress(message[1:], _LARGEST_BYTES).partition(b"\n")
            header = _Header.model_validate_json(first_line)
        except (zlib.error, ValidationError):
            raise ValueError("it is damaged, or no checkpoint") from None
        if not unpacker.eof:
            raise ValueError(f"it is cut short, or unpacks to over {_LARGEST_BYTES} bytes")
        marks = {TopicPartition(*each[:2]): Bookmark(*each[2:]) for each in header.bookmarks}
        return cls(state, marks, header.outbox, header.clock_moved_at)


def reader_for(kafka: str, access: Access = OPEN) -> AIOKafkaConsumer:
    """A consumer for looking things up, outside any group."""
    return AIOKafkaConsumer(
        **kafka_options(Settings(kafka, access=access)),
        fetch_max_wait_ms=10,
        auto_offset_reset="earliest",
    )


class CheckpointStore:
    """With no producer it can only load."""

    def __init__(
        self,
        kafka: str,
        topic: str,
        region: str,
        producer: AIOKafkaProducer | None,
        access: Access = OPEN,
    ) -> None:
        self._kafka, self._access, self._producer = kafka, access, producer
        self._partition, self._key = TopicPartition(topic, _PARTITION), region.encode()
        self._claim_key = b"\0claim:" + self._key
        self._headers: list[tuple[str, bytes]] = []

    async def save(self, encoded: bytes) -> None:
        await self._append(self._key, encoded)

    async def load(self) -> Checkpoint | None:
        """The latest. None if there is none, or if an operator has deleted it by a tombstone."""
        async with in_use(reader_for(self._kafka, self._access)) as reader:
            return self._decode(await self._latest(reader, {self._key}, *await self._span(reader)))

    async def claim(self) -> Checkpoint | None:
        """Fence every earlier owner, and load what the last of them saved."""
        assert self._producer
        keys = {self._key, self._claim_key}
        async with in_use(reader_for(self._kafka, self._access)) as reader:
            first, end = await self._span(reader)
            last = await self._latest(reader, keys, first, end)
            term = await begin_term(self._producer, last and dict(last.headers).get(_TERM))
            self._headers = [(_TERM, term)]
            after = await self._append(self._claim_key, term) + 1
            # The broker takes a rival's claim to the same epoch for a repeat, and confirms both.
            claim = await self._latest(reader, {self._claim_key}, end, after)
            if not claim or claim.value != term:
                raise ReplacedError("another instance claimed the region at the same time")
            saved = await self._latest(reader, {self._key}, end, after)
            if last and not saved:
                saved = await self._latest(reader, {self._key}, first, last.offset + 1)
        return self._decode(saved)

    async def _append(self, key: bytes, value: bytes) -> int:
        assert self._producer, "this store is only for reading"
        topic, headers = self._partition.topic, self._headers
        sent = await self._producer.send_and_wait(topic, value, key, _PARTITION, headers=headers)
        return int(sent.offset)

    def _decode(self, record: ConsumerRecord | None) -> Checkpoint | None:
        try:
            return Checkpoint.decode(record.value) if record and record.value else None
        except ValueError as error:
            raise self.unreadable(str(error)) from None

    def unreadable(self, cause: str) -> InputError:
        return InputError(
            f"{self._partition.topic}: cannot read the saved state: {cause}. To start again from "
            "the input topics, send it a message with the region's name as key and no value."
        )

    async def _span(self, reader: AIOKafkaConsumer) -> tuple[int, int]:
        partition = self._partition
        reader.assign([partition])
        # Else it would fetch from the start meanwhile.
        reader.pause(partition)
        first = (await reader.beginning_offsets([partition]))[partition]
        return first, (await reader.end_offsets([partition]))[partition]

    async def _latest(
        self, reader: AIOKafkaConsumer, keys: set[bytes], first: int, end: int
    ) -> ConsumerRecord | None:
        """Reads back from the end in growing steps, so that history costs no time."""
        partition, step = self._partition, 4
        while end > first:
            start, found = max(first, end - step), None
            reader.seek(partition, start)
            reader.resume(partition)
            while await reader.position(partition) < end:
                for record in (await reader.getmany(timeout_ms=1000)).get(partition, ()):
                    if record.key in keys and record.offset < end:
                        found = record
            if found:
                return found
            end, step = start, step * 4
        return None
