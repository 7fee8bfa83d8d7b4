"""`assigned` does not free a busy unit: it queues the call behind the unit's present job."""

import pytest

from tests.dispatch.control_room import ALONE, PAIR, ControlRoom, ending
from tests.town import status
from toneout.policies import BUILT_IN

pytestmark = pytest.mark.parametrize("policy", BUILT_IN)
BUSY = ["on_scene", "transporting", "at_hospital"]


def with_queued_call(policy, busy, units=PAIR, priority=3):
    room = ControlRoom(policy, units=units)
    room.call("I1", 1, 4)
    room.roll("A1", "I1")
    for at, step in enumerate(BUSY[: BUSY.index(busy) + 1]):
        room.send(status("A1", step, 30 + 20 * at))
    room.call("I2", 2, 4, 80, priority=priority)
    room.send(status("A1", "assigned", 81, incident="I2"))
    return room


@pytest.mark.parametrize("busy", BUSY)
def test_the_unit_is_not_advised_elsewhere_and_its_eta_counts_its_job(policy, busy):
    room = with_queued_call(policy, busy)
    (queued,) = room.advice["I2"].units
    assert (queued.unit, queued.queued_behind, queued.committed) == ("A1", "I1", True)
    assert queued.eta_s > 600
    assert "A1 must finish I1 first" in room.advice["I2"].reason
    room.call("arrest", 1, 4, 90)
    assert (room.units("arrest"), room.units("I1")) == (["A2"], ["A1"])


@pytest.mark.parametrize("busy", BUSY)
def test_assigned_for_its_own_call_does_not_free_it(policy, busy):
    room = with_queued_call(policy, busy, ALONE)
    room.send(status("A1", "assigned", 85, incident="I1"), status("A1", "assigned", 86))
    advice = room.call("arrest", 1, 4, 90)
    assert (advice.units, advice.alternates, advice.unfilled) == ([], [], {"bls": 1})


def test_the_later_steps_of_its_job_stay_with_that_job(policy):
    room = with_queued_call(policy, "on_scene")
    before_s = room.advice["I2"].units[0].eta_s
    room.send(status("A1", "transporting", 100), status("A1", "at_hospital", 200))
    assert room.destinations["A1"].incident == "I1"
    (queued,) = room.advice["I2"].units
    assert (queued.queued_behind, queued.eta_s < before_s) == ("I1", True)


@pytest.mark.parametrize("named", ["I2", None])
def test_en_route_starts_the_queued_call(policy, named):
    room = with_queued_call(policy, "at_hospital")
    room.send(status("A1", "en_route", 900, incident=named))
    (unit,) = room.advice["I2"].units
    assert (unit.unit, unit.queued_behind, unit.committed) == ("A1", None, True)
    assert unit.eta_s == pytest.approx(120, abs=1)


def test_available_frees_the_unit_and_the_call_is_advised_afresh(policy):
    room = with_queued_call(policy, "at_hospital", ALONE)
    room.send(status("A1", "available", 900))
    assert room.advice["I2"].reason.startswith("Send A1")


def test_a_siren_call_that_would_wait_is_offered_a_free_unit(policy):
    advice = with_queued_call(policy, "on_scene", priority=1).advice["I2"]
    assert [each.unit for each in advice.units if not each.committed] == ["A2"]
    assert advice.stand_down == ["A1"]


def test_a_queued_call_that_ends_leaves_the_unit_on_its_job(policy):
    room = with_queued_call(policy, "transporting", ALONE)
    room.send(ending("I2", 100, "cancelled"))
    assert room.call("arrest", 1, 4, 110).unfilled == {"bls": 1}
