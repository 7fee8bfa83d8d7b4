"""Crews with a patient aboard, under advice that is written out here."""

import pytest

from tests.dispatch.control_room import ALONE, town
from tests.simulation.playing import a_call
from tests.town import START
from toneout.events.outputs import AdvisedUnit, Destination, Dispatch
from toneout.simulation.world import World

COMMON = {"id": "a", "time": START, "region": "town", "reason": ""}


def dispatch(incident, *, sent=True, shared_with=None):
    unit = AdvisedUnit(unit="A1", eta_s=0, late=False, shared_with=shared_with)
    fields = {"revision": 1, "solve": 1, "final": True, "alternates": []}
    units, unfilled = ([unit], {}) if sent else ([], {"bls": 1})
    return Dispatch(incident=incident, units=units, unfilled=unfilled, **fields, **COMMON)


def destination(hospital):
    return Destination(unit="A1", incident=None, hospital=hospital, eta_s=0, **COMMON)


def story(events):
    return [
        (round(e.time - START), e.status, e.incident, e.hospital)
        if e.type == "unit_status"
        else (round(e.time - START), e.state, e.incident, None)
        for e in events
    ]


def to_the_end(world):
    said = []
    while world.next_time() is not None:
        said += world.advance()
    return story(said)


@pytest.fixture
def world():
    """A1 is at (2, 4) with I's patient, bound for (4, 4), when J opens at (2, 5)."""
    calls = [a_call("I", 1, 4, transport=True), a_call("J", 2, 5, 389.99)]
    world = World(town(units=ALONE), calls)
    world.advance()
    world.follow([dispatch("I"), destination("general")])
    while "J" not in world.scenes:
        world.advance()
    assert world.crews["A1"].status == "transporting"
    return world


def test_a_transporting_crew_follows_a_new_destination(world):
    assert world.follow([destination("general")]) == []
    assert story(world.follow([destination("mercy")])) == [(390, "transporting", "I", "mercy")]
    assert to_the_end(world)[0] == (390 + 600, "at_hospital", "I", "mercy")


def test_a_shared_ride_takes_both_patients_and_closes_both(world):
    said = world.follow([dispatch("J", shared_with="I")])
    assert story(said) == [(390, "en_route", "J", None)]
    assert world.follow([dispatch("I", sent=False), dispatch("I")]) == []
    assert to_the_end(world) == [
        (420, "on_scene", "J", None),
        (720, "transporting", "J", "general"),
        (900, "at_hospital", "J", "general"),
        (1100, "closed", "I", None),
        (1100, "closed", "J", None),
        (1100, "available", None, None),
    ]
    assert (world.figures()["shared_rides"], world.figures()["diversions_per_call"]) == (1, 0)


def test_a_patient_aboard_keeps_a_crew_from_an_ordinary_dispatch(world):
    assert world.follow([dispatch("J")]) == []


def test_a_withdrawn_shared_ride_goes_on_to_hospital(world):
    world.follow([dispatch("J", shared_with="I")])
    said = world.follow([dispatch("J", sent=False)])
    assert story(said) == [(390, "transporting", "I", "general")]
    assert to_the_end(world)[:2] == [
        (510, "at_hospital", "I", "general"),
        (710, "closed", "I", None),
    ]
    assert (world.figures()["shared_rides"], world.figures()["unserved"]) == (0, 1)
