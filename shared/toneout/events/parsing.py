"""Bytes to events, with errors that name the field and the cause."""

import codecs
import operator
from functools import cache, reduce
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails, from_json, to_json

from toneout.errors import UnusableEventError
from toneout.events.base import Event
from toneout.events.inputs import IncidentReport, UnitStatus
from toneout.events.topics import EVENT_TYPES, INPUT_TOPICS, Topic, type_name

MAX_EVENT_BYTES = 128 * 1024

# A call or a status is worth more than its details: it is taken without a bad one of these.
_DISPENSABLE = {
    type_name(IncidentReport): {"call_type", "received_at", "needs", "hospital"},
    type_name(UnitStatus): {"incident", "hospital", "post", "unit_type"},
}


def parse(topic: Topic, message: bytes) -> tuple[Event, str | None]:
    """The event in a message, and what was wrong with any detail that it had to go without."""
    if topic in INPUT_TOPICS and len(message) > MAX_EVENT_BYTES:
        raise UnusableEventError(
            f"message: too large, at {len(message)} bytes; the size limit is {MAX_EVENT_BYTES}"
        )
    message = message.removeprefix(codecs.BOM_UTF8)
    try:
        return _adapter(topic).validate_json(message), None
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)
    cause = "; ".join(_describe(fault, topic) for fault in faults[:5])
    if not all(_is_dispensable(fault) for fault in faults):
        raise UnusableEventError(cause)
    dropped = {fault["loc"][1] for fault in faults}
    fields = from_json(message)
    kept = {name: value for name, value in fields.items() if name not in dropped}
    event = _adapter(topic).validate_json(to_json(kept))
    # CADs write an empty string for "none".
    if all(fields[name] == "" for name in dropped):
        return event, None
    return event, f"{cause}; the event was used without it"


@cache
def _adapter(topic: Topic) -> TypeAdapter[Event]:
    union: Any = reduce(operator.or_, EVENT_TYPES[topic])
    return TypeAdapter(Annotated[union, Field(discriminator="type")])


def _is_dispensable(fault: ErrorDetails) -> bool:
    location = fault["loc"]
    return len(location) > 1 and location[1] in _DISPENSABLE.get(str(location[0]), ())


def _describe(fault: ErrorDetails, topic: Topic) -> str:
    if fault["type"] == "union_tag_not_found":
        return "type: field required"
    if fault["type"] == "union_tag_invalid":
        allowed = ", ".join(type_name(model) for model in EVENT_TYPES[topic])
        return f"type: {fault['ctx']['tag'][:50]!r} is not one of this topic's types ({allowed})"
    cause = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"]:
        return f"message: {cause}"
    # The first part of a location is the event's type.
    field = ".".join(str(part)[:50] for part in fault["loc"][1:])
    return f"{field}: {cause[0].lower()}{cause[1:]}" if field else cause
