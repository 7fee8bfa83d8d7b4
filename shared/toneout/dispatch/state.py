"""All that dispatch remembers."""

from dataclasses import dataclass, field

from toneout.events.outputs import Destination, Dispatch
from toneout.fleet.decider import DeciderState


@dataclass
class Hold:
    """An accepted decision keeps a unit for an incident until the CAD catches up."""

    incident: str
    time: float
    against_advice: bool = False


@dataclass
class Standing:
    """The latest advice for an open incident."""

    revision: int = 0
    advice: Dispatch | None = None
    basis: tuple[int, bool, float, float] | None = None
    """The priority, whether it was assumed, and the place. None calls for new advice."""
    stood_down: list[str] = field(default_factory=list)
    """Units that the advice has let go, and that the CAD still has rolling."""


@dataclass
class StandingDestination:
    advice: Destination
    transporting: bool
    patients_choice: str | None = None
    """Kept here because a CAD may close the incident while the patient is still aboard."""
    call_ahead: bool = False
    onward: str | None = None


@dataclass
class DispatcherState(DeciderState):
    solve: int = 0
    solved_at: float = 0.0
    moved: bool = False
    """A fix has come since the last solve."""
    overtaken: bool = False
    """One of them is older than the open advice, and puts its unit somewhere else."""
    standing: dict[str, Standing] = field(default_factory=dict)
    holds: dict[str, Hold] = field(default_factory=dict)
    firm: dict[str, str] = field(default_factory=dict)
    """Units that a dispatcher sent against advice, with their incidents."""
    claimed: dict[str, str] = field(default_factory=dict)
    """Units that the advice names and the CAD has not yet committed, with their incidents."""
    posts: dict[str, str] = field(default_factory=dict)
    """Where a policy that chooses posts wants each idle unit."""
    gap: float | None = None
    """The last solve's, from a policy that has a bound."""
    destinations: dict[str, StandingDestination] = field(default_factory=dict)
    destinations_published: int = 0
