"""The tables of `region.toml` that tune the policies. The defaults are the same for every city."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

Share = Annotated[float, Field(ge=0, le=1)]
Hour = Annotated[int, Field(ge=0, le=24)]
Price = Annotated[float, Field(ge=0, le=100_000)]


class Section(BaseModel):
    """A table of `region.toml`."""

    # Unknown keys are kept in order to warn of them: they may be typos, or from a later release.
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)


class DispatchSettings(Section):
    """`[dispatch]`: the guards that every policy keeps, and the default policy's prices."""

    guard_s: NonNegativeFloat = 60
    divert: bool = True
    divert_delay_s: NonNegativeFloat = 120
    """The most that a siren call may lose by its units going to calls that are not more urgent."""
    diversion_gain_s: Annotated[Price, Field(gt=0)] = 60
    hold_s: PositiveFloat = 120
    decline_s: PositiveFloat = 300
    alternates: Annotated[int, Field(ge=0, le=10)] = 3
    late_s: Price = 2000
    """The cost of missing a target, in seconds of an urgent response."""
    coverage_s: Price = 2400
    """The same for each call to come that is expected to be late for want of the unit."""
    routine_weight: Annotated[float, Field(ge=0.01, le=1)] = 0.3
    """A second of a call with no siren."""
    slack_s: NonNegativeFloat = 30
    """A booked or held call gets its unit this long, and a tenth of the drive, before it must."""


class MoveUpSettings(Section):
    """`[move_up]`: the budget of moves, and the default policy's outlook and prices."""

    moves_per_shift: Annotated[float, Field(ge=0, le=1e15)] = 4
    """For each unit, on average over the units of a role, in any 12 hours."""
    unit_moves_per_shift: NonNegativeInt = 8
    """For any one unit."""
    chain_s: NonNegativeFloat = 0
    """A longer move is split between two units, where that is quicker. 0 means never."""
    longest_move_s: PositiveFloat | None = None
    """No move is a longer drive, but for a unit's way home."""
    street_min_per_shift: NonNegativeFloat | None = None
    """The most that one crew stands at street posts, in any 12 hours."""
    street_hours: tuple[Hour, Hour] | None = None
    """The local hours from which and until which street posts are used."""

    busy_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.15
    """The chance that a unit at an average post is gone, and not replaced, when it is wanted."""
    horizon_s: Annotated[float, Field(ge=60, le=7200)] = 1000
    softness: Annotated[float, Field(ge=0.01, le=1)] = 0.06
    """The spread of real responses about a prediction, as a share of the target."""
    min_gain: NonNegativeFloat = 0.004
    """The late calls that a move-up must be expected to save, while the budget is whole."""
    drive_price: NonNegativeFloat = 0.036
    """The late calls that an hour of empty driving must save."""
    empty_ratio: Annotated[float, Field(ge=1)] = 1.7
    """Empty driving grows dearer past this multiple of what returning would take."""

    @property
    def limits_street_posts(self) -> bool:
        return self.street_min_per_shift is not None or self.street_hours is not None

    def is_street_hour(self, hour: int) -> bool:
        """For an hour of the day or of the week. Equal ends mean all day."""
        start, end = self.street_hours or (0, 0)
        return (hour - start) % 24 < ((end - start) % 24 or 24)


class CrewSettings(Section):
    """`[crews]`: shift ends, units about to clear, and the breaks of simulated crews."""

    spare_before_end_s: NonNegativeFloat = 1800
    """This long before its `shift_end`, a crew is spared routine calls and far posts."""
    far_post_s: NonNegativeFloat = 600
    """A post that is a longer drive from the crew's station is far."""
    clear_margin_s: NonNegativeFloat = 30
    """A unit that is about to clear must arrive this much sooner than one that is free."""
    break_s: NonNegativeFloat = 0
    """In simulation, the length of a break. 0 means that there are none."""
    break_after_s: Annotated[float, Field(ge=600)] = 4 * 3600
    """In simulation, the time on duty between breaks."""
    clear_notice_s: NonNegativeFloat = 0
    """In simulation, how long ahead a crew at hospital gives its `clear_at`."""
    move_up_compliance: Share = 1
    """In simulation, the share of move-ups that crews follow. They decline the others."""


class HospitalSettings(Section):
    """`[hospitals]`."""

    learn_offload: bool | None = None
    """Take long stays as an offload delay. By default, once `hospitals.csv` has any rule."""


