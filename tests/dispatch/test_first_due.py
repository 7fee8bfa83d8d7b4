"""Run cards by zone: `preferences.csv` and the policy `first-due`."""

from dataclasses import replace

import pytest

from tests.dispatch import control_room
from tests.dispatch.control_room import MIXED, ControlRoom, closure, names, town
from tests.town import at, status, write_town
from toneout.errors import InputError
from toneout.region.load import load_region
from toneout.region.preferences import read_preferences, write_preferences

HEADER = "zone,lat,lon,rank,station"
WEST, EAST = "W,{lat},{lon}".format(**at(1, 4)), "E,{lat},{lon}".format(**at(7, 4))
CARDS = [HEADER, f"{WEST},2,west", f"{WEST},1,north", f"{EAST},1,east"]


def read(tmp_path, rows, region=None):
    (path := tmp_path / "preferences.csv").write_text("\n".join(rows))
    return read_preferences(path, region or town(), pytest.fail)


@pytest.fixture
def desk_with(tmp_path, monkeypatch):
    def make(**layout):
        region = replace(town(**layout), preferences=read(tmp_path, CARDS))
        monkeypatch.setattr(control_room, "town", lambda: region)
        return ControlRoom("first-due")

    return make


def test_the_card_goes_before_the_drive_and_then_the_nearest_goes(desk_with):
    room = desk_with()
    advice = room.call("I", 1, 4)
    assert advice.reason == (
        "Send A3: 3:30, in time. A1 is 3:00 closer but is later on the zone's run card."
    )
    room.roll("A3", "I")
    assert names(room.call("J", 3, 4).units) == ["A1"]
    room.roll("A1", "J")
    assert names(room.call("K", 0, 0).units) == ["A2"]


def test_a_unit_belongs_to_the_station_that_it_is_posted_to(desk_with):
    room = desk_with()
    room.send(status("A3", "available", post="east"), status("A2", "available", post="north"))
    assert names(room.call("I", 1, 4, 900).units) == ["A2"]


def test_a_unit_behind_a_closure_is_passed_over(desk_with):
    room = desk_with()
    room.send(closure(4, 8))
    assert names(room.call("I", 1, 4, 20).units) == ["A1"]


def test_a_role_with_no_cards_sends_its_nearest(desk_with):
    room = desk_with(units=MIXED | {"E2": ("engine", "west")})
    assert names(room.call("I", 1, 4, needs={"engine": 1}).units) == ["E2"]


def test_with_no_cards_the_nearest_goes_and_the_log_says_why(caplog):
    room = ControlRoom("first-due", top="# no cards")
    assert [names(room.call(name, x, 4).units) for name, x in [("I", 1), ("J", 7)]] == [
        ["A1"],
        ["A2"],
    ]
    assert caplog.text.count("no preferences.csv") == 1


def test_what_is_written_loads_with_the_region(tmp_path):
    cards = read(tmp_path, [row.replace("W,", "=W,") for row in CARDS])
    text = write_preferences(cards)
    (write_town(tmp_path) / "preferences.csv").write_text(text)
    loaded = load_region(tmp_path).preferences["ambulance"]
    assert (loaded.zones, loaded.stations) == (("=W", "E"), (("north", "west"), ("east",)))
    assert ",'=W," in text


def test_a_station_with_units_that_is_on_no_card_is_named(tmp_path):
    (write_town(tmp_path) / "preferences.csv").write_text("\n".join(CARDS[:-1]))
    (warning,) = load_region(tmp_path).warnings
    assert "no card has 'east'" in warning


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([*CARDS, f"{EAST},2,south"], "row 5: station 'south' is not an id"),
        ([*CARDS, f"{EAST},1,west"], "row 5: zone 'E' has rank 1 twice"),
        ([*CARDS, f"{EAST},2,east"], "row 5: zone 'E' has station 'east' twice"),
        ([*CARDS, "E,50,10,2,west"], "row 5: zone 'E' has another lat and lon"),
        ([*CARDS, "S,10,50,1,west"], "row 5: the zone is outside the region"),
        ([f"{HEADER},format", f"{EAST},1,east,2"], "row 2: this release reads up to format 1"),
        ([f"{HEADER},role", f"{EAST},1,east,als"], "row 2: role 'als' is not one of ambulance"),
        ([f"{HEADER},role", f"{EAST},1,east,engine", f"{EAST},2,west,"], "row 3: role is empty"),
        ([*CARDS, f"e{EAST[1:]},2,west"], "row 5: zone 'e' has the same lat and lon as zone 'E'"),
    ],
)
def test_a_wrong_file_is_refused_with_its_row(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, rows)
