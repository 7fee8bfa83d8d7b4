"""The advice of the policy `joint`, in cases that can be worked out by hand."""

import pytest

from tests.dispatch.control_room import ALONE, MIXED, PAIR, SHORT_REACH, ControlRoom, decision, town
from tests.town import status
from toneout.errors import InputError
from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN
from toneout.region.calls import read_calls
from toneout.simulation.run import run_world
from toneout.simulation.world import World

BUNCHED = {"A1": ("als", "west"), "A2": ("als", "west")}
TRIO = {**BUNCHED, "A3": ("als", "east")}


def joint(settings="", dispatch="", **layout):
    return ControlRoom("joint", tables=f"[joint]\n{settings}\n[dispatch]\n{dispatch}", **layout)


def moves(room):
    return {unit: move.post for unit, move in room.moves.items() if move.post}


def test_a_call_gets_several_units_of_several_types_and_the_rest_wait():
    room = joint(units=MIXED)
    advice = room.call("I", 1, 4, needs={"als": 1, "bls": 2, "engine": 1, "police": 1})
    assert sorted(room.units("I")) == ["A1", "B1", "B2", "E1"]
    assert advice.unfilled == {"police": 1}
    assert 0 <= advice.gap <= 0.01


def test_an_als_unit_is_kept_from_a_bls_need_where_a_bls_unit_is_as_near():
    room = joint(units=MIXED)
    room.call("I", 1, 4, needs={"bls": 1})
    assert room.units("I") == ["B1"]


@pytest.mark.parametrize("doing", ["restocking", "transporting", "at_hospital"])
def test_a_unit_that_is_restocking_or_has_a_patient_is_not_sent(doing):
    room = joint(units=PAIR)
    room.send(status("A1", doing))
    room.call("I", 0, 4)
    assert room.units("I") == ["A2"]


def test_the_last_unit_goes_to_the_most_urgent_of_five_priorities():
    more = "".join(f"[priorities.{n}]\ntarget_s = 600\nsiren = false\n" for n in (2, 4, 5))
    room = ControlRoom("joint", units=ALONE, tables=more)
    for priority in (5, 4, 3, 2, 1):
        room.call(f"P{priority}", 6 - priority, 4, priority=priority)
        assert [each for each in room.advice if room.units(each)] == [f"P{priority}"]


@pytest.mark.parametrize(("waited_s", "served"), [(30, "near"), (300, "far")])
def test_the_claim_of_a_call_grows_as_it_waits(waited_s, served):
    room = joint(units=ALONE)
    room.call("far", 7, 4)
    room.call("near", 1, 4, waited_s)
    assert room.units(served) == ["A1"]


@pytest.mark.parametrize(
    ("dispatch", "unit"),
    [("diversion_gain_s = 110", "A2"), ("diversion_gain_s = 130", "A1"), ("divert = false", "A1")],
)
def test_a_rolling_unit_is_replaced_only_past_the_threshold(dispatch, unit):
    room = joint("coverage_s = 0", dispatch, units=PAIR)
    room.send(status("A2", "out_of_service"))
    room.call("I", 6, 4)
    room.roll("A1", "I")
    room.send(status("A2", "available"))
    assert room.units("I") == [unit]


@pytest.mark.parametrize(("dispatch", "served"), [("", "urgent"), ("divert = false", "routine")])
def test_a_unit_is_turned_to_a_more_urgent_call_unless_diversion_is_off(dispatch, served):
    room = joint(dispatch=dispatch, units=ALONE)
    room.call("routine", 4, 4, priority=3)
    room.roll("A1", "routine")
    room.call("urgent", 1, 4)
    assert room.units(served) == ["A1"]


def test_holds_declines_and_a_dispatchers_own_choice_stand():
    room = joint(units=PAIR)
    room.send(decision(room.call("routine", 2, 4, priority=3), True))
    room.call("urgent", 0, 4)
    assert (room.units("routine"), room.units("urgent")) == (["A1"], ["A2"])

    room = joint(units=PAIR)
    room.send(decision(room.call("I", 0, 4), False))
    assert room.units("I") == ["A2"]

    room = joint(units=PAIR)
    room.call("I", 0, 4)
    room.roll("A2", "I")
    assert room.units("I") == ["A2"]


@pytest.mark.parametrize(
    ("settings", "spreads"),
    [
        ("", True),
        ('model = "M1"', False),
        ("coverage_s = 0", False),
        ("coverage_s = 0\nrequired_rate = 0.3", True),
    ],
)
def test_units_spread_for_the_reward_or_the_required_rate(settings, spreads):
    room = joint(settings, units=TRIO, top=SHORT_REACH)
    room.send(status("A3", "out_of_service"))
    assert len(moves(room)) == spreads and "west" not in moves(room).values()


def test_no_move_is_made_beyond_the_budget():
    budget = "[move_up]\nunit_moves_per_shift = 0"
    room = ControlRoom("joint", units=TRIO, top=SHORT_REACH, tables=budget)
    room.send(status("A3", "out_of_service"))
    assert set(room.pipeline.dispatcher.state.posts.values()) != {"west"}
    assert not moves(room)


def test_police_stand_at_a_road_node_and_other_units_do_not():
    fleet = {**ALONE, "P1": ("police", "west")}
    anywhere = "[unit_types.police]\nposts_anywhere = true"
    room = ControlRoom("joint", units=fleet, top=SHORT_REACH, tables=anywhere)
    room.send(status("P1", "available"), status("A1", "available"))
    room.send(status("P1", "out_of_service"), status("P1", "available"))
    is_node = {unit: room.region.posts[post].is_node for unit, post in moves(room).items()}
    assert is_node == {"P1": True, "A1": False}


def test_a_unit_that_declines_its_planned_post_gets_another():
    room = joint(units=ALONE)
    room.send(status("A1", "out_of_service"), status("A1", "available"))
    planned = room.pipeline.dispatcher.state.posts["A1"]
    assert moves(room) == {"A1": planned}
    room.send(decision(room.moves["A1"], False))
    assert moves(room)["A1"] != planned


def test_with_no_plan_units_still_move_up(monkeypatch):
    monkeypatch.setattr("toneout.dispatch.policies.joint.policy.solve", None)
    room = joint(units=TRIO, top=SHORT_REACH, faulty=True)
    room.send(status("A3", "out_of_service"))
    assert room.pipeline.dispatcher.anomalies["policy_failure"] and moves(room)


def test_a_solve_that_meets_its_deadline_is_counted_and_still_advises():
    room = joint("deadline_s = 1e-12")
    assert room.call("I", 1, 4).units
    assert room.pipeline.dispatcher.anomalies["solver_deadline"]


def test_a_model_that_cannot_advise_on_every_call_is_refused():
    with pytest.raises(InputError, match=r"joint\.model"):
        town(tables='[joint]\nmodel = "M0"')


@pytest.mark.slow
def test_fewer_calls_are_late_than_with_the_nearest_unit(generated_folder, generated_city):
    calls = read_calls(generated_folder / "calls.csv", "UTC", pytest.fail)[:120]
    late_pct = {}
    for name in ("nearest", "joint"):
        pipeline = Pipeline(generated_city, BUILT_IN[name])
        late_pct[name] = run_world(World(generated_city, calls), pipeline)["late_pct"]
        assert not pipeline.dispatcher.anomalies and not pipeline.relocator.anomalies
    assert late_pct["joint"] < late_pct["nearest"]
