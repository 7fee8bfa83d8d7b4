"""The rules that hold under any policy."""

import pytest

from tests.dispatch.control_room import (
    ALONE,
    MIXED,
    PAIR,
    ControlRoom,
    closure,
    ending,
    names,
    of_type,
    position,
)
from tests.town import START, at, call, event, status
from toneout.clock import format_time


@pytest.fixture(params=["nearest", "default"])
def policy(request):
    return request.param


def test_a_call_gets_the_near_unit_with_its_eta_and_alternates(policy):
    advice = ControlRoom(policy).call("I", 1, 4)
    assert [(u.unit, u.eta_s, u.late) for u in advice.units] == [("A1", 30, False)]
    assert {(u.unit, u.eta_s) for u in advice.alternates} == {("A2", 210), ("A3", 210)}
    assert (advice.revision, advice.final, advice.unfilled) == (1, True, {})


def test_a_routine_call_is_driven_without_a_siren(policy):
    assert ControlRoom(policy).call("I", 1, 4, priority=3).units[0].eta_s == 60


@pytest.mark.parametrize(("waited_s", "late"), [(209, False), (211, True)])
def test_late_counts_from_when_the_call_was_received(policy, waited_s, late):
    advice = ControlRoom(policy).call("I", 1, 4, received_at=format_time(START - waited_s))
    assert advice.units[0].late is late


@pytest.mark.parametrize(("arrival_s", "late"), [(200, False), (300, True)])
def test_a_unit_on_scene_is_late_by_its_arrival(policy, arrival_s, late):
    room = ControlRoom(policy)
    room.call("I", 1, 4)
    room.send(status("A1", "on_scene", arrival_s, incident="I"))
    first = room.call("I", 1, 4, 400, needs={"als": 2}).units[0]
    assert (first.unit, first.eta_s, first.late) == ("A1", 0, late)


def test_turnout_applies_only_in_a_station(policy):
    room = ControlRoom(policy, top="turnout_s = 45\ncall_handling_s = 30")
    room.send(position("A2", 7, 4))
    advice = room.call("I", 1, 4)
    etas = {u.unit: u.eta_s for u in advice.units + advice.alternates}
    assert etas == {"A1": 30 + 45, "A2": 180, "A3": 210 + 45}


def test_waiting_calls_go_by_priority_then_age(policy):
    room = ControlRoom(policy, units=ALONE)
    room.send(status("A1", "out_of_service"))
    room.call("routine", 0, 4, 0, priority=3)
    room.call("older", 2, 4, 10)
    assert room.call("newer", 1, 4, 100).unfilled == {"bls": 1}
    for after_s, incident in enumerate(["older", "newer", "routine"], 200):
        room.send(status("A1", "available", after_s))
        assert [each for each in room.advice if room.units(each)] == [incident]
        room.send(ending(incident, after_s))


@pytest.mark.parametrize("busy", ["on_scene", "transporting", "at_hospital", "restocking"])
def test_a_busy_unit_is_not_advised(policy, busy):
    room = ControlRoom(policy, units=ALONE)
    room.send(status("A1", busy))
    assert room.call("I", 1, 4).units == []


def test_a_unit_on_an_unknown_incident_is_left_alone(policy):
    room = ControlRoom(policy)
    room.roll("A1", "elsewhere")
    assert "A1" not in names(room.call("I", 1, 4).units)


def test_needs_are_met_by_type(policy):
    advice = ControlRoom(policy, units=MIXED).call(
        "I", 1, 4, needs={"als": 1, "bls": 1, "engine": 2}
    )
    assert sorted(names(advice.units)) == ["A1", "B1", "E1"]
    assert advice.unfilled == {"engine": 1}


@pytest.mark.parametrize(("have", "need", "sent"), [("als", "bls", ["U"]), ("bls", "als", [])])
def test_als_meets_a_bls_need_but_not_the_reverse(policy, have, need, sent):
    advice = ControlRoom(policy, units={"U": (have, "west")}).call("I", 1, 4, needs={need: 1})
    assert names(advice.units) == sent


def test_each_type_of_need_gets_an_alternate(policy):
    units = MIXED | {"E2": ("engine", "east"), "A3": ("als", "north")}
    room = ControlRoom(policy, units=units, tables="[dispatch]\nalternates = 2")
    advice = room.call("I", 3, 7, needs={"bls": 1, "engine": 1})
    assert len(advice.alternates) == 2
    assert "E2" in names(advice.alternates)


def test_an_alternate_that_has_gone_is_replaced(policy):
    room = ControlRoom(policy)
    room.call("I", 1, 4)
    room.send(status("A2", "out_of_service"))
    assert names(room.advice["I"].alternates) == ["A3"]


def test_a_need_stays_met_after_the_unit_leaves(policy):
    room = ControlRoom(policy)
    room.call("I", 1, 4)
    room.send(status("A1", "on_scene", 30, incident="I"), status("A1", "available", 900))
    assert (room.units("I"), room.advice["I"].unfilled) == ([], {})