class ComplianceSettings(Section):
    """`[compliance]`."""

    busy_fraction: Annotated[float, Field(gt=0, lt=1)] = 0.3
    """The chance that a unit is busy, for a computed table."""
    longest_move_s: PositiveFloat = 1200
    """A posted unit is not sent further than this to fill a place in the table."""


class DoubleCoverageSettings(Section):
    """`[double_coverage]`. Weights and prices are in shares of all calls, covered once."""

    required_share: Share = 0.9
    """Of the calls that any post reaches in time. Posted units move only below it."""
    double_weight: Share = 0.15
    """What a second unit in reach of a call is worth, beside the first."""
    shortfall_weight: Price = 1
    """The penalty on each share of calls by which single coverage falls short."""
    drive_price: Price = 0.2
    """An hour of driving to a post."""
    move_price: Price = 0.02
    """Giving a posted unit another post."""
    sweeps: Annotated[int, Field(ge=0, le=1000)] = 2
    """How many times the annealing draws a new post for each unit."""


class JointSettings(Section):
    """`[joint]`. Prices are in seconds of the most urgent call's response."""

    model: Literal["M1", "M3"] = "M3"
    """M1 leaves coverage out."""
    required_rate: Share = 0
    """The share of demand that each role should cover."""

    late_s: Price = 1000
    """For a unit that misses its limit. Less urgent priorities pay a part of it."""
    coverage_s: Price = 3000
    """For leaving all of a role's demand uncovered."""
    under_rate_s: Price = 300
    """For a role that covers less than `required_rate`."""
    substitute_s: Price = 30
    move_s: Price = 50
    post_drive_weight: Share = 0.1
    """A second of the drive to a post."""

    tabu_moves: NonNegativeInt = 60
    bound_steps: NonNegativeInt = 300
    exact_work: NonNegativeFloat = 0.05
    tolerance: Share = 0.01
    deadline_s: PositiveFloat = 10
    """A fallback on the wall clock. The four above count work, and normally end a solve."""


class StandbySettings(Section):
    """`[standby]`: street posts that follow where units have lately been sent."""

    refresh: bool = False
    posts: Annotated[int, Field(ge=1, le=200)] = 5
    """How many are in use at a time."""
    units: str = "ambulance"
    """The role or type whose trips count, and which stands at the posts."""
    objective: Literal["median", "centre"] = "median"
    road_nodes: Annotated[int, Field(ge=0, le=300)] = 100
    """Candidates besides those of `posts.csv`."""
    keep_stations: bool = True
    """The posts fill the gaps between the stations. Otherwise they take their place."""
    days: Annotated[int, Field(ge=1, le=90)] = 30
    hour: Annotated[int, Field(ge=0, le=23)] = 4
    """The local hour at which a day ends and the posts are chosen."""
    min_trips: Annotated[int, Field(ge=1)] = 50
    """With fewer in the window, the posts stay as they are."""
    min_gain: Annotated[float, Field(ge=0, le=1)] = 0.01
    """The share of the objective that new posts must save."""


class SurgeSettings(Section):
    """`[surge]`: when an ambulance with a patient aboard may fetch a second."""

    enabled: bool = False
    model: Literal["A", "C", "pickup_delivery"] = "A"
    high_priorities: tuple[NonNegativeInt, ...] | None = None
    """Whose patients are never delayed once aboard. By default, the priorities with `siren`."""
    trigger: Literal["waiting", "late", "always"] = "late"
    """Which ambulance needs may get a shared ride. Each value includes those before it."""
    scene_s: NonNegativeFloat = 600
    """Expected at the second scene."""
    handover_s: NonNegativeFloat = 900
    """Expected at a hospital, before driving on."""
    reroute_threshold_s: NonNegativeFloat = 60
    """A shared ride must arrive this much sooner than the unit that the policy would send."""
    max_detour_s: NonNegativeFloat = 600
    """The most driving that a shared ride may add to the first patient's trip."""
    deadline_s: PositiveFloat = 2
    """Of wall time for one solve, as a fallback."""

    def is_high(self, priority: int, siren: bool) -> bool:
        return siren if self.high_priorities is None else priority in self.high_priorities


class TrafficSettings(Section):
    """`[traffic]`: how the present is blended with history."""

    fleet_speeds: bool = True
    """Take the units' own speeds as news of the traffic."""
    half_life_s: Annotated[float, Field(ge=60)] = 1200
    """Of a difference from history."""
    report_holds_s: NonNegativeFloat = 1800
    """In a region with a learned history, a factor with no `until` fades after this long."""
