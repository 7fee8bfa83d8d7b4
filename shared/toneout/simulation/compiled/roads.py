"""`Router` and `Journey` on a run's arrays, with the same arithmetic, and so the same times."""

import numpy as np

from toneout.compiled import Record, inner
from toneout.dispatch.rows import NONE
from toneout.geo import Ints, between, distance_m, turn_deg
from toneout.routing.drive_model import drive_s as calibrated_s
from toneout.routing.labels import between_ms, find_path
from toneout.simulation.compiled.arrays import OUT_OF_ROOM, Run

for _function in (between, distance_m, turn_deg, calibrated_s):
    inner(_function)


@inner
def hour_of_week(run: Run, time: float) -> int:
    quarter = int(time // 900) - run.settings[0].first_quarter
    return int(run.hour_of_week[min(max(quarter, 0), len(run.hour_of_week) - 1)])


@inner
def drive_s(run: Run, origin: int, goal: int, siren: int) -> float:
    """Door to door, setting out now."""
    start, end, ends = run.places[origin], run.places[goal], run.ends
    roads, labels = run.roads, run.labels
    mps, best_s = _off_road_mps(run, siren), np.inf
    for out in range(start.first_out, start.last_out):
        node, road, along = _way_out(roads, ends, start, out)
        out_s = start.off_road_m / mps + _part_s(roads, road, 1 - along, siren)
        for way in ends[end.first_in : end.last_in]:
            in_s = end.off_road_m / mps + _part_s(roads, way.road, way.along, siren)
            best_s = min(best_s, between_ms(labels, siren, node, way.node) / 1000 + out_s + in_s)
            if _lies_ahead(roads, node, road, along, way):
                straight_s = _part_s(roads, road, way.along - along, siren)
                best_s = min(best_s, (start.off_road_m + end.off_road_m) / mps + straight_s)
    return _real_s(run, best_s, siren, run.progress[0].now, start.road != NONE)


@inner
def begin_journey(journey: Record, origin: int, goal: int, siren: int, departs_at: float) -> None:
    """Its time and its roads are found when they are first needed."""
    journey.origin, journey.goal, journey.siren, journey.departs_at = (
        origin,
        goal,
        siren,
        departs_at,
    )
    journey.is_timed, journey.roads = False, NONE


@inner
def journey_s(run: Run, slot: int) -> float:
    journey = run.journeys[slot]
    if journey.is_timed:
        return float(journey.seconds)
    start, end, ends = run.places[journey.origin], run.places[journey.goal], run.ends
    roads, labels, siren = run.roads, run.labels, journey.siren
    mps, best_ms, is_tied, driven_s = _off_road_mps(run, siren), np.inf, False, 0.0
    journey.total_ms, journey.is_straight = 2**40, False
    for out in range(start.first_out, start.last_out):
        node, road, along = _way_out(roads, ends, start, out)
        out_ms = 1000 * _part_s(roads, road, 1 - along, siren)
        for way in ends[end.first_in : end.last_in]:
            in_ms = 1000 * _part_s(roads, way.road, way.along, siren)
            whole_ms = between_ms(labels, siren, node, way.node)
            total_ms = round(out_ms) + whole_ms + round(in_ms)
            is_tied = total_ms == journey.total_ms or (is_tied and total_ms > journey.total_ms)
            if total_ms < journey.total_ms:
                journey.total_ms, best_ms = total_ms, out_ms + whole_ms + in_ms
                first_ms = _road_ms(roads, road, siren) * (1 - along)
                last_ms = _road_ms(roads, way.road, siren) * way.along
                driven_s = (whole_ms + first_ms * (along == 0) + last_ms) / 1000
                driven_s += first_ms * (along > 0) / 1000
    for out in range(start.first_out, start.last_out):
        node, road, along = _way_out(roads, ends, start, out)
        for way in ends[end.first_in : end.last_in]:
            if _lies_ahead(roads, node, road, along, way):
                straight_ms = 1000 * _part_s(roads, road, way.along - along, siren)
                if straight_ms <= best_ms:
                    best_ms, journey.is_straight = straight_ms, True
                    journey.start, journey.stop, run.journey_roads[slot, 0] = along, way.along, road
    journey.is_timed = True
    # Which of two equal ways is taken shows in the last digits.
    if is_tied or journey.is_straight:
        _trace(run, slot)
    else:
        _set_time(run, journey, driven_s + start.off_road_m / mps)
    return float(journey.seconds)


@inner
def place_on(run: Run, slot: int, elapsed_s: float, into: int) -> None:
    """Put in the place `into`, which may be the origin, where a unit is on a timed journey."""
    journey, places = run.journeys[slot], run.places
    if elapsed_s >= journey.seconds or elapsed_s <= 0:
        places[into] = places[journey.goal if elapsed_s >= journey.seconds else journey.origin]
        return
    if journey.roads == NONE:
        _trace(run, slot)
    origin, end, place = places[journey.origin], places[journey.goal], places[into]
    times_s, last = run.journey_times_s[slot], journey.roads
    if elapsed_s < times_s[0]:
        share = elapsed_s / times_s[0]
        lat, lon = _joins_at(run, origin)
        lat, lon = between(origin.lat, origin.lon, lat, lon, share)
        places[into] = origin
        _move_off_road(run, place, lat, lon, place.off_road_m * (1 - share))
    elif elapsed_s >= times_s[last]:
        share = (elapsed_s - times_s[last]) / (journey.seconds - times_s[last])
        lat, lon = _joins_at(run, end)
        lat, lon = between(lat, lon, end.lat, end.lon, share)
        places[into] = end
        _move_off_road(run, place, lat, lon, end.off_road_m * share)
    else:
        step = 0
        while times_s[step + 1] <= elapsed_s:
            step += 1
        share = (elapsed_s - times_s[step]) / (times_s[step + 1] - times_s[step])
        road = run.journey_roads[slot, step]
        tail, head, start, stop = run.map_roads[road, 0], run.map_roads[road, 1], 0.0, 1.0
        first, final = _node_at(run, tail), _node_at(run, head)
        if step == 0:
            start, first = journey.start, _joins_at(run, origin)
        if step == last - 1 and journey.stop < 1:
            stop, final = journey.stop, _joins_at(run, end)
        place.lat, place.lon = between(first[0], first[1], final[0], final[1], share)
        place.node, place.road, place.along = head, road, min(stop, start + (stop - start) * share)
        place.off_road_m, place.fixed, place.site, place.is_station = 0.0, NONE, NONE, False
        place.first_out, place.last_out = 0, 1


@inner
def is_same_place(one: Record, other: Record) -> bool:
    return bool(
        (one.lat, one.lon, one.off_road_m, one.along)
        == (other.lat, other.lon, other.off_road_m, other.along)
        and (one.road, one.fixed) == (other.road, other.fixed)
    )


@inner
def _move_off_road(run: Run, place: Record, lat: float, lon: float, off_road_m: float) -> None:
    place.lat, place.lon, place.off_road_m = lat, lon, off_road_m
    if place.fixed != NONE:
        fixed = run.places[place.fixed]
        is_there = is_same_place(place, fixed)
        place.site, place.is_station = (
            fixed.site if is_there else NONE,
            fixed.is_station and is_there,
        )


@inner
def _trace(run: Run, slot: int) -> None:
    """Find the roads of a timed journey, and when each is left."""
    journey, roads = run.journeys[slot], run.roads
    path, times_s, siren = run.journey_roads[slot], run.journey_times_s[slot], journey.siren
    count = 1 if journey.is_straight else _find_roads(run, journey, path)
    off_road_s = run.places[journey.origin].off_road_m / _off_road_mps(run, siren)
    first_s, whole_ms, time_s, kept = 0.0, 0.0, off_road_s, 0
    times_s[0] = off_road_s
    for at in range(count):
        share = (journey.stop if at == count - 1 else 1.0) - journey.start * (at == 0)
        if at == 0 and journey.start > 0:
            first_s = _road_ms(roads, path[at], siren) * share / 1000
        else:
            whole_ms += _road_ms(roads, path[at], siren) * share
        time_s = whole_ms / 1000 + first_s + off_road_s
        if roads[path[at]].on_map != NONE:
            path[kept], times_s[kept + 1] = roads[path[at]].on_map, time_s
            kept += 1
    journey.roads = kept
    _set_time(run, journey, time_s)
    for at in range((kept + 1) * run.settings[0].is_calibrated):
        left_s = max(journey.map_s - times_s[at], 0.0)
        times_s[at] = journey.seconds - _real_s(run, left_s, siren, journey.departs_at, True)


@inner
def _find_roads(run: Run, journey: Record, path: Ints) -> int:
    start, end, ends = run.places[journey.origin], run.places[journey.goal], run.ends
    roads, siren, ways_in = run.roads, journey.siren, ends[end.first_in : end.last_in]
    starts = np.empty((start.last_out - start.first_out, 3), np.int64)
    finishes = np.empty((len(ways_in), 3), np.int64)
    for at in range(len(starts)):
        node, road, along = _way_out(roads, ends, start, start.first_out + at)
        starts[at, 0], starts[at, 1] = node, round(1000 * _part_s(roads, road, 1 - along, siren))
    for at, way in enumerate(ways_in):
        finishes[at, 0] = way.node
        finishes[at, 1] = round(1000 * _part_s(roads, way.road, way.along, siren))
    first, last, whole = find_path(
        run.labels, run.search, siren, starts, finishes, journey.total_ms
    )
    if whole + 2 > len(path):
        run.progress[0].outcome, whole = OUT_OF_ROOM, 0
    count, found, journey.start, journey.stop = 0, run.search.roads, 0.0, 1.0
    for out in range(start.first_out, start.last_out):
        node, road, along = _way_out(roads, ends, start, out)
        if node == first and road != NONE:
            path[0], journey.start, count = road, along, 1
    for at in range(whole):
        path[count + at] = found[at]
    count += whole
    for way in ways_in:
        if way.node == last and way.road != NONE:
            path[count], journey.stop = way.road, way.along
            return count + 1
    return count


@inner
def _set_time(run: Run, journey: Record, leaves_roads_s: float) -> None:
    siren, is_moving = journey.siren, run.places[journey.origin].road != NONE
    journey.map_s = leaves_roads_s + run.places[journey.goal].off_road_m / _off_road_mps(run, siren)
    journey.seconds = _real_s(run, journey.map_s, siren, journey.departs_at, is_moving)


@inner
def _real_s(run: Run, map_s: float, siren: int, departs_at: float, is_moving: bool) -> float:
    if not run.settings[0].is_calibrated:
        return map_s
    factor = run.drive_factors[siren, hour_of_week(run, departs_at) % 24]
    return float(calibrated_s(map_s, factor, run.start_stop_s[siren], is_moving))


@inner
def _way_out(roads: Record, ends: Record, place: Record, out: int) -> tuple[int, int, float]:
    """The first node, the road to it, and the share of that road which lies behind."""
    if place.road != NONE:
        return int(roads[place.road].head), place.road, place.along
    return ends[out].node, ends[out].road, ends[out].along


@inner
def _lies_ahead(roads: Record, node: int, road: int, along: float, way: Record) -> bool:
    if road == NONE or way.road == NONE or way.along < along:
        return False
    return bool(roads[way.road].head == node and roads[road].tail == way.node)


@inner
def _road_ms(roads: Record, road: int, siren: int) -> int:
    if road == NONE:
        return 0
    return int(roads[road].siren_ms if siren else roads[road].ms)


@inner
def _part_s(roads: Record, road: int, share: float, siren: int) -> float:
    return share * _road_ms(roads, road, siren) / 1000


@inner
def _off_road_mps(run: Run, siren: int) -> float:
    return float(run.settings[0].siren_off_road_mps if siren else run.settings[0].off_road_mps)


@inner
def _joins_at(run: Run, place: Record) -> tuple[float, float]:
    if place.road != NONE:
        return place.lat, place.lon
    if place.beside == NONE or not 0 < place.share < 1:
        return _node_at(run, place.node)
    tail = _node_at(run, run.map_roads[place.beside, 0])
    head = _node_at(run, run.map_roads[place.beside, 1])
    return between(tail[0], tail[1], head[0], head[1], place.share)


@inner
def _node_at(run: Run, node: int) -> tuple[float, float]:
    return run.points[node, 0], run.points[node, 1]
