import pytest

from tests.dispatch.control_room import (
    ALONE,
    PAIR,
    SHORT_REACH,
    ControlRoom,
    closure,
    decision,
    ending,
    of_type,
)
from tests.town import at, event, status

POLICIES = ["nearest", "dmexclp", "default"]
TWO_POSTS = {"west": (0, 4, 3), "east": (8, 4, 3)}
ONE_EACH = {"west": (0, 4, 1), "east": (8, 4, 1), "north": (4, 8, 1)}
LOPSIDED = {"A1": ("als", "west"), "A2": ("als", "east"), "A3": ("als", "east")}


def free_at_hospital(room, unit, after_s=0):
    at_general = status(unit, "at_hospital", after_s, hospital="general")
    room.send(at_general, status(unit, "available", after_s))
    return room.moves[unit]


def with_a_gap(setting="", min_gain=0.015):
    """A1 has left the west uncovered, and A2 is advised to move up."""
    tables = f"[move_up]\nmin_gain = {min_gain}\n{setting}"
    room = ControlRoom(units=LOPSIDED, stations=TWO_POSTS, top=SHORT_REACH, tables=tables)
    room.send(status("A1", "out_of_service"))
    return room


def test_nearest_sends_a_freed_unit_home():
    move = free_at_hospital(ControlRoom("nearest"), "A2")
    assert (move.post, move.eta_s) == ("east", 240)
    assert {"lat": move.lat, "lon": move.lon} == pytest.approx(at(8, 4), abs=1e-6)
    assert move.reason == f"Return to East, 4:00 away: {move.gain:+.1%} of calls in time."


@pytest.mark.parametrize("policy", ["dmexclp", "default"])
def test_a_freed_unit_goes_where_it_adds_most(policy):
    units = {"A1": ("als", "west"), "A2": ("als", "west")}
    room = ControlRoom(policy, units=units, stations=TWO_POSTS, top=SHORT_REACH)
    coverage = room.pipeline.relocator.expected_coverage
    room.send(status("A2", "out_of_service"))
    without = coverage()["ambulance"]
    move = free_at_hospital(room, "A2")
    assert move.post == "east"
    room.send(status("A2", "available", post="east"))
    assert coverage()["ambulance"] - without == pytest.approx(move.gain, abs=1e-4)


def test_an_engine_does_not_cover_for_an_ambulance():
    units = {"A1": ("als", "west"), "A2": ("als", "west")}
    units |= {"E1": ("engine", "east"), "E2": ("engine", "east")}
    assert (
        free_at_hospital(ControlRoom("dmexclp", units=units, stations=TWO_POSTS), "A2").post
        == "east"
    )


def test_a_freed_unit_that_a_call_needs_gets_no_move_until_the_call_ends():
    room = ControlRoom(units=ALONE)
    room.send(status("A1", "restocking"))
    room.call("I", 1, 4)
    assert of_type(room.send(status("A1", "available")), "move") == []
    assert of_type(room.send(ending("I")), "move")[0].post


@pytest.mark.parametrize("policy", POLICIES)
class TestCapacity:
    def test_a_full_post_is_not_advised(self, policy):
        room = ControlRoom(policy, units=PAIR, stations=ONE_EACH)
        room.send(status("A1", "restocking"), status("A2", "available", post="west"))
        assert free_at_hospital(room, "A1").post in ("east", "north")

    def test_advice_moves_on_when_the_cad_fills_its_post(self, policy):
        room = ControlRoom(policy, units=PAIR, stations=ONE_EACH)
        taken = free_at_hospital(room, "A1").post
        room.send(status("A2", "available", post=taken))
        assert room.moves["A1"].post not in (None, taken)

    def test_with_no_room_a_unit_is_told_once_and_posted_when_there_is(self, policy):
        room = ControlRoom(policy, stations=ONE_EACH)
        (move,) = room.send(status("X1", "available", unit_type="als"))
        assert (move.post, room.tick(60)) == (None, [])
        room.send(status("A3", "out_of_service", 60))
        assert room.moves["X1"].post == "north"


@pytest.mark.parametrize("policy", POLICIES)
def test_advice_moves_on_when_a_closure_cuts_its_post_off(policy):
    room = ControlRoom(policy, units=ALONE, stations=TWO_POSTS)
    first = free_at_hospital(room, "A1").post
    room.send(closure(*TWO_POSTS[first][:2]))
    assert room.moves["A1"].post not in (None, first)


def test_a_declined_post_is_replaced_and_a_second_decision_refused():
    room = ControlRoom("nearest")
    first = free_at_hospital(room, "A1")
    (second,) = room.send(decision(first, False))
    assert second.post not in (None, first.post)
    assert [each.type for each in room.send(decision(first, True))] == ["decision_refused"]
    assert room.send(decision(second, True)) == []


def test_a_gap_draws_one_move_up_and_following_it_no_more():
    room = with_a_gap()
    assert [(move.unit, move.post) for move in room.moves.values()] == [("A2", "west")]
    assert room.send(status("A2", "available", post="west")) + room.tick(900) == []


def test_a_move_up_must_be_in_budget_and_worth_it():
    assert with_a_gap("moves_per_shift = 0").moves == with_a_gap(min_gain=0.5).moves == {}


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("unit_moves_per_shift = 1", [["A3"], [], ["A2"]]),
        ("moves_per_shift = 1", [["A2"], [], ["A2"]]),
    ],
)
def test_the_budgets_of_moves_run_out_and_come_back_after_a_shift(setting, expected):
    room = with_a_gap(setting)
    moved = []
    for after_s in (1000, 2000, 13 * 3600):
        room.send(status("A1", "available", after_s, post="west"))
        moves = room.send(status("A1", "out_of_service", after_s))
        moved.append([move.unit for move in moves if move.post])
    assert moved == expected


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (status("A2", "restocking"), "A2 is no longer available."),
        (status("A1", "available", post="west"), "The move is no longer needed."),
        (event("tick", 600), "The move was not made, and has lapsed."),
    ],
)
def test_a_move_up_is_withdrawn(message, reason):
    room = with_a_gap()
    room.send(message)
    assert (room.moves["A2"].post, room.moves["A2"].reason) == (None, reason)


def test_a_move_is_withdrawn_when_a_call_claims_the_unit():
    room = ControlRoom(units=ALONE)
    free_at_hospital(room, "A1")
    room.call("I", 1, 4)
    assert (room.moves["A1"].post, room.moves["A1"].reason) == (None, "A1 is advised to I.")


def test_a_move_is_withdrawn_when_the_cad_posts_the_unit_elsewhere():
    room = ControlRoom("nearest")
    free_at_hospital(room, "A1")
    assert [move.post for move in room.send(status("A1", "available", post="north"))] == [None]


def test_a_repeated_status_is_not_a_refusal_to_move():
    assert with_a_gap().send(status("A2", "available", 5, post="east")) == []


def test_a_freed_unit_starts_from_the_hospital_that_it_was_advised_to_use():
    room = ControlRoom("nearest", units=ALONE)
    room.send(event("hospital_status", hospital="general", accepting=False))
    room.call("I", 3, 4)
    for after_s, step in enumerate(["on_scene", "transporting", "at_hospital", "available"]):
        room.send(status("A1", step, 600 * after_s, incident="I"))
    assert room.moves["A1"].eta_s == 720


def test_a_role_is_posted_for_its_own_target():
    def gain(tables):
        room = ControlRoom(units={"E1": ("engine", "west")}, tables=tables)
        return room.send(status("E1", "available"))[0].gain

    assert gain("type_targets_s = { engine = 60 }") < gain("") - 0.1
