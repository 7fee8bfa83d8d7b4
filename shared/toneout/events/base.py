"""The envelope and the field types that all events share."""

import re
from datetime import UTC, datetime
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    ValidationInfo,
    WithJsonSchema,
)

SCHEMA_VERSION = 1
CONSOLE_ID_PREFIX = "console:"
"""Begins the `id` of each event that was entered in the console, and not by the CAD."""

_LAST_TIME = datetime(9000, 1, 1, tzinfo=UTC).timestamp()
_LEAP_SECOND = re.compile(r"(?<=\d\d:\d\d):60")
_RECENT_TIMES = 64
"""GPS fixes fall on whole seconds, so a fleet's positions share a few times."""


@lru_cache(maxsize=_RECENT_TIMES)
def parse_time(text: str) -> float:
    """RFC 3339 text as seconds since the epoch, kept within what can be written out again."""
    try:
        moment = datetime.fromisoformat(_LEAP_SECOND.sub(":59", text.strip().upper()))
    except ValueError:
        raise ValueError("not an RFC 3339 time such as 2026-04-13T08:15:00Z") from None
    if moment.tzinfo is None:
        raise ValueError("the time needs an offset, such as Z or -06:00")
    return min(max(moment.timestamp(), 0.0), _LAST_TIME)


@lru_cache(maxsize=_RECENT_TIMES)
def format_time(time: float) -> str:
    return (
        datetime.fromtimestamp(min(max(time, 0.0), _LAST_TIME), UTC)
        .isoformat()
        .replace("+00:00", "Z")
    )


def _read_time(value: object, info: ValidationInfo) -> float:
    if isinstance(value, str):
        return parse_time(value)
    if info.mode == "python" and isinstance(value, float | int):
        return float(value)
    raise ValueError("must be RFC 3339 text such as 2026-04-13T08:15:00Z")


Time = Annotated[
    float,
    PlainValidator(_read_time),
    PlainSerializer(format_time, return_type=str, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
"""Seconds since the epoch in Python, RFC 3339 on the wire."""

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200)]
EventId = Annotated[str, StringConstraints(min_length=1, max_length=1000)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
IncidentState = Literal["open", "closed", "cancelled"]
Status = Literal[
    "available",
    "assigned",
    "en_route",
    "on_scene",
    "transporting",
    "at_hospital",
    "restocking",
    "out_of_service",
]


class EventModel(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
    )


class Source(EventModel):
    """Where a message was read."""

    topic: str
    partition: int
    offset: int
    timestamp_ms: int = 0
    """The message's Kafka timestamp."""


class Event(EventModel):
    type: str
    id: EventId
    """Unique. An event that comes again with the same `id` and content is dropped."""
    time: Time
    """When it happened."""
    region: Name
    """The region's `name`."""
    v: Annotated[int, Field(ge=1, le=SCHEMA_VERSION)] = SCHEMA_VERSION
    """The schema version."""

    @property
    def subject(self) -> str:
        """Of two events with the same subject, the later replaces the earlier."""
        return self.id

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self)
