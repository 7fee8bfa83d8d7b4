"""The relocator's daily refresh of its posts."""

import itertools

import numpy as np
import pytest

from tests.dispatch.control_room import ALONE, ControlRoom, ending, position
from tests.planning.logs import DAY_S, drive
from tests.town import at, call, event, status
from toneout.events.internal import Timer
from toneout.geo import Place
from toneout.relocation.standby import refresh as standby
from toneout.relocation.standby.state import Day

_serial = itertools.count()


def refreshing(policy="default", **changes):
    settings = {"posts": 1, "min_trips": 2, "days": 2, "keep_stations": "false"} | changes
    lines = "".join(f"{key} = {value}\n" for key, value in settings.items())
    return ControlRoom(policy, units=ALONE, tables=f"[standby]\nrefresh = true\n{lines}")


def serve(room, day, *places):
    for hour, (x, y) in enumerate(places):
        name, time = f"I{next(_serial)}", day * DAY_S + hour * 3600
        room.send(call(name, x, y, time))
        room.send(*(status("A1", "on_scene", time + late, incident=name) for late in (60, 70)))
        room.send(ending(name, time + 600), status("A1", "available", time + 600))


def posts_on(room, day):
    room.tick(day * DAY_S)
    return [room.region.posts[post].place for post in room.pipeline.relocator.state.standby.posts]


def junction(room, x, y):
    return [each.place for each in room.region.posts.values() if each.id.endswith(f":{x}_{y}")]


@pytest.mark.parametrize("policy", ["dmexclp", "default"])
def test_the_next_day_a_unit_is_sent_to_stand_where_the_calls_were(policy):
    room = refreshing(policy)
    serve(room, 0, (7, 1), (7, 1), (1, 7))
    assert room.moves["A1"].post in ("west", "east", "north")
    room.send(status("A1", "available", 9000, post=room.moves["A1"].post))
    assert posts_on(room, 0.5) == []
    assert posts_on(room, 1) == junction(room, 7, 1) != []
    move = room.moves["A1"]
    assert {"lat": move.lat, "lon": move.lon} == pytest.approx(at(7, 1), abs=1e-6)


def test_old_days_roll_out_of_the_window_and_advice_follows():
    room = refreshing()
    serve(room, 0, *[(7, 1)] * 5)
    serve(room, 1, (1, 7), (1, 7))
    assert posts_on(room, 2) == junction(room, 7, 1)
    assert room.moves["A1"].post.endswith("7_1")
    assert posts_on(room, 3) == junction(room, 1, 7)
    assert room.moves["A1"].post.endswith("1_7")


def test_a_status_sent_twice_is_one_trip_and_too_few_change_nothing():
    room = refreshing()
    serve(room, 0, (7, 1))
    assert posts_on(room, 1) == []


def test_stops_stand_in_where_the_cad_reports_no_scenes():
    room = refreshing()
    for time, x, y, stands in drive([(7, 1), (4, 4), (7, 1), (4, 4), (1, 7), (4, 4)]):
        room.tick(time)
        room.send(position("A1", x, y, time, speed_kmh=0 if stands else 30))
    assert posts_on(room, 1) == junction(room, 7, 1)


def test_posts_fill_the_gaps_between_stations_that_are_kept():
    room = refreshing(keep_stations="true")
    serve(room, 0, (0, 4), (0, 4), (0, 4), (4, 0))
    assert posts_on(room, 1) == junction(room, 4, 0)


def test_the_centre_stands_midway_however_the_calls_lean():
    room = refreshing(objective='"centre"')
    serve(room, 0, (0, 1), (0, 1), (0, 1), (8, 1))
    assert posts_on(room, 1) == junction(room, 4, 1)


@pytest.mark.parametrize(("min_gain", "place"), [(0.5, (7, 1)), (0.1, (1, 7))])
def test_posts_stay_unless_others_are_enough_better(min_gain, place):
    room = refreshing(min_gain=min_gain)
    serve(room, 0, (7, 1), (7, 1))
    serve(room, 1, *[(1, 7)] * 3)
    assert posts_on(room, 2) == junction(room, *place)


def test_a_restart_keeps_the_trips_and_the_posts():
    room = refreshing()
    serve(room, 0, (7, 1), (7, 1))
    for day in (1, 1.5):
        saved, room = room.pipeline.relocator.snapshot(), refreshing()
        room.pipeline.relocator.restore(saved)
        room.pipeline.relocator.take(Timer(**event("timer", day * DAY_S)))
        assert room.pipeline.relocator.state.standby.posts[0].endswith("7_1")


def test_a_refresh_that_fails_is_counted_and_advice_goes_on(monkeypatch):
    room = refreshing()
    serve(room, 0, (7, 1), (7, 1))
    monkeypatch.setattr(standby, "choose_posts", lambda *_: 1 / 0)
    serve(room, 1, (1, 7))
    assert room.pipeline.relocator.anomalies["refresh_failure"] == 1
    assert room.moves["A1"].post in ("west", "east", "north")


def test_a_busy_day_is_sampled_evenly_and_keeps_its_weight():
    day = Day()
    for trip in range(5000):
        day.add(Place(50 + trip / 5000, -10, 0), 200)
    lat, lon, weight = day.points()
    assert (len(lat), weight.sum()) == (200, 5000)
    assert np.mean(lat) == pytest.approx(50.5, abs=0.07)
    assert lon == pytest.approx(-10)
