"""The default dispatch policy."""

import itertools

import numpy as np
import pytest

from tests.dispatch.control_room import (
    ALONE,
    MIXED,
    PAIR,
    SHORT_REACH,
    ControlRoom,
    decision,
    names,
    of_type,
    position,
)
from tests.town import START, status
from toneout.clock import format_time
from toneout.dispatch.policies.assignment.solver import cheapest_assignment
from toneout.dispatch.rows import as_answer


@pytest.mark.parametrize("shape", [(1, 0), (1, 3), (3, 2), (3, 5), (4, 4), (5, 3)])
def test_the_assignment_is_as_cheap_as_enumeration(shape):
    rng, (rows, columns) = np.random.default_rng(1), shape
    options = [
        each
        for each in itertools.product([None, *range(columns)], repeat=rows)
        if len(set(each) - {None}) == rows - each.count(None)
    ]
    for _ in range(30):
        pair = np.where(rng.random(shape) < 0.25, np.inf, rng.integers(-20, 100, shape))
        waiting = rng.integers(30, 300, rows).astype(float)
        costs = {
            each: sum(waiting[r] if c is None else pair[r, c] for r, c in enumerate(each))
            for each in options
        }
        assert costs[tuple(as_answer(cheapest_assignment(pair, waiting)))] == min(costs.values())


@pytest.mark.parametrize(("policy", "sent"), [("default", "A2"), ("nearest", "A1")])
def test_calls_are_solved_together(policy, sent):
    room = ControlRoom(policy, units=PAIR)
    room.call("I", 3, 4)
    room.call("J", 0, 3)
    assert room.units("I") == [sent]


def test_a_bls_need_spares_the_als_unit():
    assert names(ControlRoom(units=MIXED).call("I", 1, 4).units) == ["B1"]


@pytest.mark.parametrize(("guard_s", "sent"), [(60, "A2"), (20, "A1"), (0, "A1")])
def test_coverage_may_cost_an_urgent_call_no_more_than_the_guard(guard_s, sent):
    units = ALONE | dict.fromkeys(["A2", "A3", "A4"], ("als", "east"))
    stations = {"west": (0, 4, 2), "east": (7, 4, 3)}
    tables = f"[dispatch]\nguard_s = {guard_s}\ncoverage_s = 5000"
    room = ControlRoom(units=units, stations=stations, top=SHORT_REACH, tables=tables)
    assert names(room.call("I", 3, 4).units) == [sent]


def test_a_call_that_is_already_late_keeps_its_turn():
    room = ControlRoom(units=ALONE)
    room.call("late", 2, 4, received_at=format_time(START - 250))
    assert room.call("fresh", 1, 4).units == []


def test_an_urgent_call_keeps_its_nearest_unit_from_a_routine_one():
    room = ControlRoom(units=PAIR)
    room.call("routine", 0, 4, priority=3, received_at=format_time(START - 600))
    assert names(room.call("urgent", 2, 4).units) == ["A1"]
    assert room.units("routine") == ["A2"]


@pytest.mark.parametrize("how", ["advised", "accepted", "chosen"])
def test_an_urgent_call_diverts_a_unit_from_a_routine_one(how):
    room = ControlRoom(units=PAIR)
    advice = room.call("routine", 5 if how == "chosen" else 3, 4, priority=3)
    if how == "accepted":
        room.send(decision(advice, True))
    room.roll("A1", "routine")
    urgent = room.call("urgent", 0, 0, 1)
    assert [(u.unit, u.diverted_from) for u in urgent.units] == [("A1", "routine")]
    assert room.units("routine") == ["A2"]
    later = of_type(room.roll("A1", "urgent", 1) + room.roll("A2", "routine", 1), "dispatch")
    assert {(each.incident, *names(each.units)) for each in later} == {
        ("urgent", "A1"),
        ("routine", "A2"),
    }


@pytest.mark.parametrize(
    ("first", "second", "tables"), [(1, 3, ""), (1, 1, ""), (3, 1, "[dispatch]\ndivert = false")]
)
def test_a_call_keeps_its_only_unit(first, second, tables):
    room = ControlRoom(units=ALONE, tables=tables)
    room.call("I", 8, 8, priority=first)
    room.roll("A1", "I")
    assert room.call("J", 0, 4, 1, priority=second).units == []


def with_far_unit_rolling(accept=False):
    room = ControlRoom(units=PAIR)
    room.send(status("A1", "out_of_service"))
    advice = room.call("I", 1, 4)
    if accept:
        room.send(decision(advice, True))
    room.roll("A2", "I")
    return room


@pytest.mark.parametrize("accept", [False, True])
def test_a_much_faster_unit_replaces_a_rolling_one_for_good(accept):
    room = with_far_unit_rolling(accept)
    room.send(status("A1", "available", 1))
    assert room.units("I") == ["A1"]
    assert "Stand down A2." in room.advice["I"].reason
    room.roll("A1", "I", 2)
    room.tick(20)
    assert room.units("I") == ["A1"]


def test_a_slightly_faster_unit_does_not():
    room = with_far_unit_rolling()
    room.send(position("A1", 1, 0), status("A1", "available", 1))
    assert room.units("I") == ["A2"]


@pytest.mark.parametrize("order", list(itertools.permutations(["A1", "A2", "A3"])))
def test_a_replacement_stands_down_one_of_two_rolling_units(order):
    homes = {"A1": "west", "A2": "east", "A3": "north"}
    room = ControlRoom(units={unit: ("als", homes[unit]) for unit in order})
    room.send(status("A1", "out_of_service"))
    room.call("I", 0, 5, needs={"als": 2})
    room.roll("A2", "I")
    room.roll("A3", "I")
    room.send(status("A1", "available", 1))
    assert room.units("I") == ["A1", "A3"]


def test_a_dispatchers_own_choice_is_not_second_guessed():
    room = ControlRoom()
    room.call("I", 1, 4)
    room.roll("A2", "I")
    room.call("J", 8, 4, 1)
    room.tick(20)
    assert room.units("I") == ["A2"]


def test_an_extra_unit_that_the_cad_sends_stays_in_the_advice():
    room = ControlRoom()
    room.call("I", 1, 4)
    room.roll("A1", "I")
    room.roll("A2", "I")
    assert room.units("I") == ["A1", "A2"]


def test_the_last_als_unit_is_not_sent_for_a_bls_unit_that_stands_beside_it():
    room = ControlRoom(units=MIXED)
    room.send(status("A1", "out_of_service"))
    assert names(room.call("I", 4, 4).units) in (["B1"], ["B2"])
