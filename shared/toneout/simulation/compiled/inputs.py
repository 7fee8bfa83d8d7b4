"""Puts a region, its calls and a policy into the arrays of a run."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from toneout.dispatch.policies.assignment.policy import OptimalAssignment
from toneout.dispatch.rows import NONE, price_row
from toneout.errors import UnusableEventError
from toneout.fleet.board_state import BoardState
from toneout.fleet.offload import STAYS_KEPT
from toneout.fleet.roles import listed_needs
from toneout.formats.dates import DAY_S
from toneout.geo import Ints, Place
from toneout.memo import kept_on_first
from toneout.policies import Policy
from toneout.region.calls import Call
from toneout.region.model import AMBULANCE, Region
from toneout.region.week import PERIOD_OF_HOUR, hours_of_week
from toneout.relocation.coverage.expected import CoverageModels
from toneout.relocation.coverage.outlook import calls_ahead, stay_rows
from toneout.relocation.policies.dmexclp import BUSY_FRACTION
from toneout.routing.conditions import free_flow
from toneout.routing.ends import Ends
from toneout.routing.labels import labels_for
from toneout.routing.network import Network
from toneout.simulation.compiled import arrays as a
from toneout.simulation.compiled.scope import MOVE_UP_POLICIES, CallKinds
from toneout.simulation.draws import UNIT_DRAWS, Draws, first_draw
from toneout.simulation.shifts import Shifts, duty_changes

_LOG_ENTRIES = 1 << 15
_DAYS_TO_FINISH = 30


def _rows(kind: Any, count: int, **columns: Any) -> Any:
    rows = np.zeros(count, kind)
    for name, values in columns.items():
        rows[name] = values
    return rows


def _column(items: Sequence[Any], name: str) -> Any:
    return np.fromiter(map(attrgetter(name), items), np.float64, len(items))


def run_arrays(
    region: Region,
    calls: Sequence[Call],
    kinds: CallKinds,
    policy: Policy,
    draws: Draws,
    shifts: Shifts,
    *,
    room: int,
    most_rounds: int,
) -> tuple[a.Run, Ints]:
    """Also the order in which the calls open. `room` multiplies the size of each list."""
    config, units, posts = region.config, len(region.units), len(region.posts)
    roles = sorted({region.cover_roles(unit.type)[0] for unit in region.units.values()})
    rows, order, fields = _calls(region, calls, kinds, draws)
    places = region.network.places(_column(calls, "lat")[order], _column(calls, "lon")[order])
    rows["place"] = len(region.sites) + np.arange(len(calls))
    for at, place in enumerate(places):
        if place.off_road_m > config.outside_km * 1000:
            rows["is_outside"][at] = _is_outside(region, place)
    crews = _crews(region, roles, len(region.sites) + len(calls))
    settings, start, board = _settings(region, policy), calls[0].time, BoardState()
    settings["first_quarter"], settings["most_rounds"] = start // 900, most_rounds
    progress = _rows(a.PROGRESS, 1, now=start, serial=1)
    progress["call_due_at"] = start + (rows["opens_at"][0] - start)
    progress["handovers"], progress["scenes"] = board.handovers.count, board.scenes.count
    index = {unit: at for at, unit in enumerate(region.units)}
    changes = [(index[e], time, ends) for time, ends, e in duty_changes(region, shifts, calls)]
    noisy = range(UNIT_DRAWS if draws.noise.spread else 0)
    run = a.Run(
        settings=settings,
        progress=progress,
        prices=price_row(config.dispatch),
        crews=crews,
        calls=rows,
        serves=np.array(
            [[region.serves(e, n) for n in config.unit_types] for e in config.unit_types]
        ),
        duty_changes=np.array([*changes, (NONE, np.inf, False)], a.DUTY_CHANGE),
        post_factors=np.resize(
            [draws.noise.factor("post", str(e)) for e in noisy] or 1.0, UNIT_DRAWS
        ),
        is_followed=np.array([draws.is_followed(each) for each in range(UNIT_DRAWS)]),
        journeys=_rows(a.JOURNEY, 2 * units, goal=NONE),
        journey_roads=np.empty((2 * units, 1024 * room), np.int32),
        journey_times_s=np.empty((2 * units, 1024 * room + 1)),
        offloads_s=np.array([each.offload_s for each in region.hospitals.values()], np.float64),
        hospital_stays=np.full((len(region.hospitals), STAYS_KEPT, 2), -np.inf),
        stays=stay_rows(board),
        capacities=np.array([post.capacity for post in region.posts.values()], np.int64),
        is_street_post=np.array([not post.is_station for post in region.posts.values()]),
        may_stand=np.array([region.posts_for(kind) for kind in config.unit_types]),
        excess_s=np.zeros(len(roles)),
        declined_at=np.full((units, posts), -np.inf),
        street_stays=np.empty((units, 64 * room, 2)),
        open_calls=np.empty(min(config.max_open_incidents, len(calls)), np.int64),
        arrivals=np.empty((rows["need_count"].sum() * 5 // 4 + units) * room, a.ARRIVAL),
        losses=np.empty(256 * room, a.LOSS),
        moves=np.empty(units, a.MOVE),
        moves_made=np.empty(64 * units * room, a.MOVE),
        activities=np.empty(_LOG_ENTRIES * room, a.ENTRY),
        orders=np.empty(_LOG_ENTRIES * room, a.ENTRY),
        **fields,
        **_times(region, start, max(start, rows["opens_at"][-1])),
        **_roads(region, places, crews),
        **_coverage(region, roles, settings[0]),
    )
    return run, order


def _is_outside(region: Region, place: Place) -> bool:
    try:
        return not region.place(place.lat, place.lon)
    except UnusableEventError:
        return True


def _settings(region: Region, policy: Policy) -> Any:
    config, move_up, dispatch = region.config, region.config.move_up, policy.dispatch
    street_min = move_up.street_min_per_shift
    return _rows(
        a.SETTINGS,
        1,
        assigns_all=isinstance(dispatch, OptimalAssignment),
        weighs_coverage=isinstance(dispatch, OptimalAssignment) and dispatch.weigh_coverage,
        posting=MOVE_UP_POLICIES.index(type(policy.move_up)),
        posts=len(region.posts),
        hospitals=len(region.hospitals),
        most_open=config.max_open_incidents,
        off_road_mps=config.off_road_kmh / 3.6,
        siren_off_road_mps=config.siren_off_road_kmh / 3.6,
        stale_after_s=config.stale_after_s,
        divert_delay_s=config.dispatch.divert_delay_s,
        decline_s=config.dispatch.decline_s,
        horizon_s=move_up.horizon_s,
        moves_per_shift=move_up.moves_per_shift,
        unit_moves_per_shift=min(move_up.unit_moves_per_shift, 2**62),
        longest_move_s=move_up.longest_move_s or np.inf,
        limits_street=move_up.limits_street_posts,
        street_s=np.inf if street_min is None else 60 * street_min,
        min_gain=move_up.min_gain,
        drive_price=move_up.drive_price,
        empty_ratio=move_up.empty_ratio,
        is_calibrated=bool(region.drive_models),
        has_turnout=config.turnout_s > 0,
        learns_offload=region.learns_offload,
    )


def _crews(region: Region, roles: list[str], first_place: int) -> Any:
    units, kinds, posts = region.units.values(), region.config.unit_types, list(region.posts)
    homes = np.array([posts.index(unit.station) for unit in units])
    on_duty = np.array([unit.on_duty for unit in units])
    post, place = np.where(on_duty, homes, NONE), first_place + 3 * np.arange(len(units))
    unset = ("call", "hospital", "known_call", "claimed_by", "declined", "origin")
    return _rows(
        a.CREW,
        len(units),
        type=[list(kinds).index(unit.type) for unit in units],
        role=[roles.index(region.cover_roles(unit.type)[0]) for unit in units],
        carries=[region.role(unit.type) == AMBULANCE for unit in units],
        restock_s=[kinds[unit.type].restock_s for unit in units],
        first_draw=[first_draw(unit.id) for unit in units],
        status=np.where(on_duty, a.AVAILABLE, a.OFF_DUTY),
        was_counted=on_duty,
        home=homes,
        place=place,
        seen=place + 1,
        here=place + 2,
        located_at=np.nan,
        declined_at=-np.inf,
        **dict.fromkeys(("post", "known_post", "goal"), post),
        **dict.fromkeys(unset, NONE),
    )


def _calls(
    region: Region, calls: Sequence[Call], kinds: CallKinds, draws: Draws
) -> tuple[Any, Ints, dict[str, Any]]:
    """Their rows in the order in which they open, that order, and the tables that they refer to."""
    config, types = region.config, list(region.config.unit_types)
    needs, capable = list[tuple[int, float]](), []
    by_kind = _rows(a.CALL, len(kinds.records), response_s=np.inf, first_unit=NONE)
    by_kind["first_arrival"], by_kind["capable"] = NONE, np.arange(len(by_kind))
    for row, record in zip(by_kind, kinds.records, strict=True):
        level, listed = record.level(config), listed_needs(region, record.options[0])
        priority, required = config.priority(level), record.required(config)
        row["priority"], row["siren"], row["target_s"] = level, priority.siren, priority.target_s
        row["first_need"], row["need_count"], row["unmet"] = len(needs), len(listed), len(listed)
        needs += [(types.index(need), priority.target_for_s(need)) for need in listed]
        lacks = [len({*required} - {*each.capabilities}) for each in region.hospitals.values()]
        capable.append([each == min(lacks) for each in lacks])
    # Without noise or a calibration nothing is drawn, so one call stands for all of its kind.
    spreads = (each.call_handling_spread for each in config.priorities.values())
    is_drawn = bool(draws.noise.spread or config.calibration or any(spreads))
    drawn = np.array([_drawn(draws, call) for call in (calls if is_drawn else kinds.examples)])
    drawn = drawn if is_drawn else drawn[kinds.of_call]
    received_at = _column(calls, "time")
    order = np.argsort(received_at + drawn[:, 0], kind="stable")
    rows = by_kind[np.array(kinds.of_call)[order]]
    rows["received_at"], rows["opens_at"] = received_at[order], (received_at + drawn[:, 0])[order]
    for name, values in zip(_DRAWN, drawn[order, 1:].T, strict=True):
        rows[name] = values
    for name in ("scene_s", "transport", "handover_s"):
        rows[name] = _column(calls, name)[order]
    tables = {"call_needs": np.array(needs, a.CALL_NEED), "capable": np.array(capable, np.bool_)}
    return rows, order, tables


_DRAWN = (
    *("turnout_factor", "longest_turnout_s"),
    *("drive_factor", "steady", "wobble_s", "score"),
    "hospital_factor",
)


def _drawn(draws: Draws, call: Call) -> tuple[float, ...]:
    """Its call handling, and then `_DRAWN`."""
    terms = *draws.turnout_terms(call), *draws.scene_terms(call)
    return draws.handling_s(call), *terms, draws.noise.factor("hospital", call.id)


def _times(region: Region, start: float, end: float) -> dict[str, Any]:
    config, demand, models = region.config, region.demand, region.drive_models.values()
    by_hour = (demand.period_factors is not None, demand.hour_factors is not None)
    hour_of_week = np.zeros(1, np.int64)
    if config.calibration or config.move_up.street_hours or any(by_hour):
        quarters = np.arange(start // 900, (end + _DAYS_TO_FINISH * DAY_S) // 900)
        hour_of_week = hours_of_week(900 * quarters, config.timezone)
    turnouts_s = np.full((3, 24), config.turnout_s, np.float64)
    for siren in (False, True) if config.calibration else ():
        turnouts_s[int(siren)] *= config.calibration.times(siren).turnout_factors  # type: ignore[union-attr]
    hours = _rows(a.HOUR, 168, period=PERIOD_OF_HOUR if by_hour[0] else 0)
    hours["demand_factor"] = demand.hour_factors if by_hour[1] else 1
    hours["is_street_hour"] = [config.move_up.is_street_hour(hour) for hour in range(168)]
    return {
        "hour_of_week": hour_of_week,
        "hours": hours,
        "turnouts_s": turnouts_s,
        "drive_factors": np.array([each.hour_factors for each in models], float).reshape(-1, 24),
        "start_stop_s": np.array([each.start_stop_s for each in models], float),
    }


def _roads(region: Region, scenes: list[Place], crews: Any) -> dict[str, Any]:
    network, sites = region.network, region.sites
    labels, search, rank = labels_for(network.searched)
    fixed = [*sites, *scenes]
    places = _rows(a.PLACE, len(fixed) + 3 * len(crews), road=NONE, site=NONE)
    own, ends = places[: len(fixed)], list[Any]()
    own["fixed"], own["beside"] = (
        range(len(own)),
        [NONE if e.beside is None else e.beside for e in fixed],
    )
    for name in ("lat", "lon", "node", "off_road_m", "share"):
        own[name] = _column(fixed, name)
    site_of = {place: at for at, place in reversed(list(enumerate(sites)))}
    stations = {post.place for post in region.posts.values() if post.is_station}
    for at in np.flatnonzero(np.isin(own["lat"], own["lat"][: len(sites)])).tolist():
        own["site"][at], own["is_station"][at] = site_of.get(fixed[at], NONE), fixed[at] in stations
    for way in ("out", "in"):
        found, before = Ends(network, fixed, leaving=way == "out"), sum(map(len, ends))
        own[f"first_{way}"] = before + np.array(found.first)
        own[f"last_{way}"] = before + np.array([*found.first[1:], len(found.nodes)])
        ends.append(_rows(a.END, len(found.nodes), node=rank[found.nodes], **found.roads()))
    places[len(fixed) :] = own[crews["home"].repeat(3)]
    tables = {"places": places, "ends": np.concatenate(ends), "labels": labels, "search": search}
    return tables | _map(network, rank)


def _map(network: Network, rank: Ints) -> dict[str, Any]:
    searched, conditions = network.searched, free_flow(network.searched)
    roads = _rows(a.ROAD, len(searched.tail), tail=rank[searched.tail], head=rank[searched.head])
    roads["ms"], roads["siren_ms"] = conditions.road_ms(False), conditions.road_ms(True)
    roads["on_map"] = network.split.road_of if network.split else np.arange(len(roads))
    return {
        "roads": roads,
        "map_roads": np.column_stack([network.tail, network.head]).astype(np.int64),
        "points": np.column_stack([network.lat, network.lon]),
    }


@kept_on_first
def _models(region: Region) -> CoverageModels:
    return CoverageModels(region, region.router())


def _coverage(region: Region, roles: list[str], settings: Any) -> dict[str, Any]:
    """Only the tables that the policy reads are worked out."""
    tables: dict[str, Any] = {
        "zone_of_node": np.zeros(0, np.int64),
        "paths": np.zeros((0, 0, 0), np.int32),
        "moments_s": np.zeros(0),
        **dict.fromkeys(("zone_drives_s", "calls_ahead", "sharp_hit"), np.zeros((0, 0))),
        **dict.fromkeys(("reach", "free", "shares", "sharp_shares"), np.zeros((0, 0, 0))),
    }
    factors = region.demand.period_factors
    periods = [None] if factors is None else range(len(factors))
    if settings["posting"] == a.DMEXCLP:
        sharp = [[_models(region).sharp(BUSY_FRACTION, e, role) for e in periods] for role in roles]
        tables["sharp_hit"] = sharp[0][0].hit
        tables["sharp_shares"] = np.array([[each.shares for each in row] for row in sharp])
    if (
        settings["posting"] == a.LOOK_AHEAD
        or settings["weighs_coverage"]
        or settings["limits_street"]
    ):
        times = _models(region).zone_times()
        covers, cells = [times.cover(role) for role in roles], times.zones.cells
        rates = [[cells.in_period(period, role) for period in periods] for role in roles]
        tables |= {
            "moments_s": covers[0].moments_s,
            "paths": covers[0].paths,
            "zone_of_node": times.zones.of_node,
            "zone_drives_s": times.drive_s(),
            "reach": np.array([each.reach for each in covers]),
            "free": np.array([each.free for each in covers]),
            "shares": np.array([[rate / rate.sum() for rate in row] for row in rates]),
            "calls_ahead": np.array(
                [
                    [calls_ahead(region, role, rate, len(region.units)) for rate in row]
                    for role, row in zip(roles, rates, strict=True)
                ]
            ),
        }
    return tables
