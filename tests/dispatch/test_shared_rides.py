"""Surge mode, case by case."""

import pytest

from tests.dispatch.control_room import (
    ALONE,
    PAIR,
    ControlRoom,
    decision,
    ending,
    names,
    of_type,
    position,
)
from tests.dispatch.test_destinations import hospital
from tests.town import status
from toneout.events.status import is_expected

MODELS = ["A", "C", "pickup_delivery"]


def carrying(settings="", *, policy="default", units=ALONE, faulty=False, **first):
    """A1 has just left (1, 4) with the patient of `first`, three blocks from General."""
    room = ControlRoom(
        policy, units=units, faulty=faulty, tables=f"[surge]\nenabled = true\n{settings}"
    )
    room.call("first", 1, 4, **{"priority": 3, **first})
    room.roll("A1", "first")
    room.send(status("A1", "on_scene"), status("A1", "transporting"))
    return room


def fetching(settings="", *, second=None, **first):
    room = carrying(settings, **first)
    room.call("second", 2, 4, **(second or {}))
    room.send(status("A1", "en_route", incident="second"))
    return room


def with_both(settings="", **details):
    room = fetching(settings, **details)
    room.send(status("A1", "on_scene", 30), status("A1", "transporting", 600))
    return room


def shared(advice):
    return [(each.unit, each.shared_with) for each in advice.units]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("policy", ["default", "nearest", "fcfs"])
def test_a_call_that_would_wait_gets_a_shared_ride(policy, model):
    room = carrying(f"model = '{model}'", policy=policy)
    advice = room.call("second", 2, 4)
    assert (shared(advice), advice.unfilled) == ([("A1", "first")], {})
    assert (
        advice.reason == "Send A1: 0:30, in time. Shared ride: A1 has the patient of first aboard."
    )
    assert shared(room.advice["first"]) == [("A1", None)]


def test_following_the_ride_to_its_end_brings_no_more_dispatches_until_it_is_clear():
    room = carrying()
    room.call("second", 2, 4)
    room.send(status("A1", "en_route", incident="second"))
    steps = {"on_scene": 30, "transporting": 600, "at_hospital": 720}
    for step, after_s in steps.items():
        assert not of_type(room.send(status("A1", step, after_s, incident="second")), "dispatch")
    assert room.destinations["A1"].reason == "General, 2:00. Both patients."
    room.send(status("A1", "available", 900))
    assert room.units("first") == room.units("second") == []


@pytest.mark.parametrize(
    ("settings", "first", "sent"),
    [
        ("", {"priority": 1}, []),
        ("high_priorities = []", {"priority": 1}, ["A1"]),
        ("high_priorities = []", {"priority": None}, []),
        ("high_priorities = [1, 3]", {}, []),
    ],
)
def test_which_patients_may_be_taken_along(settings, first, sent):
    assert names(carrying(settings, **first).call("second", 2, 4).units) == sent


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("settings", "place", "sent"),
    [
        ("", (2, 4), "A2"),
        ("", (0, 2), "A1"),
        ("trigger = 'waiting'", (0, 2), "A2"),
        ("trigger = 'always'", (2, 4), "A1"),
        ("reroute_threshold_s = 215", (0, 2), "A2"),
        ("max_detour_s = 260", (0, 2), "A2"),
    ],
)
def test_when_a_shared_ride_is_preferred_to_a_free_unit(model, settings, place, sent):
    room = carrying(f"model = '{model}'\nscene_s = 60\n{settings}", units=PAIR)
    assert names(room.call("second", *place).units) == [sent]


def test_pickup_and_delivery_hands_over_first_when_that_is_as_quick():
    room = carrying("model = 'pickup_delivery'\nhandover_s = 0")
    assert room.call("second", 5, 4, priority=3).unfilled == {"bls": 1}


def test_the_unit_that_a_shared_ride_frees_goes_to_a_waiting_call():
    room = carrying("max_detour_s = 300", units=PAIR)
    room.call("routine", 8, 8, priority=3)
    assert shared(room.call("second", 0, 2)) == [("A1", "first")]
    assert room.units("routine") == ["A2"]


