"""A need is met only while that is true, and each unit is given the role that it can fill."""

import pytest

from tests.dispatch.control_room import (
    ALONE,
    MIXED,
    PAIR,
    ControlRoom,
    codes,
    names,
    position,
    roles,
)
from tests.town import at, event, status
from toneout.policies import BUILT_IN

pytestmark = pytest.mark.parametrize("policy", BUILT_IN)

FIRE_TYPES = '[unit_types.ladder]\n[unit_types.quint]\nserves = ["engine", "ladder"]'
FIRE_FLEET = {
    "Q1": ("quint", "west"),
    "E1": ("engine", "east"),
    "E2": ("engine", "north"),
    "L1": ("ladder", "north"),
}


def on_scene(policy, units=PAIR, **fields):
    room = ControlRoom(policy, units=units)
    room.call("I1", 1, 4, **fields)
    room.roll("A1", "I1")
    room.send(status("A1", "on_scene", 30))
    return room


def to_send(room, incident="I1"):
    return [each.unit for each in room.advice[incident].units if not each.committed]


def moved(x, y, after_s):
    return event("incident", after_s, incident="I1", state="open", **at(x, y))


def test_a_breakdown_with_the_patient_aboard_sends_a_unit_to_that_unit(policy):
    room = on_scene(policy)
    room.send(status("A1", "transporting", 600, hospital="mercy"))
    room.send(position("A1", 6, 4, 900), status("A1", "out_of_service", 901))
    advice = room.advice["I1"]
    assert (to_send(room), advice.units[0].eta_s) == (["A2"], pytest.approx(60, abs=1))
    assert "A2 to where A1 stopped" in advice.reason
    assert codes(advice) == [("nobody_on_scene", "A1")]
    room.roll("A2", "I1", 910)
    room.send(status("A2", "on_scene", 970), status("A2", "transporting", 1100))
    assert (to_send(room), room.advice["I1"].unfilled, codes(room.advice["I1"])) == ([], {}, [])


def test_a_stranded_patient_waits_aloud_when_no_unit_is_free(policy):
    room = on_scene(policy, ALONE)
    room.send(status("A1", "transporting", 600), status("A1", "out_of_service", 650))
    assert room.advice["I1"].unfilled == {"bls": 1}
    room.send(status("A1", "transporting", 700, incident="I1"))
    assert (room.advice["I1"].unfilled, codes(room.advice["I1"])) == ({}, [])


def test_a_stranded_patient_gets_the_level_of_care_that_was_asked_for(policy):
    room = on_scene(policy, MIXED, needs={"als": 1})
    room.send(status("A1", "transporting", 600), status("A1", "out_of_service", 601))
    assert roles(room.advice["I1"]) == {"A2": "als"}


def test_going_out_of_service_at_the_hospital_strands_nobody(policy):
    room = on_scene(policy)
    room.send(status("A1", "transporting", 600), status("A1", "at_hospital", 800))
    room.send(status("A1", "out_of_service", 900))
    assert (to_send(room), codes(room.advice["I1"])) == ([], [])


