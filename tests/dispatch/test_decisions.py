import pytest

from tests.dispatch.desk import MIXED, PAIR, Desk, decision, ending, names, of_type
from tests.town import event, status


def refusals(desk, *messages):
    return [each.reason for each in of_type(desk.send(*messages), "decision_refused")]


def test_an_accepted_unit_is_held_until_the_hold_runs_out():
    desk = Desk(units=PAIR)
    assert not refusals(desk, decision(desk.call("I", 3, 4, priority=3), True))
    assert names(desk.call("J", 0, 4, 1).units) == ["A2"]
    desk.tick(119)
    assert desk.units("J") == ["A2"]
    desk.tick(120)
    assert desk.units("J") == ["A1"]


@pytest.mark.parametrize(
    "message",
    [
        event("decision", 130, advice="unknown", accepted=True, by="Kim"),
        event("decision", 130, advice="move:unknown", accepted=True, by="Kim"),
        event("hospital_status", 130, hospital="mercy", accepting=False),
        status("A2", "available", 130, post="east"),
    ],
    ids=lambda message: message.get("advice", message["type"]),
)
def test_any_event_shows_that_a_hold_has_run_out(message):
    desk = Desk(units=PAIR)
    desk.send(decision(desk.call("I", 3, 4, priority=3), True))
    desk.call("J", 0, 4, 1)
    desk.send(message)
    assert desk.units("J") == ["A1"]


def test_advice_stops_calling_a_unit_committed_when_its_hold_runs_out():
    desk = Desk()
    desk.send(decision(desk.call("I", 1, 4), True))
    assert desk.call("I", 1, 4, 1, priority=3).units[0].committed
    desk.timer(121)
    assert [(u.unit, u.committed) for u in desk.advice["I"].units] == [("A1", False)]


def test_the_end_of_an_incident_ends_its_holds():
    desk = Desk()
    desk.send(decision(desk.call("I", 1, 4), True), ending("I"))
    assert names(desk.call("J", 1, 4).units) == ["A1"]


@pytest.mark.parametrize("change", [status("A1", "out_of_service"), ending("I")])
def test_a_decision_on_replaced_advice_is_refused(change):
    desk = Desk()
    late = decision(desk.call("I", 1, 4), True)
    desk.send(change)
    (refusal,) = desk.send(late)
    assert (refusal.type, refusal.decision) == ("decision_refused", late["id"])


@pytest.mark.parametrize("accepted", [True, False])
def test_the_first_of_two_decisions_wins(accepted):
    desk = Desk()
    advice = desk.call("I", 1, 4)
    both = decision(advice, True), decision(advice, accepted)
    assert refusals(desk, *both) == ["A1 is already held for I."]


def test_a_second_unit_can_be_accepted_while_the_first_is_held():
    desk = Desk(units=PAIR)
    desk.send(decision(desk.call("I", 1, 4), True))
    assert not refusals(desk, decision(desk.call("I", 1, 4, needs={"als": 2}), True))
    assert desk.call("J", 8, 4).units == []


@pytest.mark.parametrize(
    ("unit", "reason"),
    [
        ("A2", "A2 is already held for J."),
        ("A3", "A3 is out of service."),
        ("Z9", "Z9 is not a known unit."),
    ],
)
def test_a_unit_sent_instead_must_be_free(unit, reason):
    desk = Desk()
    desk.send(status("A3", "out_of_service"))
    desk.send(decision(desk.call("J", 7, 4), True))
    assert refusals(desk, decision(desk.call("I", 1, 4), False, unit=unit)) == [reason]
    assert desk.units("I") == ["A1"]


@pytest.mark.parametrize("accepted", [True, False])
def test_a_unit_sent_instead_replaces_only_its_like(accepted):
    desk = Desk(units=MIXED)
    advice = desk.call("I", 1, 4, needs={"als": 1, "engine": 1})
    desk.send(decision(advice, accepted, unit="A2"))
    assert {u.unit: u.committed for u in desk.advice["I"].units} == {"A2": True, "E1": accepted}
    desk.roll("A2", "I", 5)
    desk.tick(20)
    assert sorted(desk.units("I")) == ["A2", "E1"]


def test_a_declined_unit_is_not_offered_again_for_a_while():
    desk = Desk(units=PAIR)
    desk.send(decision(desk.call("I", 1, 4, priority=3), False))
    assert (desk.units("I"), desk.advice["I"].alternates) == (["A2"], [])
    desk.tick(300)
    assert desk.units("I") == ["A1"]