@pytest.mark.parametrize(("kind", "needs"), [("bls", {"als": 1}), ("als", {"engine": 1})])
def test_the_type_must_fit(kind, needs):
    room = carrying(units={"A1": (kind, "west")})
    assert room.call("second", 2, 4, needs=needs).unfilled == needs


@pytest.mark.parametrize(("model", "sent"), [("A", []), ("C", []), ("pickup_delivery", ["A1"])])
def test_only_pickup_and_delivery_serves_two_chosen_hospitals(model, sent):
    room = carrying(f"model = '{model}'", hospital="general")
    assert names(room.call("second", 2, 4, hospital="mercy").units) == sent


def test_a_shared_ride_needs_a_bed():
    room = carrying()
    room.send(hospital("general", beds=1), hospital("mercy", accepting=False))
    assert room.call("second", 2, 4).units == []
    room.send(hospital("general", beds=2))
    assert room.units("second") == ["A1"]


def test_the_offer_is_withdrawn_on_arrival_at_hospital():
    room = carrying()
    room.call("second", 2, 4)
    room.send(status("A1", "at_hospital", 180))
    assert room.units("second") == []
    room.send(status("A1", "available", 400))
    assert shared(room.advice["second"]) == [("A1", None)]


def test_the_eta_of_an_offer_is_kept_current():
    room = carrying()
    room.call("second", 1, 3)
    room.send(position("A1", 3, 4, 120))
    room.tick(121)
    assert room.advice["second"].units[0].eta_s == 90


def test_the_patient_is_remembered_when_the_first_incident_closes():
    room = carrying(hospital="mercy", units=ALONE)
    room.send(ending("first"))
    assert shared(room.call("second", 2, 4, priority=3)) == [("A1", "first")]
    room.send(status("A1", "en_route", incident="second"))
    assert room.call("third", 1, 4).units == []
    room.send(status("A1", "on_scene", 60))
    assert room.destinations["A1"].reason == "Mercy, 10:00. Both patients."


def test_a_faster_unit_does_not_stand_it_down():
    room = carrying(units=PAIR)
    room.send(status("A2", "out_of_service"), position("A2", 4, 0))
    room.call("second", 4, 0)
    room.send(status("A1", "en_route", incident="second"), status("A2", "available"))
    assert shared(room.advice["second"]) == [("A1", "first")]


@pytest.mark.parametrize("named", [None, "first", "second"])
@pytest.mark.parametrize("on_scene", [False, True])
def test_a_cancelled_second_call_brings_back_the_hospital_and_no_other_call(on_scene, named):
    room = fetching(hospital="mercy")
    if on_scene:
        room.send(status("A1", "on_scene", 30))
    (advice,) = of_type(room.send(ending("second", 30, "cancelled")), "destination")
    assert (advice.incident, advice.hospital) == ("first", "mercy")
    assert room.call("third", 2, 4, 30).units == []
    (advice,) = room.send(status("A1", "transporting", 30, incident=named))
    assert (advice.incident, advice.hospital) == ("first", "mercy")
    assert (room.units("first"), room.units("third")) == (["A1"], [])


def test_a_patient_who_worsens_on_the_detour_goes_straight_to_hospital():
    room = fetching()
    (advice,) = of_type(room.send(_upgrade()), "destination")
    assert (advice.incident, room.units("second")) == ("first", [])


def _upgrade():
    return ending("first", state="open") | {"priority": 1}


