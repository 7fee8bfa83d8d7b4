"""A siren call gives up its unit only to a more urgent call, or at a small loss."""

import pytest

from tests.dispatch.control_room import ALONE, PAIR, ControlRoom, position
from tests.town import status
from toneout import Policy
from toneout.policies import BUILT_IN


class NewestFirst:
    """A user's policy that takes the nearest unit for the newest call, whatever that costs."""

    def assign(self, problem):
        chosen = [None] * len(problem.needs)
        waited_s = [problem.calls[need.call].waited_s for need in problem.needs]
        for at in sorted(range(len(chosen)), key=waited_s.__getitem__):
            able = [u for u in range(len(problem.units)) if problem.able[at, u] and u not in chosen]
            drives_s = problem.eta_s[problem.needs[at].call]
            chosen[at] = min(able, key=drives_s.__getitem__, default=None)
        return chosen


RECKLESS = Policy(NewestFirst())
every_policy = pytest.mark.parametrize("policy", [*BUILT_IN, pytest.param(RECKLESS, id="user")])


def nearly_there(policy, **layout):
    """A1 is a block from a patient, and will just miss the target. A2 is far from both calls."""
    room = ControlRoom(policy, **layout)
    room.call("first", 2, 0)
    room.roll("A1", "first", 70)
    room.send(position("A1", 1, 0, 220, speed_kmh=50, heading=90))
    return room


@every_policy
@pytest.mark.parametrize("units", [ALONE, PAIR])
def test_a_patient_about_to_be_reached_late_keeps_the_unit(policy, units):
    room = nearly_there(policy, units=units)
    room.call("second", 0, 0, 221)
    assert room.units("first") == ["A1"]
    assert room.units("second") == list(units)[1:]


@pytest.mark.parametrize("policy", ["default", "flexible", "joint", RECKLESS])
def test_a_more_urgent_call_may_take_the_unit_and_the_reason_says_the_loss(policy):
    siren_two = "[priorities.2]\ntarget_s = 400\nsiren = true\nshare = 0"
    room = ControlRoom(policy, units=PAIR, tables=siren_two)
    room.call("first", 1, 4, priority=2)
    room.roll("A1", "first")
    second = room.call("second", 0, 2, 1)
    assert (room.units("first"), room.units("second")) == (["A2"], ["A1"])
    assert second.units[0].diverted_from == "first"
    assert "Without A1, first waits 3:01 longer, for A2." in second.reason
    assert "A1 goes to second, so this call waits 3:01 longer" in room.advice["first"].reason


@pytest.mark.parametrize(("allowance_s", "diverted"), [(120, True), (61, True), (59, False)])
@pytest.mark.parametrize("policy", ["default", RECKLESS])
def test_an_equal_call_takes_the_unit_only_within_the_allowance(policy, allowance_s, diverted):
    room = ControlRoom(policy, units=PAIR, tables=f"[dispatch]\ndivert_delay_s = {allowance_s}")
    room.call("first", 3, 4)
    room.send(status("A1", "assigned", incident="first"))
    room.call("second", 0, 1, 0.5)
    assert room.units("first") == (["A2"] if diverted else ["A1"])


def test_the_allowance_is_for_the_whole_call():
    stations = {"west": (0, 4, 2), "mid": (0, 7, 2), "far": (2, 8, 2)}
    units = {"A1": ("als", "west"), "A2": ("als", "mid"), "A3": ("als", "far")}
    room = ControlRoom(RECKLESS, units=units, stations=stations)
    room.call("first", 0, 3)
    room.send(status("A1", "assigned", incident="first"))
    room.call("second", 1, 4, 1)
    assert room.units("first") == ["A2"]
    room.send(status("A1", "assigned", 2, incident="second"))
    room.send(status("A2", "assigned", 2, incident="first"))
    room.send(status("A1", "on_scene", 3))
    room.call("third", 0, 7, 4)
    # A3 is 90 s behind A2, which would have been allowed had the call not lost 90 s already.
    assert (room.units("first"), room.units("third")) == (["A2"], ["A3"])


def test_a_routine_call_is_not_protected():
    room = ControlRoom(RECKLESS, units=PAIR)
    room.call("first", 1, 4, priority=3)
    room.roll("A1", "first")
    room.call("second", 0, 3, 1, priority=3)
    assert room.units("second") == ["A1"]


@every_policy
def test_a_unit_that_the_cad_marks_as_not_divertible_stays(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("routine", 1, 4, priority=3)
    room.send(status("A1", "en_route", incident="routine", divertible=False))
    room.call("arrest", 0, 4, 1)
    assert (room.units("routine"), room.units("arrest")) == (["A1"], ["A2"])
