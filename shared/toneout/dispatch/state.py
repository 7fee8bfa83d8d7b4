"""All that dispatch remembers."""

from dataclasses import dataclass, field

from toneout.events.outputs import Destination, Dispatch
from toneout.fleet.decider import DeciderState


@dataclass
class Hold:
    """An accepted decision keeps a unit for an incident until the CAD catches up."""

    incident: str
    time: float


@dataclass
class Standing:
    """The latest advice for an open incident."""

    revision: int = 0
    advice: Dispatch | None = None
    priority: tuple[int, bool] | None = None
    """What the advice was given for: the level, and whether it was assumed."""


@dataclass
class StandingDestination:
    advice: Destination
    transporting: bool


@dataclass
class DispatcherState(DeciderState):
    solve: int = 0
    solved_at: float = 0.0
    moved: bool = False
    """A fix has come since the last solve."""
    standing: dict[str, Standing] = field(default_factory=dict)
    holds: dict[str, Hold] = field(default_factory=dict)
    firm: dict[str, str] = field(default_factory=dict)
    """Units that a dispatcher sent against advice, with their incidents."""
    claimed: dict[str, str] = field(default_factory=dict)
    destinations: dict[str, StandingDestination] = field(default_factory=dict)
    destinations_published: int = 0
