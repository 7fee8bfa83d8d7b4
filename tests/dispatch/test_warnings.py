"""What Toneout cannot tell is a warning in the advice, in its reason and in a count."""

import pytest

from tests.dispatch.control_room import (
    ALONE,
    PAIR,
    ControlRoom,
    codes,
    ending,
    names,
    of_type,
    position,
)
from tests.town import call, event, status
from toneout.policies import BUILT_IN

every_policy = pytest.mark.parametrize("policy", BUILT_IN)
CARDS = "[run_cards.fall]\npriority = 3\n[run_cards.fire]\npriority = 1\nneeds = { engine = 1 }"


def assert_warned(room, incident, code, unit=None):
    advice = room.advice[incident]
    (warning,) = [each for each in advice.warnings if each.code == code]
    assert (warning.unit, warning.text in advice.reason) == (unit, True)
    assert room.pipeline.dispatcher.warnings[code] >= 1


def test_a_call_type_with_no_run_card():
    room = ControlRoom(tables=CARDS)
    sent = room.send(call("I1", 1, 4, call_type="house fire"))
    assert_warned(room, "I1", "no_run_card")
    assert "No run card for house fire" in room.advice["I1"].reason
    assert len(of_type(sent, "dead_letter")) == 1
    assert codes(room.call("I1", 1, 4, 5, call_type="FALL")) == []
    assert room.pipeline.dispatcher.warnings == {"no_run_card": 1}


def test_a_routine_call_recoded_to_a_type_with_no_card_does_not_stay_routine_in_silence():
    room = ControlRoom(tables=CARDS)
    room.call("I1", 1, 4, priority=None, call_type="fall")
    advice = room.call("I1", 1, 4, 5, priority=None, call_type="06E01")
    assert {code for code, _ in codes(advice)} == {"no_run_card", "priority_assumed"}
    assert advice.units[0].eta_s == pytest.approx(30, abs=1)


def test_a_region_without_cards_does_not_warn_of_them():
    assert codes(ControlRoom().call("I1", 1, 4, call_type="house fire")) == []


@pytest.mark.parametrize("priority", ["P3", 7])
@pytest.mark.parametrize(("call_type", "eta_s"), [("fall", 60), (None, 30)])
def test_a_priority_that_cannot_be_read_is_the_cards_or_the_most_urgent(priority, call_type, eta_s):
    room = ControlRoom(tables=CARDS)
    advice = room.call("I1", 1, 4, priority=priority, call_type=call_type)
    assert advice.units[0].eta_s == pytest.approx(eta_s, abs=1)
    assert_warned(room, "I1", "priority_assumed")


@every_policy
def test_a_unit_that_never_acknowledges_is_stalled_and_the_next_is_offered(policy):
    room = ControlRoom(policy, units=PAIR, top="stall_s = 100")
    room.call("I1", 2, 4)
    room.send(status("A1", "assigned", incident="I1"))
    room.timer(99)
    assert (room.units("I1"), codes(room.advice["I1"])) == (["A1"], [])
    room.timer(101)
    assert_warned(room, "I1", "unit_stalled", "A1")
    assert room.advice["I1"].reason.startswith("Send A2")
    room.send(status("A1", "en_route", 105))
    assert (room.units("I1"), codes(room.advice["I1"])) == (["A1"], [])


