"""The arrays of one run. A missing index is `NONE`, and a name that ends in `_at` is a time."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.experimental import structref

from toneout.compiled import inner
from toneout.geo import Flags, Floats, Ints
from toneout.routing.labels import Labels, PathSearch

# What a crew is doing, as its CAD has it.
AVAILABLE, ASSIGNED, EN_ROUTE, ON_SCENE, TRANSPORTING, AT_HOSPITAL, RESTOCKING, OFF_DUTY = range(8)

# What it does next, at its `due_at`.
NOTHING, ROLL, REACH, LEAVE, HAND_OVER, CLEAR, STAND, RESTOCK, BE_READY, BE_HOME = range(10)

# Where freed units are posted.
RETURN_HOME, DMEXCLP, LOOK_AHEAD = range(3)

# What the events of a batch ask of the dispatcher.
NO_SOLVE, SOLVE_IF_DUE, SOLVE = range(3)

# Why `advance` has returned.
PAUSED, FINISHED, OUT_OF_ROOM, TOO_MANY_OPEN, UNSETTLED = range(5)


def _row(*, whole: str = "", real: str = "", flags: str = "") -> np.dtype[Any]:
    kinds = ((whole, np.int64), (real, np.float64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


PLACE = _row(
    whole="node road beside fixed site first_out last_out first_in last_in",
    real="lat lon off_road_m along share",
    flags="is_station",
)
"""As `Place`. The posts come first, then the hospitals, the calls, and three for each crew.

One that is not on a `road` is, or is on the way to or from, the place `fixed`. `site` is the first
post or hospital that it equals. The other indexes bound its ways out and in, among the ends.
"""

END = _row(whole="node road", real="along")
"""As `End`, with the node's rank."""

ROAD = np.dtype([(name, np.int32) for name in ("tail", "head", "ms", "siren_ms", "on_map")])
"""Of `network.searched`, between ranks. `on_map` is the map's road, or `NONE` for a turn."""

JOURNEY = _row(
    whole="origin goal siren total_ms roads",
    real="departs_at map_s seconds start stop",
    flags="is_timed is_straight",
)
"""Two for each crew: the one that it drives, and the one that the deciders reckon with."""

CREW = _row(
    whole="type role home status call hospital post fills action serial first_draw move_ups "
    "place seen here goal known_call known_post claimed_by to_fill declined "
    "origin moves_made street_stays",
    real="restock_s set_out_at delay_factor due_at since seen_at located_at "
    "leg_at leg_s return_at return_s declined_at",
    flags="carries due_off is_driving is_freed is_standing is_idle was_counted was_sent is_let_go "
    "overstays",
)
"""`place` is where it is, or where its journey began. `seen` is the deciders' last sighting of it,
`goal` where they take it to be going, and `here` where they last reckoned it to be. `origin` and
the drives `leg` and `return` are as in `Mileage`. `was_counted` is as `RelocatorState.idle`."""

CALL = _row(
    whole="place priority siren first_need need_count capable first_unit needs_in_time "
    "arrivals first_arrival last_arrival crews coming unmet unfilled",
    real="received_at opens_at target_s scene_s handover_s turnout_factor longest_turnout_s "
    "drive_factor steady wobble_s score hospital_factor response_s divert_delay_s lost_s heard_at",
    flags="transport is_outside transported was_stale",
)
"""In the order of their opening. `unfilled` has a bit for each type that is waited for."""

CALL_NEED = _row(whole="type", real="target_s")
ARRIVAL = _row(whole="unit next", real="response_s")
LOSS = _row(whole="call role", real="due_at")
"""As in `DiversionDelays`."""

DUTY_CHANGE = _row(whole="unit", real="time", flags="ends")
MOVE = _row(whole="unit post", real="time", flags="may_decline")
ENTRY = _row(whole="unit code post", real="time")
"""Of a `UnitLog`."""

HOUR = _row(whole="period", real="demand_factor", flags="is_street_hour")
"""By hour of the week."""

SETTINGS = _row(
    whole="posting posts hospitals most_open most_rounds unit_moves_per_shift first_quarter",
    real="off_road_mps siren_off_road_mps stale_after_s divert_delay_s decline_s horizon_s "
    "moves_per_shift longest_move_s street_s min_gain drive_price empty_ratio",
    flags="assigns_all weighs_coverage is_calibrated has_turnout learns_offload limits_street",
)

PROGRESS = _row(
    whole="outcome serial next_call call_serial next_change open solve arrivals losses moves "
    "first_made last_made activities orders handovers scenes",
    real="now call_due_at solved_at",
    flags="has_news has_advice lost_stale",
)
"""The clock, and how much of each list is in use."""


class Run(NamedTuple):
    """All that the loop reads and writes."""

    settings: Any
    progress: Any
    prices: Any
    crews: Any
    calls: Any
    call_needs: Any
    serves: Flags
    """By a unit's type and a need's."""
    duty_changes: Any
    # Time
    hour_of_week: Ints
    """By quarter of an hour from `first_quarter`."""
    hours: Any
    drive_factors: Floats
    turnouts_s: Floats
    """Both by siren and hour of the day. A third row of turnouts is for a move."""
    start_stop_s: Floats
    post_factors: Floats
    is_followed: Flags
    # Roads
    places: Any
    ends: Any
    roads: Any
    map_roads: Ints
    """By road of the map: its two nodes."""
    points: Floats
    """By node of the map: its latitude and longitude."""
    labels: Labels
    search: PathSearch
    journeys: Any
    journey_roads: Ints
    journey_times_s: Floats
    # Hospitals
    capable: Flags
    """By a call's `capable` and hospital."""
    offloads_s: Floats
    hospital_stays: Floats
    """By hospital, the last few: when each ended, and how long it took."""
    stays: Floats
    """As `Outlook` has them."""
    # Posts and coverage, by role first where that matters
    capacities: Ints
    is_street_post: Flags
    may_stand: Flags
    """By type and post."""
    zone_of_node: Ints
    zone_drives_s: Floats
    reach: Floats
    free: Floats
    moments_s: Floats
    paths: Ints
    shares: Floats
    """By role, period and cell."""
    sharp_hit: Floats
    sharp_shares: Floats
    """Both for `DMEXCLP`, by point of demand."""
    calls_ahead: Floats
    excess_s: Floats
    declined_at: Floats
    """By unit and post."""
    street_stays: Floats
    """By unit, its last few: when it arrived, and when it left."""
    # Lists
    open_calls: Ints
    arrivals: Any
    losses: Any
    moves: Any
    moves_made: Any
    activities: Any
    orders: Any


@structref.register
class _SharedRunType(types.StructRef):  # type: ignore[misc]
    pass


class _SharedRun(structref.StructRefProxy):  # type: ignore[misc]
    pass


structref.define_constructor(_SharedRun, _SharedRunType, Run._fields)


@inner
def by_reference(run: Run) -> Run:
    """The same fields behind one pointer. A tuple would be copied at each call."""
    return _SharedRun(*run)
