"""The bodies of the API's requests that change something, and of their answers."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from toneout.events.base import EventId, Latitude, Longitude, Name, Status
from toneout.events.inputs import Needs
from toneout_services.console.events import Crews


class Action(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Decide(Action):
    advice: EventId
    """The `id` of the advice that the dispatcher saw."""
    accepted: bool
    unit: Name | None = None
    """Sent in place of the advised unit."""
    replaces: Name | None = None
    """The advised unit whose place it takes. With no `unit`, the one that is declined."""
    diverted_from: Name | None = None
    """The incident that the dispatcher knows `unit` to be on, and means to take it from."""
    hospital: Name | None = None
    """Chosen in place of declined hospital advice."""
    post: Name | None = None
    """Chosen in place of a declined move."""
    note: Annotated[str, Field(max_length=500)] | None = None


class OpenIncident(Action):
    lat: Latitude
    lon: Longitude
    priority: int | None = None
    """By default the run card's, or else the most urgent."""
    call_type: Name | None = None
    needs: Needs | None = None


class EndIncident(Action):
    incident: Name
    state: Literal["closed", "cancelled"] = "closed"
    free_units: bool = False
    """Also make the units that are on it available."""


class SetStatus(Action):
    unit: Name
    status: Status
    incident: Name | None = None
    hospital: Name | None = None
    post: Name | None = None


class Acknowledge(Action):
    alarm: EventId


class SwitchCrews(Action):
    crews: Crews


class SignIn(Action):
    name: Name
    password: Annotated[str, Field(max_length=1000)]


class PublishedId(BaseModel):
    id: str
    """Of the event, or of the incident that it opens."""


class DecisionOutcome(BaseModel):
    id: str
    ruling: Literal["upheld", "refused", "pending"]
    reason: str | None = None