@every_policy
def test_a_unit_whose_tracker_stands_still_is_stalled_though_it_acknowledged(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("I1", 2, 4)
    room.roll("A1", "I1")
    room.send(*(position("A1", 0, 4, after_s) for after_s in range(10, 200, 10)))
    assert_warned(room, "I1", "unit_stalled", "A1")
    room.send(position("A1", 0.5, 4, 210, speed_kmh=50, heading=90))
    assert codes(room.advice["I1"]) == []


def test_a_unit_that_drives_without_acknowledging_is_not_stalled():
    room = ControlRoom(units=ALONE)
    room.call("I1", 8, 4)
    room.send(status("A1", "assigned", incident="I1"))
    for block in range(1, 8):
        room.send(position("A1", block, 4, 30 * block, speed_kmh=60, heading=90))
        room.tick(30 * block + 1)
    assert not room.pipeline.dispatcher.warnings


@pytest.mark.parametrize(("after_s", "stalled"), [(175, False), (185, True)])
def test_a_stall_is_by_default_two_minutes_past_turnout(after_s, stalled):
    room = ControlRoom(units=PAIR, top="turnout_s = 60")
    room.call("I1", 2, 4)
    room.send(status("A1", "assigned", incident="I1"))
    room.timer(after_s)
    assert bool(codes(room.advice["I1"])) == stalled


@every_policy
@pytest.mark.parametrize(("x", "warned"), [(2, True), (7, False)])
def test_a_nearer_unit_that_still_shows_on_a_closed_call(policy, x, warned):
    room = ControlRoom(policy, units=PAIR)
    room.call("old", 1, 4)
    room.roll("A1", "old")
    room.send(status("A1", "on_scene", 30), ending("old", 900))
    advice = room.call("I1", x, 4, 4000)
    assert names(advice.units) == ["A2"]
    assert codes(advice) == [("unit_not_cleared", "A1")] * warned
    room.send(status("A1", "available", 4010))
    assert codes(room.advice["I1"]) == []


@every_policy
def test_a_stale_incident_yields_to_a_fresh_call_until_there_is_news_of_it(policy):
    room = ControlRoom(policy, units=ALONE, top="stale_after_s = 3600")
    room.call("old", 1, 4)
    room.timer(3590)
    assert codes(room.advice["old"]) == []
    room.timer(3601)
    assert_warned(room, "old", "stale_incident")
    assert room.units("old") == ["A1"]
    room.call("new", 5, 4, 3700, priority=3)
    assert (room.units("old"), room.units("new")) == ([], ["A1"])
    room.send(event("snapshot", 3710, incidents=["old", "new"]))
    assert (room.units("old"), codes(room.advice["old"])) == (["A1"], [])


def test_a_snapshot_ends_the_calls_that_it_does_not_list():
    room = ControlRoom(units=ALONE)
    room.call("lost", 1, 4)
    room.call("kept", 5, 4, 10)
    room.send(event("snapshot", 20, incidents=["kept", "unheard of"]))
    lost = room.advice["lost"]
    assert (lost.state, lost.units, "snapshot" in lost.reason) == ("closed", [], True)
    assert room.units("kept") == ["A1"]


def test_a_snapshot_spares_a_call_that_is_newer_than_it_or_was_made_on_the_console():
    room = ControlRoom()
    room.send(call("by hand", 1, 4, id="console:1"), call("newer", 5, 4, 30))
    room.send(event("snapshot", 20, incidents=[]))
    assert [each.state for each in room.advice.values()] == ["open", "open"]


def test_past_the_limit_the_least_urgent_call_is_dropped_with_a_warning():
    room = ControlRoom(top="max_open_incidents = 2")
    room.call("arrest", 1, 4)
    room.call("routine", 2, 4, 10, priority=3)
    room.call("stroke", 3, 4, 20)
    assert [each.state for each in room.advice.values()] == ["open", "closed", "open"]
    assert_warned(room, "routine", "incident_dropped")
    assert "cancel" not in room.advice["routine"].reason


def test_a_call_is_not_lost_when_the_cads_counter_restarts():
    room = ControlRoom()
    first = call("old", 1, 4, id="1001")
    room.send(first, status("A1", "assigned", 5, incident="old", id="1002"))
    assert room.send(first | {"time": event("tick", 9)["time"]}) == []
    room.send(call("arrest", 7, 4, 600, id="1001"))
    room.send(status("A2", "assigned", 605, incident="arrest", id="1002"))
    assert [(each.unit, each.committed) for each in room.advice["arrest"].units] == [("A2", True)]


@every_policy
def test_one_of_two_stands_down_when_a_stalled_unit_sets_out_after_all(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("I1", 1, 4)
    room.send(status("A1", "assigned", incident="I1"))
    room.timer(130)
    room.roll("A2", "I1", 135)
    room.send(status("A1", "en_route", 140))
    assert (room.units("I1"), room.advice["I1"].stand_down) == (["A1"], ["A2"])


def test_a_unit_with_no_tracker_that_never_arrives():
    room = ControlRoom(units=PAIR)
    room.call("I1", 2, 4)
    room.roll("A1", "I1")
    room.timer(900)
    assert codes(room.advice["I1"]) == []
    room.timer(1200)
    assert_warned(room, "I1", "unit_stalled", "A1")


def test_of_equal_calls_past_the_limit_one_that_has_been_reached_is_dropped():
    room = ControlRoom(top="max_open_incidents = 2")
    room.send(call("waiting", 1, 4), call("reached", 7, 4))
    room.roll("A2", "reached")
    room.send(status("A2", "on_scene", 30), call("new", 3, 4, 40))
    assert [each.state for each in room.advice.values()] == ["open", "closed", "open"]


def test_a_bare_status_with_an_old_id_is_not_lost():
    room = ControlRoom(units=ALONE)
    for name, start_s in (("old", 0), ("new", 2000)):
        room.call(name, 1, 4, start_s)
        room.roll("A1", name, start_s)
        room.send(status("A1", "on_scene", start_s + 30, id="3"))
        assert room.destinations["A1"].incident == name
        room.send(status("A1", "available", start_s + 900), ending(name, start_s + 900))
