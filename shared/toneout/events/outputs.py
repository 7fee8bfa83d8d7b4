"""What Toneout publishes."""

from enum import StrEnum
from typing import Literal

from pydantic import Field

from toneout.events.base import Event, EventModel, IncidentState, Source, Time


class WarningCode(StrEnum):
    """The codes that this release gives to warnings."""

    NO_RUN_CARD = "no_run_card"
    PRIORITY_ASSUMED = "priority_assumed"
    NOBODY_ON_SCENE = "nobody_on_scene"
    UNIT_STALLED = "unit_stalled"
    UNIT_NOT_CLEARED = "unit_not_cleared"
    STALE_INCIDENT = "stale_incident"
    PATIENT_LEFT = "patient_left"
    INCIDENT_DROPPED = "incident_dropped"
    HELD_IN_RESERVE = "held_in_reserve"
    UNIT_WITHHELD = "unit_withheld"
    HOSPITAL_DIVERTING = "hospital_diverting"
    NO_CAPABLE_HOSPITAL = "no_capable_hospital"


class Rule(StrEnum):
    """The agency's rules, as advice names those that shaped it."""

    CROSS_STAFFING = "cross_staffing"
    ANY_OF = "any_of"
    NEIGHBOUR = "neighbour"
    KEEP_FREE = "keep_free"
    BOOKING = "booking"
    BREAK = "break"
    SHIFT_END = "shift_end"
    CLEAR_AT = "clear_at"
    CAPABILITY = "capability"
    OFFLOAD = "offload"
    MUST_COVER = "must_cover"
    QUARTERS = "quarters"
    STREET_TIME = "street_time"


class AdviceWarning(EventModel):
    """Something that a dispatcher should check before trusting the advice."""

    code: str
    """Its kind. Later releases add codes, so show the `text` of one that you do not know."""
    text: str
    unit: str | None = None
    """The unit that it is about."""


class AdvisedUnit(EventModel):
    unit: str
    eta_s: float
    """The drive from the advice's `time`, with turnout for a unit standing in a station."""
    late: bool
    """Arrival is after `received_at` plus the priority's `target_s`."""
    diverted_from: str | None = None
    """The incident that this unit would leave."""
    committed: bool = False
    """The CAD already has the unit on this incident, or an accepted decision holds it."""
    estimated: bool = False
    """The unit's position is an estimate, not a recent fix."""
    blocked: bool = False
    """Every route crosses a closure."""
    shared_with: str | None = None
    """In surge mode, the incident whose patient stays aboard during this call."""
    chance: float | None = None
    """Of arriving within the target, from 0 to 1. Null for a unit that has arrived or stalled."""
    coverage_loss: float | None = None
    """The fall in the expected share of calls reached in time, if the unit is sent."""
    reason: str | None = None
    """How this choice compares with the others that could fill its role."""
    fills: str | None = None
    """The type of the need that it meets, or as an alternate would meet. Null if it meets none."""
    queued_behind: str | None = None
    """The incident that it must finish first, which `eta_s` counts. Empty if that has no id."""
    staged: bool = False
    """It waits near the incident, and is not yet on scene."""


class Dispatch(Event):
    """Which units should serve an incident. The latest replaces those before it."""

    type: Literal["dispatch"] = "dispatch"
    incident: str
    revision: int
    """Rises with each piece of advice for the incident."""
    solve: int
    """Shared by the advice of one solve."""
    final: bool
    """True on a solve's last event. Then no unit stands in two incidents' advice."""
    units: list[AdvisedUnit]
    """Every unit that should serve it, with those already rolling or on scene."""
    alternates: list[AdvisedUnit]
    """The next best free units."""
    unfilled: dict[str, int]
    """Needs by type that must wait."""
    reason: str
    state: IncidentState = "open"
    gap: float | None = None
    """Under the policy `joint`, how far from optimal the solve can be, as a share of its cost."""
    stand_down: list[str] = Field(default_factory=list)
    """Committed units that are no longer needed. They are not among `units`."""
    warnings: list[AdviceWarning] = Field(default_factory=list)
    region_version: str | None = None
    """The version of the region's files under which it was given."""
    rules: list[str] = Field(default_factory=list)
    """The agency's rules that shaped it. Later releases add names."""
    district: str | None = None
    review_at: Time | None = None
    """For a booking or a call held for the reserve: when a unit may have to set out."""

    @property
    def subject(self) -> str:
        return f"dispatch:{self.incident}"


class Destination(Event):
    """Which hospital a unit should take its patient to."""

    type: Literal["destination"] = "destination"
    unit: str
    incident: str | None
    """Null if the CAD never named the unit's incident."""
    hospital: str
    eta_s: float
    reason: str
    warnings: list[AdviceWarning] = Field(default_factory=list)
    region_version: str | None = None
    """The version of the region's files under which it was given."""
    rules: list[str] = Field(default_factory=list)
    """The agency's rules that shaped it."""
    offload_s: float = 0.0
    """The wait that is expected there, which `eta_s` does not count."""

    @property
    def subject(self) -> str:
        return f"destination:{self.unit}"


class DecisionRefused(Event):
    """A decision came too late, or named a unit that is taken."""

    type: Literal["decision_refused"] = "decision_refused"
    decision: str
    """The decision's `id`."""
    reason: str


class Move(Event):
    """Where an idle unit should stand. The latest replaces those before it."""

    type: Literal["move"] = "move"
    unit: str
    post: str | None
    """Null withdraws the advice."""
    lat: float
    lon: float
    """The post's position, or the unit's own when `post` is null."""
    eta_s: float
    gain: float
    """The rise in the expected share of calls reached in time."""
    reason: str
    region_version: str | None = None
    """The version of the region's files under which it was given."""
    rules: list[str] = Field(default_factory=list)
    """The agency's rules that call for it, whatever its `gain`."""

    @property
    def subject(self) -> str:
        return f"move:{self.unit}"


class DeadLetter(Event):
    """An event, or a part of one, that could not be used."""

    type: Literal["dead_letter"] = "dead_letter"
    error: str
    """The field and the cause."""
    source: Source
    payload: str
    """The first 2,048 bytes of the message."""