def test_a_mistaken_on_scene_that_is_corrected_opens_the_need(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("I1", 3, 0)
    room.roll("A1", "I1")
    room.send(status("A1", "on_scene", 5), status("A1", "en_route", 10))
    (unit,) = room.advice["I1"].units
    assert (unit.unit, unit.eta_s) == ("A1", pytest.approx(200, abs=11))
    room.send(status("A1", "out_of_service", 20))
    assert to_send(room) == ["A2"]


def test_on_scene_for_the_wrong_unit_is_taken_back(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("I1", 1, 4)
    room.send(status("A2", "on_scene", 5, incident="I1"))
    assert to_send(room) == []
    room.send(status("A2", "available", 15))
    assert to_send(room) == ["A1"]


def test_a_call_that_moves_is_served_again_at_its_new_place(policy):
    room = on_scene(policy)
    room.send(moved(7, 4, 60))
    assert to_send(room) == ["A2"]
    assert codes(room.advice["I1"]) == [("nobody_on_scene", "A1")]


def test_the_crew_at_the_wrong_address_is_sent_on_if_it_is_the_nearest(policy):
    room = on_scene(policy, ALONE)
    room.send(moved(2, 4, 60))
    assert to_send(room) == ["A1"]


@pytest.mark.parametrize(("x", "then"), [(1.2, "on_scene"), (7, "transporting")])
def test_a_small_move_or_one_after_pickup_calls_nobody(policy, x, then):
    room = on_scene(policy)
    room.send(status("A1", then, 400), moved(x, 4, 460))
    assert (to_send(room), codes(room.advice["I1"])) == ([], [])


def test_a_crew_pulled_away_having_just_arrived_is_replaced(policy):
    room = on_scene(policy)
    room.call("I2", 0, 0, 40)
    room.send(status("A1", "en_route", 50, incident="I2"))
    assert (to_send(room), room.units("I2")) == (["A2"], ["A1"])


@pytest.mark.parametrize(("after_s", "then"), [(60, "available"), (2000, "en_route")])
def test_a_crew_that_may_not_have_finished_gets_a_warning(policy, after_s, then):
    room = on_scene(policy)
    room.send(status("A1", then, after_s, incident="other" if then == "en_route" else None))
    assert codes(room.advice["I1"]) == [("nobody_on_scene", "A1")]
    assert "needs are met" not in room.advice["I1"].reason


def test_a_call_left_open_after_its_crew_has_cleared_is_warned_of(policy):
    room = on_scene(policy)
    room.send(status("A1", "available", 1200))
    assert codes(room.advice["I1"]) == []
    room.timer(1600)
    assert codes(room.advice["I1"]) == [("nobody_on_scene", None)]


@pytest.mark.parametrize(
    ("layout", "needs", "filled"),
    [
        (
            {"units": FIRE_FLEET, "tables": FIRE_TYPES},
            {"engine": 1, "ladder": 1},
            {"Q1": "ladder", "E1": "engine"},
        ),
        (
            {"units": FIRE_FLEET, "tables": FIRE_TYPES},
            {"engine": 1, "ladder": 1},
            {"Q1": "engine", "L1": "ladder"},
        ),
        ({"units": MIXED}, {"als": 1, "bls": 1}, {"A1": "als", "B2": "bls"}),
        ({"units": MIXED}, {"als": 1, "bls": 1}, {"A1": "bls", "A2": "als"}),
    ],
)
def test_the_first_to_arrive_does_not_take_the_role_of_the_unit_behind(
    policy, layout, needs, filled
):
    room = ControlRoom(policy, **layout)
    room.call("I1", 1, 4, needs=needs)
    for unit in filled:
        room.roll(unit, "I1")
    room.send(status(next(iter(filled)), "on_scene", 30))
    room.tick(45)
    advice = room.advice["I1"]
    assert (sorted(names(advice.units)), advice.unfilled) == (sorted(filled), {})
    assert set(roles(advice).values()) == set(needs)
    assert not advice.stand_down


def test_a_downgrade_names_who_stands_down(policy):
    room = ControlRoom(policy, units=FIRE_FLEET, tables=FIRE_TYPES)
    room.call("I1", 7, 4, needs={"engine": 3, "ladder": 1})
    for unit in FIRE_FLEET:
        room.roll(unit, "I1")
    advice = room.call("I1", 7, 4, 10, needs={"engine": 1})
    assert (names(advice.units), sorted(advice.stand_down)) == (["E1"], ["E2", "L1", "Q1"])
    assert advice.reason.startswith(f"Stand down {', '.join(advice.stand_down)}.")
    room.send(status("Q1", "available", 20))
    assert sorted(room.advice["I1"].stand_down) == ["E2", "L1"]


def test_an_extra_unit_that_a_dispatcher_sent_is_not_stood_down(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("I1", 1, 4)
    room.roll("A1", "I1")
    room.roll("A2", "I1", 5)
    advice = room.advice["I1"]
    assert (roles(advice), advice.stand_down) == ({"A1": "bls", "A2": None}, [])


def test_advice_stops_saying_send_once_the_unit_is_sent(policy):
    room = ControlRoom(policy, units=PAIR)
    assert room.call("I1", 1, 4).reason.startswith("Send A1")
    room.send(status("A1", "assigned", 1, incident="I1"))
    advice = room.advice["I1"]
    assert (advice.reason, advice.units[0].committed) == ("A1 on the way, 0:30, in time.", True)


@pytest.mark.parametrize("mistake", ["transporting", "at_hospital"])
def test_a_later_step_pressed_by_mistake_is_taken_back_too(policy, mistake):
    room = ControlRoom(policy, units=PAIR)
    room.call("I1", 1, 4)
    room.send(status("A2", mistake, 20, incident="I1"), status("A2", "available", 25))
    assert to_send(room) == ["A1"]
    room.roll("A1", "I1", 30)
    room.send(status("A1", mistake, 35), status("A1", "en_route", 40, incident="I1"))
    assert roles(room.advice["I1"]) == {"A1": "bls"}
    room.send(status("A1", mistake, 45), status("A1", "available", 50))
    assert codes(room.advice["I1"]) == [("nobody_on_scene", "A1")]


def test_a_transport_that_resumes_after_a_mistaken_available_is_still_that_calls(policy):
    room = on_scene(policy)
    room.send(status("A1", "transporting", 600), status("A1", "available", 610))
    room.send(status("A1", "transporting", 615), status("A1", "out_of_service", 630))
    assert to_send(room) == ["A2"]


def test_a_broken_unit_that_is_available_again_is_not_said_to_be_out_of_service(policy):
    room = on_scene(policy)
    room.send(status("A1", "transporting", 600), status("A1", "out_of_service", 610))
    room.send(status("A1", "available", 700))
    assert "A1 broke down with the patient aboard: check" in room.advice["I1"].reason


def test_the_relief_stands_down_when_the_broken_unit_carries_on(policy):
    room = on_scene(policy)
    room.send(status("A1", "transporting", 600), status("A1", "out_of_service", 610))
    room.roll("A2", "I1", 620)
    room.send(status("A1", "transporting", 630))
    assert room.advice["I1"].stand_down == ["A2"]


def test_an_upgrade_after_the_patient_has_left_says_so(policy):
    room = on_scene(policy)
    room.send(status("A1", "transporting", 600))
    assert codes(room.call("I1", 1, 4, 610, needs={"als": 2})) == [("patient_left", "A1")]


def test_a_unit_on_scene_whose_tracker_is_far_away_is_warned_of(policy):
    room = on_scene(policy)
    room.send(position("A1", 1.3, 4, 60))
    room.tick(61)
    assert codes(room.advice["I1"]) == []
    room.send(position("A1", 6, 4, 400))
    room.tick(401)
    assert codes(room.advice["I1"]) == [("nobody_on_scene", "A1")]
