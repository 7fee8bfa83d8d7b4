"""The default dispatch policy."""

import itertools

import numpy as np
import pytest

from tests.dispatch.desk import (
    ALONE,
    MIXED,
    PAIR,
    SHORT_REACH,
    Desk,
    decision,
    names,
    of_type,
    position,
)
from tests.town import START, status
from toneout.dispatch.assignment import cheapest_assignment
from toneout.events.base import format_time


@pytest.mark.parametrize("shape", [(1, 0), (1, 3), (3, 2), (3, 5), (4, 4)])
def test_the_flow_is_as_cheap_as_enumeration(shape):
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
        assert costs[tuple(cheapest_assignment(pair, waiting))] == min(costs.values())


@pytest.mark.parametrize(("policy", "sent"), [("default", "A2"), ("nearest", "A1")])
def test_calls_are_solved_together(policy, sent):
    desk = Desk(policy, units=PAIR)
    desk.call("I", 3, 4)
    desk.call("J", 0, 3)
    assert desk.units("I") == [sent]


def test_a_bls_need_spares_the_als_unit():
    assert names(Desk(units=MIXED).call("I", 1, 4).units) == ["B1"]


@pytest.mark.parametrize(("guard_s", "sent"), [(60, "A2"), (20, "A1"), (0, "A1")])
def test_coverage_may_cost_an_urgent_call_no_more_than_the_guard(guard_s, sent):
    units = ALONE | dict.fromkeys(["A2", "A3", "A4"], ("als", "east"))
    stations = {"west": (0, 4, 2), "east": (7, 4, 3)}
    tables = f"[dispatch]\nguard_s = {guard_s}\ncoverage_s = 5000"
    desk = Desk(units=units, stations=stations, top=SHORT_REACH, tables=tables)
    assert names(desk.call("I", 3, 4).units) == [sent]


def test_a_call_that_is_already_late_keeps_its_turn():
    desk = Desk(units=ALONE)
    desk.call("late", 2, 4, received_at=format_time(START - 250))
    assert desk.call("fresh", 1, 4).units == []


def test_an_urgent_call_keeps_its_nearest_unit_from_a_routine_one():
    desk = Desk(units=PAIR)
    desk.call("routine", 0, 4, priority=3, received_at=format_time(START - 600))
    assert names(desk.call("urgent", 2, 4).units) == ["A1"]
    assert desk.units("routine") == ["A2"]


@pytest.mark.parametrize("how", ["advised", "accepted", "chosen"])
def test_an_urgent_call_diverts_a_unit_from_a_routine_one(how):
    desk = Desk(units=PAIR)
    advice = desk.call("routine", 5 if how == "chosen" else 3, 4, priority=3)
    if how == "accepted":
        desk.send(decision(advice, True))
    desk.roll("A1", "routine")
    urgent = desk.call("urgent", 0, 0, 1)
    assert [(u.unit, u.diverted_from) for u in urgent.units] == [("A1", "routine")]
    assert desk.units("routine") == ["A2"]
    assert of_type(desk.roll("A1", "urgent", 1) + desk.roll("A2", "routine", 1), "dispatch") == []


@pytest.mark.parametrize(
    ("first", "second", "tables"), [(1, 3, ""), (1, 1, ""), (3, 1, "[dispatch]\ndivert = false")]
)
def test_a_call_keeps_its_only_unit(first, second, tables):
    desk = Desk(units=ALONE, tables=tables)
    desk.call("I", 8, 8, priority=first)
    desk.roll("A1", "I")
    assert desk.call("J", 0, 4, 1, priority=second).units == []


def with_far_unit_rolling(accept=False):
    desk = Desk(units=PAIR)
    desk.send(status("A1", "out_of_service"))
    advice = desk.call("I", 1, 4)
    if accept:
        desk.send(decision(advice, True))
    desk.roll("A2", "I")
    return desk


@pytest.mark.parametrize("accept", [False, True])
def test_a_much_faster_unit_replaces_a_rolling_one_for_good(accept):
    desk = with_far_unit_rolling(accept)
    desk.send(status("A1", "available", 1))
    assert desk.units("I") == ["A1"]
    assert "Stand down A2." in desk.advice["I"].reason
    desk.roll("A1", "I", 2)
    desk.tick(20)
    assert desk.units("I") == ["A1"]


def test_a_slightly_faster_unit_does_not():
    desk = with_far_unit_rolling()
    desk.send(position("A1", 1, 0), status("A1", "available", 1))
    assert desk.units("I") == ["A2"]


@pytest.mark.parametrize("order", list(itertools.permutations(["A1", "A2", "A3"])))
def test_a_replacement_stands_down_one_of_two_rolling_units(order):
    homes = {"A1": "west", "A2": "east", "A3": "north"}
    desk = Desk(units={unit: ("als", homes[unit]) for unit in order})
    desk.send(status("A1", "out_of_service"))
    desk.call("I", 0, 5, needs={"als": 2})
    desk.roll("A2", "I")
    desk.roll("A3", "I")
    desk.send(status("A1", "available", 1))
    assert desk.units("I") == ["A1", "A3"]


def test_a_dispatchers_own_choice_is_not_second_guessed():
    desk = Desk()
    desk.call("I", 1, 4)
    desk.roll("A2", "I")
    desk.call("J", 8, 4, 1)
    desk.tick(20)
    assert desk.units("I") == ["A2"]


def test_an_extra_unit_that_the_cad_sends_stays_in_the_advice():
    desk = Desk()
    desk.call("I", 1, 4)
    desk.roll("A1", "I")
    desk.roll("A2", "I")
    assert desk.units("I") == ["A1", "A2"]
