"""Each type's time limit, and the units that are not to be sent."""

import pytest

from tests.dispatch.control_room import MIXED, PAIR, ControlRoom, decision, names
from tests.town import START, status
from toneout.clock import format_time
from toneout.dispatch.policies.nearest import NearestUnit
from toneout.policies import Policy

PRIORITY_2 = "[priorities.2]\ntarget_s = 400\nsiren = true\n"


def test_each_need_has_the_time_that_is_left_for_its_type():
    left_s = {}

    class Watcher(NearestUnit):
        def assign(self, problem):
            left_s.update({need.type: need.left_s for need in problem.needs})
            return super().assign(problem)

    tables = PRIORITY_2 + "type_targets_s = { Engine = 90, als = 600 }"
    room = ControlRoom(Policy(Watcher()), units=MIXED, tables=tables)
    needs = {"als": 1, "bls": 1, "engine": 1}
    room.call("I", 1, 4, priority=2, needs=needs, received_at=format_time(START - 100))
    assert left_s == {"als": 500, "bls": 300, "engine": -10}


@pytest.mark.parametrize(("limits", "sent"), [("", "A2"), ("type_targets_s = { als = 100 }", "A1")])
def test_a_types_limit_decides_which_call_gets_the_nearer_unit(limits, sent):
    room = ControlRoom(units=PAIR, tables=PRIORITY_2 + limits)
    room.call("other", 0, 3, priority=2)
    assert names(room.call("I", 3, 4, priority=2, needs={"als": 1}).units) == [sent]


@pytest.mark.parametrize("policy", ["default", "nearest", "fcfs"])
@pytest.mark.parametrize(
    ("unit", "doing"),
    [("E1", "restocking"), ("A1", "on_scene"), ("A1", "transporting"), ("A1", "at_hospital")],
)
def test_a_restocking_engine_or_a_unit_with_a_patient_is_not_sent(policy, unit, doing):
    room, needs = ControlRoom(policy, units={unit: MIXED[unit]}), {MIXED[unit][0]: 1}
    room.call("routine", 1, 4, priority=3, needs=needs)
    room.send(status(unit, "on_scene", incident="routine"), status(unit, doing))
    advice = room.call("urgent", 1, 4, needs=needs)
    assert (advice.units, advice.alternates, advice.unfilled) == ([], [], needs)
    (refusal,) = room.send(decision(advice, True, unit=unit))
    assert refusal.type == "decision_refused"
    room.send(status(unit, "available"))
    assert room.units("urgent") == [unit]
