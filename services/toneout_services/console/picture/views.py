"""What the page is sent. Times are seconds since the epoch, on the CAD's clock."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from toneout.events.base import IncidentState, Status
from toneout_services.console.events import Crews
from toneout_services.console.picture.alarms import Alarm
from toneout_services.console.picture.state import StatusChange


@dataclass(frozen=True, slots=True)
class UnitView:
    """`tracker` is `stale` if the position is a guess, and `resting` if it stands in silence."""

    id: str
    type: str
    status: Status
    since: float | None
    lat: float | None
    lon: float | None
    moving: bool
    tracker: Literal["live", "resting", "stale", "none"]
    silent_since: float | None
    incident: str | None
    site: str | None
    is_free: bool = False
    """A dispatcher may send it, unless it is held."""
    held_for: str | None = None
    """The incident for which a dispatcher has accepted it, until it is assigned."""
    last_change: StatusChange | None = None
    agency: str | None = None
    """For a neighbour's unit."""
    crew_on: str | None = None
    """The other unit that its crew has taken out, which leaves this one with nobody."""
    shift_end: float | None = None
    clear_at: float | None = None
    next_incident: str | None = None
    """The call that is queued behind its present job."""
    crew: str | None = None
    """For cross-staffed units: the first id among those that have one crew."""


@dataclass(frozen=True, slots=True)
class CaseView:
    id: str
    state: IncidentState
    priority: int
    priority_assumed: bool
    call_type: str | None
    needs: dict[str, int]
    lat: float
    lon: float
    near: str
    received_at: float
    due_at: float
    reached_at: float | None
    ended_at: float | None
    entries: int
    dropped: bool = False
    """Advice for it ended because too many were open, and the CAD has not ended it."""
    late: bool | None = None
    """Null if it does not count, or not yet."""
    pending: bool = False
    """It was entered at a console, and intake has not yet taken it."""
    units: tuple[str, ...] = ()
    """All that have been on it."""
    taken_by: str | None = None
    """Who last sent it a unit."""
    ended_by: str | None = None
    address: str | None = None
    callback: str | None = None
    notes: str | None = None
    requires: tuple[str, ...] = ()
    is_booking: bool = False
    duplicate_of: str | None = None
    district: str | None = None
    any_of: tuple[dict[str, int], ...] = ()


@dataclass(frozen=True, slots=True)
class ChoiceView:
    """A unit, a hospital or a post. For a post, `coverage` is gained; for a unit it is given up."""

    id: str
    name: str
    eta_s: float
    reason: str | None = None
    type: str | None = None
    late: bool = False
    chance: float | None = None
    coverage: float | None = None
    warnings: tuple[str, ...] = ()
    fills: str | None = None
    queued_behind: str | None = None
    is_held: bool = False
    """A dispatcher has accepted it, and it is not yet assigned."""
    is_declined: bool = False


@dataclass(frozen=True, slots=True)
class WarningView:
    code: str
    text: str
    unit: str | None


@dataclass(frozen=True, slots=True)
class AdviceView:
    """`advised` is what awaits a decision, and `committed` what is already on its way."""

    id: str
    kind: Literal["dispatch", "destination", "move"]
    time: float
    reason: str
    incident: str | None
    unit: str | None
    advised: list[ChoiceView]
    committed: list[ChoiceView] = field(default_factory=list)
    alternates: list[ChoiceView] = field(default_factory=list)
    unfilled: dict[str, int] = field(default_factory=dict)
    answer: str | None = None
    stand_down: list[str] = field(default_factory=list)
    warnings: list[WarningView] = field(default_factory=list)
    rules: list[str] = field(default_factory=list)
    """The agency's rules that shaped it."""
    review_at: float | None = None
    """For a booking, or a call held for the reserve: when a unit may have to set out."""


@dataclass(frozen=True, slots=True)
class HospitalView:
    accepting: bool
    beds: int | None
    diverting: tuple[str, ...] = ()
    offload_s: float | None = None
    """The wait that is expected: as stated, usual or learned."""
    report: str = ""
    """The id of its latest status."""
    stated_offload_s: float | None = None


@dataclass(frozen=True, slots=True)
class Banner:
    """A reason not to trust the picture."""

    code: Literal[
        "broker", "catching_up", "advice", "move_up", "cad", "region_files", "nothing_kept"
    ]
    title: str
    text: str


@dataclass(frozen=True, slots=True)
class SummaryView:
    now: float
    on_time_today: int
    counted_today: int
    traffic_version: int
    demo_crews: Crews | None
    banners: list[Banner]
    region_version: str
    """When it changes, the map and the settings are to be read again."""
    utc_offsets: tuple[tuple[float, float], ...]
    """Each is a time, and how many seconds local time is ahead of UTC from then on."""
    notices: Sequence[Banner] = ()
    """How Toneout was set up. Unlike the banners, they tell of no fault."""


@dataclass(frozen=True, slots=True)
class View:
    """A region at one moment. `advice` is keyed by kind and incident, or by kind and unit."""

    summary: SummaryView
    units: dict[str, UnitView]
    cases: dict[str, CaseView]
    advice: dict[str, AdviceView]
    hospitals: dict[str, HospitalView]
    alarms: dict[str, Alarm]
    refused: dict[str, Alarm] = field(default_factory=dict)
    """By incident, the latest calls that intake refused."""

    def changes_since(self, before: "View") -> dict[str, object]:
        """The same shape, with only the entries that differ. One that has gone is None."""
        changes: dict[str, object] = {"summary": self.summary}
        for name in ("units", "cases", "advice", "hospitals", "alarms", "refused"):
            old, new = getattr(before, name), getattr(self, name)
            changed = {key: entry for key, entry in new.items() if old.get(key) != entry}
            changes[name] = changed | dict.fromkeys(old.keys() - new.keys())
        return changes