class TestTwoHospitals:
    @pytest.mark.parametrize(
        ("priority", "stops"), [(1, ["mercy", "general"]), (3, ["general", "mercy"])]
    )
    @pytest.mark.parametrize("cad_names_them", [False, True])
    def test_the_high_priority_patient_is_first_or_else_the_nearer(
        self, priority, stops, cad_names_them
    ):
        second = {"priority": priority, "hospital": "mercy"}
        room = with_both("model = 'pickup_delivery'", hospital="general", second=second)
        assert room.destinations["A1"].hospital == stops[0]
        named = stops[0] if cad_names_them else None
        room.send(status("A1", "at_hospital", 1200, hospital=named))
        (advice,) = room.send(status("A1", "transporting", 1800))
        assert (advice.hospital, advice.eta_s) == (stops[1], 480)
        assert advice.incident == ("first" if priority == 1 else "second")

    def test_both_go_where_there_are_two_beds(self):
        room = with_both(second={"priority": 3})
        room.send(hospital("general", 600, beds=1))
        assert room.destinations["A1"].reason == "Mercy, 10:00. Both patients."

    def test_the_last_near_bed_is_the_high_priority_patients(self):
        room = with_both()
        room.send(hospital("general", 600, beds=1))
        reason = "General, 2:00. The patient of second; then Mercy for first."
        assert room.destinations["A1"].reason == reason

    def test_with_one_bed_in_all_the_crew_must_call_ahead(self):
        room = with_both()
        room.send(hospital("mercy", 600, beds=0), hospital("general", 600, beds=1))
        assert room.destinations["A1"].reason.endswith("General has no free bed: call ahead.")

    @pytest.mark.parametrize("arrived", [False, True])
    def test_they_take_two_beds(self, arrived):
        room = with_both()
        room.send(hospital("general", 600, beds=2))
        if arrived:
            room.send(status("A1", "at_hospital", 720))
        room.call("other", 3, 4, 730)
        room.send(status("X1", "on_scene", 730, incident="other", unit_type="als"))
        assert room.destinations["X1"].hospital == "mercy"

    def test_a_hospital_that_the_cad_chose_for_the_first_patient_is_kept(self):
        room = carrying()
        room.send(status("A1", "transporting", hospital="mercy"))
        room.call("second", 2, 4)
        room.send(status("A1", "en_route", incident="second"), status("A1", "on_scene", 30))
        assert room.destinations["A1"].reason.endswith("then Mercy for first.")


class TestDecisions:
    def test_an_accepted_ride_is_held_until_the_hold_runs_out(self):
        room = carrying()
        room.send(decision(room.call("second", 3, 4, priority=3), True))
        room.send(status("A1", "transporting", 1, hospital="general"))
        assert room.call("urgent", 3, 4, 2).units == []
        room.tick(130)
        assert (room.units("second"), room.units("urgent")) == ([], ["A1"])

    def test_the_hold_ends_if_the_patient_aboard_worsens(self):
        room = carrying()
        room.send(decision(room.call("second", 2, 4), True), _upgrade())
        assert room.units("second") == []

    def test_a_declined_ride_is_not_offered_again(self):
        room = carrying()
        room.send(decision(room.call("second", 2, 4), False))
        assert (room.units("second"), room.units("first")) == ([], ["A1"])

    @pytest.mark.parametrize(("priority", "sent"), [(3, ("A1", "first")), (1, ("A2", None))])
    def test_a_dispatcher_may_choose_a_shared_ride_but_not_with_a_high_priority(
        self, priority, sent
    ):
        room = carrying(units=PAIR, priority=priority)
        outputs = room.send(decision(room.call("second", 2, 4), True, unit="A1"))
        assert shared(room.advice["second"]) == [sent]
        assert len(of_type(outputs, "decision_refused")) == (priority == 1)

    def test_nor_a_third_call(self):
        room = fetching()
        (refusal,) = room.send(decision(room.call("third", 1, 4), True, unit="A1"))
        assert refusal.reason == "A1 has a patient aboard."


def test_a_solver_failure_leaves_the_ordinary_advice_and_is_counted(monkeypatch):
    room = carrying(units=PAIR, faulty=True)
    monkeypatch.setattr("toneout.surge.solve_sharing", lambda *_, **__: 1 / 0)
    assert names(room.call("second", 0, 2).units) == ["A2"]
    assert room.pipeline.dispatcher.anomalies == {"policy_failure": 1}


def test_the_statuses_of_a_shared_ride_are_expected_only_in_surge_mode():
    assert is_expected("transporting", "en_route", shared_rides=True)
    assert not is_expected("transporting", "en_route")
