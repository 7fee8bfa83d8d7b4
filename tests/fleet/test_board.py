"""Where a unit is taken to be, seen through the ETA to a call."""

import pytest

from tests.dispatch.control_room import (
    ALONE,
    ControlRoom,
    closure,
    decision,
    ending,
    names,
    position,
)
from tests.town import START, event, status

YEAR_S = 365 * 86_400
EASTWARD = {"heading": 90, "speed_kmh": 30}


@pytest.fixture
def room():
    room = ControlRoom("nearest", units=ALONE)
    room.tick(0)
    return room


def probe(room, after_s, x=8, y=4):
    """The ETA at 60 s a block, and whether it is estimated."""
    (unit,) = room.call("probe", x, y, after_s, priority=3).units
    room.send(ending("probe", after_s))
    return pytest.approx(unit.eta_s, abs=0.5), unit.estimated


def test_a_standing_units_fix_stays_valid(room):
    room.send(position("A1", 5, 4, 10))
    assert probe(room, 7200) == (180, False)


@pytest.mark.parametrize(
    "message",
    [status("A1", "available", 20, post="west"), closure(0, 0, 20)],
    ids=["repeated status", "forecast"],
)
def test_and_outlives_news_that_says_nothing_of_it(room, message):
    room.send(position("A1", 5, 4, 10), message)
    assert probe(room, 7200) == (180, False)


def test_a_unit_on_a_road_first_drives_to_its_end(room):
    room.send(position("A1", 2.5, 4, 10, **EASTWARD))
    assert probe(room, 10, x=2) == (30 + 60, False)


def test_a_quiet_tracker_is_reckoned_on_and_the_advice_says_so(room):
    room.send(status("A1", "available", post="east"), position("A1", 0.5, 4, 30, **EASTWARD))
    assert probe(room, 60) == (420, False)
    assert probe(room, 240) == (240, True)
    assert "Position of A1 is estimated." in room.call("I", 8, 4, 240).reason


@pytest.mark.parametrize("last_status", ["assigned", "en_route"])
def test_a_quiet_unit_is_reckoned_towards_its_call(room, last_status):
    room.call("I", 8, 4, priority=3)
    room.send(status("A1", last_status, incident="I"), position("A1", 0.5, 4, 30, **EASTWARD))
    (advice,) = room.tick(240)
    assert (advice.units[0].eta_s, advice.units[0].estimated) == (pytest.approx(240, abs=1), True)


def test_with_no_tracker_a_unit_is_at_its_post_once_it_has_had_time(room):
    room.send(status("A1", "available", post="east"))
    assert probe(room, 120) == (360, True)
    assert probe(room, 600) == (0, False)


def test_new_traffic_does_not_undo_ground_already_covered(room):
    room.send(status("A1", "available", post="east"), closure(1, 4, 240, factor=10))
    assert probe(room, 300) == (180, True)


@pytest.mark.parametrize(
    ("statuses", "eta_s"),
    [
        ([{"status": "on_scene", "incident": "I"}], 120),
        ([{"status": "at_hospital", "hospital": "mercy"}], 240),
        ([{"status": "at_hospital"}, {"status": "at_hospital", "hospital": "mercy"}], 0),
    ],
)
def test_a_status_implies_a_place(room, statuses, eta_s):
    room.call("I", 6, 4)
    room.send(*(event("unit_status", 100, unit="A1", **each) for each in statuses))
    room.send(ending("I", 200), status("A1", "available", 200))
    assert probe(room, 200, y=4 if eta_s else 0) == (eta_s, False)


def test_a_late_fix_does_not_move_a_unit_back_from_where_a_status_put_it(room):
    room.send(status("A1", "at_hospital", 100, hospital="general"), position("A1", 3, 4, 99))
    room.send(status("A1", "available", 110))
    assert probe(room, 110) == (240, False)


@pytest.mark.parametrize(
    "overtaker", [status("A1", "available", 600), closure(0, 0, 600)], ids=["status", "forecast"]
)
def test_a_fix_still_counts_when_news_from_another_topic_overtakes_it(room, overtaker):
    room.send(overtaker, position("A1", 5, 4, 400))
    assert probe(room, 600) == (180, False)


def test_a_fix_from_a_quiet_spell_counts_once_the_cad_catches_up(room):
    room.send(position("A1", 5, 4, 3000))
    assert probe(room, 3001) == (180, False)


def test_one_fix_from_the_future_is_dropped_and_freezes_nothing(room):
    room.send(position("A1", 1, 4, 5), position("A1", 7, 4, YEAR_S))
    assert probe(room, 10) == (420, False)
    room.send(position("A1", 2, 4, 20), position("A1", 2, 4, 30))
    assert probe(room, 30) == (360, False)


def test_a_tracker_whose_clock_is_fast_is_still_believed(room):
    room.send(*(position("A1", 5, 4, 3600 + step) for step in range(3)))
    assert probe(room, 10) == (180, False)


@pytest.mark.parametrize("wrong_s", [-YEAR_S, 900, YEAR_S])
@pytest.mark.parametrize(
    "message",
    [
        lambda after_s: event("tick", after_s),
        lambda after_s: status("A1", "at_hospital", after_s, hospital="general"),
        lambda after_s: closure(0, 0, after_s),
    ],
    ids=["tick", "status", "traffic"],
)
def test_one_wrong_stamp_freezes_neither_the_unit_nor_the_region(room, message, wrong_s):
    room.send(message(wrong_s), status("A1", "available", 10), position("A1", 5, 4, 20))
    advice = room.call("I", 8, 4, 30)
    assert (advice.time, advice.units[0].eta_s, advice.units[0].late) == (START + 30, 90, False)
    assert room.tick(200)[0].units[0].late


def test_a_call_stamped_in_the_future_ages_from_now(room):
    room.call("I", 1, 4, YEAR_S)
    room.tick(10)
    assert room.tick(230)[0].units[0].late


def test_a_decision_stamped_in_the_future_does_not_hold_its_unit_for_ever(room):
    room.send(decision(room.call("I", 1, 4, priority=3), True, YEAR_S))
    assert names(room.call("J", 1, 4, 200).units) == ["A1"]


def test_a_new_unit_with_no_position_is_the_last_resort_until_it_is_sighted(room):
    room.send(status("X1", "available", unit_type="als"))
    assert names(room.call("I", 8, 4).units) == ["A1"]
    room.send(position("X1", 7, 4, 1))
    room.tick(2)
    assert room.units("I") == ["X1"]


def test_and_is_never_taken_to_have_arrived(room):
    room.send(status("X1", "available", unit_type="als"))
    room.call("I", 8, 4)
    room.roll("X1", "I")
    room.tick(60)
    (unit,) = room.advice["I"].units
    assert (unit.unit, unit.eta_s > 0, unit.estimated) == ("X1", True, True)
