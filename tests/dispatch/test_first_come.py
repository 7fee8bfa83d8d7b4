"""The policy `fcfs`."""

import pytest

from tests.dispatch.control_room import ALONE, PAIR, ControlRoom, closure, names
from tests.town import START, status
from toneout.clock import format_time


def with_a2_idle_longest(units=PAIR):
    room = ControlRoom("fcfs", units=units)
    room.send(status("A1", "out_of_service"), status("A1", "available", 10, post="west"))
    return room


def test_calls_go_in_order_of_receipt_whatever_their_priority():
    room = ControlRoom("fcfs", units=ALONE)
    room.send(status("A1", "out_of_service"))
    room.call("urgent", 0, 4, 20)
    room.call("older", 8, 8, 30, priority=3, received_at=format_time(START))
    room.send(status("A1", "available", 40))
    assert (room.units("older"), room.units("urgent")) == (["A1"], [])


@pytest.mark.parametrize("far_type", ["als", "bls"])
def test_the_unit_idle_longest_goes_and_the_reason_says_so(far_type):
    advice = with_a2_idle_longest(ALONE | {"A2": (far_type, "east")}).call("I", 1, 4, 20)
    assert (
        advice.reason == "Send A2: 3:30, in time. A1 is 3:00 closer but has not been idle longer."
    )


def test_a_new_post_does_not_send_a_unit_to_the_back_of_the_queue():
    room = with_a2_idle_longest()
    room.send(status("A2", "available", 15, post="north"))
    assert names(room.call("I", 1, 4, 20).units) == ["A2"]


def test_a_unit_behind_a_closure_is_the_last_resort():
    room = with_a2_idle_longest()
    room.send(closure(8, 4, 15))
    assert names(room.call("I", 1, 4, 20).units) == ["A1"]
