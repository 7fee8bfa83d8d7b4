"""A unit, as the deciders know it."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from toneout.events.base import Status
from toneout.events.internal import Fix
from toneout.geo import Place

Evidence = Literal["moving_fix", "standing_fix", "status", "estimate", "none"]


@dataclass(frozen=True, slots=True)
class Sighting:
    """The last place that is known or reckoned, from which the present one follows."""

    place: Place
    time: float
    evidence: Evidence


class Duty(NamedTuple):
    """What the CAD has a unit doing."""

    status: Status
    incident: str | None
    hospital: str | None
    post: str | None


@dataclass(slots=True)
class Unit:
    id: str
    type: str
    sighting: Sighting
    status: Status = "available"
    since: float = 0.0
    """When it took that status."""
    incident: str | None = None
    released: bool = False
    """Its incident ended before it got there, and the CAD has not yet said so of the unit."""
    hospital: str | None = None
    post: str | None = None
    last_fix_time: float | None = None
    outdated_before: float = 0.0
    """A fix older than this would move the unit backwards."""
    early_fixes: list[Fix] = field(default_factory=list)
    """Stamped ahead of the CAD's clock, and waiting to be borne out."""
    early_run: int = 0
