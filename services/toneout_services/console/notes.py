"""What consoles tell each other, and the demo, on the topic `console`."""

from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from toneout.events.base import Event

NOTES = "console"
"""The topic, without its prefix."""

OWN_PREFIX = "console:"
"""Starts the id of every event that a console publishes."""

Crews = Literal["follow", "wait"]


class Acknowledgement(Event):
    """Someone has seen an alarm."""

    type: Literal["acknowledgement"] = "acknowledgement"
    alarm: str
    by: str


class DemoSwitch(Event):
    """Whether the demo's crews follow advice by themselves, or wait for the dispatcher."""

    type: Literal["demo_switch"] = "demo_switch"
    crews: Crews


NOTE: TypeAdapter[Acknowledgement | DemoSwitch] = TypeAdapter(
    Annotated[Acknowledgement | DemoSwitch, Field(discriminator="type")]
)


def echo_id(decision: str) -> str:
    """Of the tick that follows a decision. Its echo means that any refusal has been sent."""
    return f"{decision}:ruled"


def decision_of(echo: str) -> str | None:
    is_ours = echo.startswith(OWN_PREFIX) and echo.endswith(echo_id(""))
    return echo.removesuffix(echo_id("")) if is_ours else None