def test_a_need_returns_when_its_unit_breaks_down_on_scene(policy):
    room = ControlRoom(policy, units=PAIR)
    room.call("I", 1, 4)
    room.send(status("A1", "on_scene", 30, incident="I"), status("A1", "out_of_service", 90))
    assert room.units("I") == ["A2"]


@pytest.mark.parametrize("then", ["available", "en_route"])
def test_a_unit_that_has_served_a_call_cannot_meet_its_second_need(policy, then):
    room = ControlRoom(policy, units=PAIR)
    room.call("I", 1, 4)
    room.send(status("A1", "on_scene", 30, incident="I"), status("A1", then, 900))
    advice = room.call("I", 1, 4, 910, needs={"bls": 2})
    assert [u.unit for u in advice.units if not u.committed] == ["A2"]


@pytest.mark.parametrize("state", ["closed", "cancelled"])
def test_an_ended_incident_gets_a_last_dispatch_and_frees_its_unit(policy, state):
    room = ControlRoom(policy, units=ALONE)
    room.call("I", 1, 4)
    room.roll("A1", "I")
    room.call("J", 2, 4)
    last, freed = room.send(ending("I", 5, state))
    assert (last.incident, last.units, last.revision, last.final) == ("I", [], 3, False)
    assert (names(freed.units), freed.solve, freed.final) == (["A1"], last.solve, True)
    assert freed.units[0].diverted_from is None


def test_revisions_rise_through_a_reopening(policy):
    room = ControlRoom(policy)
    published = room.send(call("I", 1, 4), ending("I"), call("I", 1, 4))
    first, last, reopened = (each.revision for each in of_type(published, "dispatch"))
    assert first < last < reopened


def test_following_advice_to_the_letter_brings_only_its_confirmation(policy):
    room = ControlRoom(policy)
    room.call("I", 2, 4)
    published = room.roll("A1", "I") + room.tick(20) + room.tick(40)
    published += room.send(status("A1", "on_scene", 60), status("A1", "transporting", 300))
    assert [each.reason for each in of_type(published, "dispatch")] == [
        "A1 on the way, 1:00, in time."
    ]


def test_a_unit_that_the_cad_takes_back_is_advised_afresh(policy):
    room = ControlRoom(policy)
    room.call("I", 1, 4)
    room.roll("A1", "I")
    (advice,) = of_type(room.send(status("A1", "available", 1)), "dispatch")
    assert [(u.unit, u.committed) for u in advice.units] == [("A1", False)]


def test_a_corrected_address_is_published_however_small(policy):
    room = ControlRoom(policy)
    room.call("I", 2, 4)
    room.send(event("incident", 5, incident="I", state="open", **at(1, 4)))
    assert room.advice["I"].units[0].eta_s == 30


def test_a_unit_that_falls_behind_gets_a_new_eta(policy):
    room = ControlRoom(policy, units=ALONE)
    room.call("I", 4, 4, priority=3)
    room.roll("A1", "I")
    room.send(position("A1", 1, 4, 180))
    (advice,) = room.tick(180)
    assert advice.units[0].eta_s == 180


def test_a_closure_and_its_lifting_each_change_the_eta(policy):
    room = ControlRoom(policy, units=ALONE)
    room.call("I", 2, 4, priority=3)
    room.send(closure(1, 4))
    assert room.advice["I"].units[0].eta_s == 240
    room.send(closure(1, 4, 300, closed=False))
    assert (room.advice["I"].units[0].eta_s, room.advice["I"].time) == (120, START + 300)


def test_a_unit_behind_a_closure_is_the_last_resort(policy):
    room = ControlRoom(policy, units=PAIR)
    room.send(closure(0, 4))
    assert names(room.call("I", 1, 4).units) == ["A2"]
    room.send(status("A2", "out_of_service"))
    assert [(u.unit, u.blocked) for u in room.advice["I"].units] == [("A1", True)]


def test_a_timer_tells_of_a_call_that_has_become_late(policy):
    room = ControlRoom(policy)
    room.call("I", 1, 4)
    assert room.timer(100) == []
    assert room.timer(220)[0].units[0].late


def test_an_edited_roster_takes_effect_on_a_saved_state():
    saved = ControlRoom().pipeline.dispatcher.snapshot()
    room = ControlRoom(units={"A2": ("bls", "east"), "A3": ("als", "north")})
    room.pipeline.dispatcher.restore(saved)
    advice = room.call("I", 0, 4, needs={"als": 3})
    assert (names(advice.units), advice.unfilled) == (["A3"], {"als": 2})


def test_a_fix_that_a_call_overtook_is_flagged_until_the_advice_is_revised():
    room = ControlRoom()
    room.call("I", 8, 0, 10)
    room.send(position("A3", 4, 8, 9))
    assert not room.pipeline.dispatcher.state.overtaken
    room.send(position("A1", 8, 0, 9))
    assert room.pipeline.dispatcher.state.overtaken
    room.tick(10)
    assert (room.units("I"), room.pipeline.dispatcher.state.overtaken) == (["A1"], False)
