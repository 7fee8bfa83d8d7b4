"""An import takes each call's needs from its units' types, and keeps every unit's times."""

import json

import pytest

from tests.cli import toneout
from tests.importing.exports import imported
from tests.town import at, write_town
from toneout.errors import InputError
from toneout.region.calls import read_calls
from toneout.region.responses import read_responses

HEADER = "Incident,Received,Latitude,Longitude,Nature,Unit,Unit Type,Dispatched,On Scene,Available"


def export(*incidents):
    """An incident an hour. Each unit is `name/type`, with `/-` after it if it never arrived."""
    rows = [HEADER]
    for hour, units in enumerate(incidents):
        for unit in units.split():
            name, kind, *cancelled = unit.split("/")
            times = [f"2026-04-13 {hour + 8:02}:{minute:02}:00" for minute in (0, 1, 6, 30)]
            times[2] = "" if cancelled else times[2]
            cells = [f"I{hour}", times[0], *at(3, 3).values(), f"N{hour}", name, kind, *times[1:]]
            rows.append(",".join(map(str, cells)))
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("units", "needs"),
    [
        ("E1/ENGINE", "engine=1"),
        ("E1/Pumper E2/ENGINE T1/TRUCK M1/MEDIC", "ambulance=1 engine=2"),
        ("M1/MEDIC M1/MEDIC M2/PRIVATE/-", "ambulance=1"),
        ("M1/MEDIC/- E1/ENGINE", "ambulance=1 engine=1"),
        ("A1/ALS/- M1/Ambulance", "ambulance=1"),
        ("A1/ALS P1/Patrol", "als=1 police=1"),
        ("T1/TRUCK B1/CHIEF", "engine=1"),
        ("E1/ENGINE X1/ZQ", ""),
        ("R1/RESCUE", ""),
    ],
)
def test_needs_are_the_units_that_came(tmp_path, units, needs):
    assert imported(tmp_path, export(units)).column("needs") == [needs]


def test_the_user_may_type_a_unit_or_a_type(tmp_path):
    text = export("M1/MEDIC E1/ENGINE", "BLS4/CHIEF", "B1/CHIEF")
    found = imported(tmp_path, text, unit_types={"medic": "ALS", "bls*": "bls", "ENGINE": ""})
    assert found.column("needs") == ["als=1", "bls=1", "engine=1"]
    with pytest.raises(InputError, match="MEDIC=boat: the type is not one of"):
        imported(tmp_path, text, unit_types={"MEDIC": "boat"})


def test_a_regions_own_types_and_run_cards_count(tmp_path):
    write_town(tmp_path, tables="[unit_types.truck]\n[run_cards.N1]\nneeds = {als = 1}")
    (tmp_path / "export").write_text(export("T1/TRUCK", "E1/ENGINE"))
    toneout("calls", "import", tmp_path / "export", "--out", tmp_path / "calls.csv")
    needs = [call.needs for call in read_calls(tmp_path / "calls.csv", "UTC", print)]
    assert needs == [{"truck": 1}, None]


def test_an_ambulance_fleet_plays_only_the_calls_that_got_an_ambulance(tmp_path):
    write_town(tmp_path)
    imported(tmp_path, export("E1/ENGINE", "E1/ENGINE M1/MEDIC", "M1/MEDIC"))
    done = toneout("simulate", "--region", tmp_path, "--policy", "nearest", "--json")
    figures = json.loads(done.stdout)["nearest"]
    assert (figures["calls"], figures["unserved"]) == (2, 0)
    assert "the fleet has no engine" in done.stderr


def test_every_units_times_are_kept_beside_the_calls(tmp_path):
    imported(tmp_path, export("M1/MEDIC M1/MEDIC E1/ENGINE/-", "M2/MEDIC"))
    path, warnings = tmp_path / "calls.csv", []
    calls = read_calls(path, "UTC", print)
    found = read_responses(path, calls, print)
    assert (found.call.tolist(), found.unit) == ([0, 0, 1], ["E1", "M1", "M2"])
    assert found.on_scene_s.tolist() == pytest.approx([float("nan"), 360, 360], nan_ok=True)
    assert (calls[0].unit, calls[0].handling_s, calls[0].turnout_s) == ("M1", 60, None)

    path.write_text(path.read_text().replace("M2", "M9"))
    assert read_responses(path, read_calls(path, "UTC", print), warnings.append) is None
    assert "is ignored" in warnings[0]
    imported(tmp_path, export("M1/MEDIC"), columns={"unit": ""})
    assert read_responses(path, calls, print) is None


def test_san_francisco_has_206_incidents_with_no_ambulance(test_data, tmp_path):
    path = test_data / "samples/calls/san_francisco_fire_unit_responses.csv"
    found = imported(tmp_path, path, "America/Los_Angeles")
    assert sum("ambulance" not in each for each in found.column("needs")) == 206
    assert all(found.column("needs"))
    assert "63 incidents got no unit of an ambulance's type, yet one went" in found.warnings


def test_a_long_time_with_a_separator_is_not_quietly_dropped(tmp_path):
    imported(tmp_path, export("M1/MEDIC"))
    path = tmp_path / "calls.responses.csv"
    path.write_text(path.read_text().replace(",1800,", ',"1,800",'))
    with pytest.raises(InputError, match=r"clear_s '1,800'.*decimals or thousands"):
        read_responses(
            tmp_path / "calls.csv", read_calls(tmp_path / "calls.csv", "UTC", print), print
        )
