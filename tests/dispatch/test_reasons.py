import pytest

from tests.dispatch.control_room import (
    ALONE,
    MIXED,
    PAIR,
    SHORT_REACH,
    ControlRoom,
    closure,
    decision,
)
from tests.town import status


def test_the_plain_case():
    assert ControlRoom().call("I", 1, 4).reason == "Send A1: 0:30, in time. Nearest free unit."


def test_every_unit_is_named_with_its_role_and_the_first_and_last_times():
    advice = ControlRoom(units=MIXED).call("I", 1, 4, needs={"als": 2, "bls": 2, "engine": 1})
    assert advice.reason == (
        "Send A1 as ALS, B1 as BLS ambulance, A2 as ALS, E1 as engine and B2 as BLS ambulance: "
        "first in 0:30, last in 3:30, in time."
    )


def test_a_unit_is_compared_only_with_those_that_could_fill_its_role():
    advice = ControlRoom(units=MIXED).call("I", 1, 4, needs={"bls": 1, "engine": 1})
    reasons = {each.unit: each.reason for each in (*advice.units, *advice.alternates)}
    assert reasons["E1"] == "Nearest on offer."
    assert reasons["B2"].startswith("3:00 later than B1")


def test_a_diversion_is_told_to_both_calls():
    room = ControlRoom(units=ALONE)
    room.call("I", 3, 4, priority=3)
    room.roll("A1", "I")
    assert room.call("J", 1, 4).reason == (
        "Divert A1 from I: 0:30, in time. Without A1, I waits with no unit in its place."
    )
    assert room.advice["I"].reason == (
        "A1 goes to J, so this call waits with no unit in its place. "
        "Waiting for 1 ambulance: none free."
    )


def test_a_waiting_call_is_told_what_keeps_each_free_unit_from_it():
    room = ControlRoom(units=PAIR)
    room.call("I", 0, 4)
    room.send(decision(room.call("J", 7, 4, priority=3), False))
    assert room.advice["J"].reason == (
        "Waiting for 1 ambulance: A2 was declined and A1 is advised to I."
    )


def test_a_need_that_the_fleet_cannot_meet():
    assert (
        ControlRoom()
        .call("I", 1, 4, needs={"boat": 1})
        .reason.endswith("1 boat: none in the fleet.")
    )


@pytest.mark.parametrize("priority", [None, 7, "high"])
def test_an_assumed_priority_is_urgent_and_declared(priority):
    advice = ControlRoom().call("I", 1, 4, priority=priority)
    assert advice.units[0].eta_s == 30
    assert advice.reason.endswith("Priority missing or unlisted: assumed 1.")


def test_a_closure_on_the_way():
    room = ControlRoom(units=ALONE)
    room.send(closure(1, 4))
    assert "A1 must pass a road closure." in room.call("I", 1, 4).reason


class TestACloserUnitIsAccountedFor:
    def test_sent_elsewhere(self):
        room = ControlRoom(units=PAIR)
        room.call("I", 0, 4)
        assert room.call("J", 3, 4).reason.endswith("A1 is 1:00 closer but is advised to I.")

    def test_declined(self):
        room = ControlRoom(units=PAIR)
        room.send(decision(room.call("I", 3, 4), False))
        assert room.advice["I"].reason.endswith("A1 is 1:00 closer but was declined.")

    @pytest.mark.parametrize(("kind", "kept_for"), [("als", "cover"), ("bls", "ALS calls")])
    def test_kept_back_even_with_no_alternates(self, kind, kept_for):
        room = ControlRoom(
            units=ALONE | dict.fromkeys(["U2", "U3", "U4"], (kind, "east")),
            stations={"west": (0, 4, 2), "east": (7, 4, 3)},
            top=SHORT_REACH,
            tables="[dispatch]\nalternates = 0\ncoverage_s = 5000",
        )
        assert room.call("I", 3, 4).reason.endswith(f"0:30 closer but is kept for {kept_for}.")

    def test_but_not_one_whose_position_is_unknown(self):
        room = ControlRoom(units={"A2": ("als", "east")})
        room.send(status("X1", "available", unit_type="als"))
        assert room.call("I", 1, 4).reason == "Send A2: 3:30, in time. Nearest free unit."
