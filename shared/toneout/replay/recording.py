"""The recording format: what each decider took, in the order in which it took it.

Each line is one JSON object. A `recording` line opens a decider's run with its policy and its
state, and each `consumed` line is one of its inputs, timers included. The lines of the two
deciders may interleave freely.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter
from pydantic_core import from_json

from toneout.events.base import Event, EventModel
from toneout.events.internal import Fix, Forecast, Operation, Plan, Timer
from toneout.handler import Handler

FORMAT_VERSION = 1
ADVICE_RULES = 2
"""Raise it when a release publishes advice at other moments, and so gives it other ids."""


class Start(EventModel):
    type: Literal["recording"] = "recording"
    v: Annotated[int, Field(le=FORMAT_VERSION)] = FORMAT_VERSION
    service: Literal["dispatch", "relocator"]
    region: str
    policy: str
    advice_rules: int = 1
    state: dict[str, Any]


class Consumed(EventModel):
    type: Literal["consumed"] = "consumed"
    service: str
    event: Annotated[Operation | Fix | Forecast | Plan | Timer, Field(discriminator="type")]


LINE: TypeAdapter[Start | Consumed] = TypeAdapter(
    Annotated[Start | Consumed, Field(discriminator="type")]
)


def start_line(handler: Handler[Any], policy: str) -> bytes:
    start = Start.model_validate(
        {
            "service": handler.name,
            "region": handler.region.name,
            "policy": policy,
            "advice_rules": ADVICE_RULES,
            "state": from_json(handler.snapshot()),
        }
    )
    return start.model_dump_json().encode() + b"\n"


def consumed_line(service: str, event: Event) -> bytes:
    return b'{"type":"consumed","service":"%s","event":%s}\n' % (service.encode(), event.to_json())
