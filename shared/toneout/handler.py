"""What every service's logic looks like to the three drivers: Kafka, replay and simulation."""

import hashlib
import logging
from abc import ABC, abstractmethod
from collections import Counter
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import ConfigDict, TypeAdapter

from toneout.errors import UnusableEventError
from toneout.events.base import Event, Source
from toneout.events.outputs import DeadLetter
from toneout.events.parsing import parse
from toneout.events.topics import INPUT_TOPICS, Output, Topic
from toneout.region.model import Region

PAYLOAD_BYTES = 2048
NO_SOURCE = Source(topic="", partition=0, offset=0)

log = logging.getLogger(__name__)
State = TypeVar("State")


class Handler(ABC, Generic[State]):
    """State and an event in, events out, with no I/O and no clock of its own.

    All that must outlive a restart is in `state`, a dataclass. The same state and the same
    events in the same order give the same output.
    """

    name: ClassVar[str]
    topics: ClassVar[tuple[Topic, ...]]
    """What it reads, most urgent last: a batch's positions should inform its calls."""

    def __init__(self, region: Region, state: State) -> None:
        self.region = region
        self.state = state
        self.anomalies: Counter[str] = Counter()
        """Input that was odd but is no dead letter, by kind."""

    @property
    @abstractmethod
    def now(self) -> float:
        """Event time, or 0 before the first event."""

    @abstractmethod
    def handle(self, event: Event, source: Source | None = None) -> list[Output]:
        """Take one event. Raises `UnusableEventError`, with the state unchanged, if it cannot."""

    def snapshot(self) -> bytes:
        return self._adapter.dump_json(self.state)

    def restore(self, snapshot: bytes) -> None:
        """Raises `ValueError` for what is no state of this handler."""
        if (state := self._adapter.validate_json(snapshot)) is None:
            raise ValueError("the state is null")
        self.state = state

    @cached_property
    def _adapter(self) -> TypeAdapter[State | None]:
        # By default an infinity is saved as null, and then the state would not open.
        # pydantic takes no configuration for a bare dataclass.
        optional: Any = type(self.state) | None
        return TypeAdapter(optional, config=ConfigDict(ser_json_inf_nan="constants"))

    def read(
        self, topic: Topic, message: bytes, source: Source, key: bytes | None = None
    ) -> tuple[Event | None, list[Output]]:
        """Parse a message into an event for this region, a dead letter, or both."""
        try:
            event, fault = self.decode(topic, message, source, key)
        except UnusableEventError as error:
            return None, [self.dead_letter(str(error), message, source)]
        if event is None or event.region == self.region.name:
            return event, [self.dead_letter(fault, message, source)] if fault else []
        if topic not in INPUT_TOPICS:
            return None, []
        cause = f"region: {event.region!r} is not served here; this is {self.region.name!r}"
        return None, [self.dead_letter(cause, message, source)]

    def decode(
        self, topic: Topic, message: bytes, source: Source, key: bytes | None
    ) -> tuple[Event | None, str | None]:
        """A message's event, and what was wrong with any part left out. It changes no state."""
        return parse(topic, message)

    def take(
        self, event: Event, source: Source | None = None, message: bytes = b""
    ) -> list[Output]:
        """`handle`, with any failure turned into a dead letter so that the stream goes on."""
        try:
            return self.handle(event, source)
        except UnusableEventError as error:
            cause = str(error)
        except Exception as error:
            log.exception("%s failed on a %s event", self.name, event.type)
            self.anomalies["handler_failure"] += 1
            cause = f"internal: {self.name} raised {type(error).__name__}"
        return [self.dead_letter(cause, message or event.to_json(), source)]

    def dead_letter(self, cause: str, message: bytes, source: Source | None) -> Output:
        source = source or NO_SOURCE
        payload = message[:PAYLOAD_BYTES]
        # Derived from the message alone, so that a restart repeats the id.
        digest = hashlib.blake2b(f"{source}{cause}".encode() + payload, digest_size=12)
        return Topic.DEAD_LETTERS, DeadLetter(
            id=f"dead:{digest.hexdigest()}",
            time=self.now or source.timestamp_ms / 1000,
            region=self.region.name,
            error=cause,
            source=source,
            payload=payload.decode(errors="backslashreplace")[:PAYLOAD_BYTES],
        )
