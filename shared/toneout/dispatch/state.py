"""The dispatch service's saved state."""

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
class Offer:
    """What a dispatcher who read a piece of advice was asked to send."""

    solve: int
    units: list[str]


@dataclass
class Standing:
    """The latest advice for an open incident."""

    revision: int = 0
    advice: Dispatch | None = None
    basis: tuple[int, bool, float, float] | None = None
    """The priority, whether it was assumed, and the place. None calls for new advice."""
    stood_down: list[str] = field(default_factory=list)
    """Units that the advice has let go, and that the CAD still has rolling."""
    needs: dict[str, int] | None = None
    """As of the last solve, so that a downgrade can be told."""
    failed_units: int = 0
    """Those that were stalled or had broken down with a patient, as of the last solve."""
    waiting: str = ""
    """What the advice says of why its unfilled needs wait."""
    earlier: dict[str, Offer] = field(default_factory=dict)
    """By id, advice that was replaced only because the CAD sent its units."""
    delays_s: dict[str, float] = field(default_factory=dict)
    """By unit that is advised to a call that is not more urgent: what this one would lose."""
    lost_s: float | None = None
    """What it has lost by such diversions. None if there has been none."""


@dataclass
class StandingDestination:
    """The latest hospital advice for a unit, and what it rested on."""

    advice: Destination
    transporting: bool
    patients_choice: str | None = None
    """Kept here because a CAD may close the incident while the patient is still aboard."""
    call_ahead: bool = False
    onward: str | None = None


@dataclass
class DispatcherState(DeciderState):
    """The board, with the standing advice and the dispatchers' decisions on it."""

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
    sent_at_solve: dict[str, int] = field(default_factory=dict)
    """By rolling unit: the last solve that was published before the CAD sent it."""
    overdue: list[str] = field(default_factory=list)
    """The stalled units and the stale incidents, as of the last solve."""
