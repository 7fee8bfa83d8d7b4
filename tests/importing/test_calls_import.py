"""`toneout calls import`: incidents, priorities, durations and the files that it writes."""

import json
import random
import sys

import pytest

from tests.importing.exports import imported
from tests.town import at, write_town
from toneout.errors import InputError
from toneout.importing.calls.importer import import_calls
from toneout.importing.calls.options import ImportOptions
from toneout_services.cli import main

UNITS = """\
Incident,Unit,Priority,Lat,Lon,Received,On Scene,Transport,At Hospital,Available
A,E1,2,40.7,-74.0,~10:00,~10:05,,,~10:20
A,M1,1,,,~10:00,~10:08,~10:30,~10:45,~11:10
A,M1,1,,,~10:00,~10:08,~10:30,~10:45,~11:10
B,E1,3,40.8,-74.1,~09:00,~09:06,,,~09:16
B,E2,3,40.8,-74.1,~09:00,,,,~09:03
C,E2,3,40.6,-74.2,~11:00,NULL,,,~11:01
D,M2,3,40.6,-74.3,~12:00,~12:10,,,~12:05
""".replace("~", "2024-04-17 ")


def test_units_are_merged_and_durations_follow_the_patient(tmp_path):
    found = imported(tmp_path, UNITS)
    wanted = (
        "id",
        "priority",
        "units",
        "response_s",
        "scene_s",
        "transport",
        "handover_s",
        "assumed",
    )
    assert [",".join(call[name] for name in wanted) for call in found.calls] == [
        "B,3,2,360,600,0,0,",
        "A,1,2,300,1320,1,1500,",
        "C,3,1,,960,0,0,scene_s",
        "D,3,1,600,960,0,0,scene_s",
    ]
    assert (found.summary.repeated_rows, found.summary.units) == (1, 4)
    assert "2 calls have no usable times for scene_s" in found.warnings


@pytest.mark.parametrize("columns", [{}, {"id": ""}])
def test_the_order_of_rows_is_of_no_account(tmp_path, columns):
    header, *rows = UNITS.splitlines()
    expected = imported(tmp_path, UNITS, columns=columns).calls
    for seed in range(5):
        random.Random(seed).shuffle(rows)
        assert imported(tmp_path, "\n".join([header, *rows]), columns=columns).calls == expected


def test_its_own_output_imports_unchanged(tmp_path):
    first = imported(tmp_path, UNITS).calls
    again = imported(tmp_path, (tmp_path / "calls.csv").read_text()).calls
    assert [list(call.values())[:9] for call in again] == [
        list(call.values())[:9] for call in first
    ]


def test_unusable_rows_are_written_to_a_file_with_their_cause(tmp_path):
    good = "".join(f"G{n},2024-04-17 10:{n:02},40.7,-74.0,fall\n" for n in range(30))
    bad = {
        "1,,40.7,-74.0,=cmd()": "time is empty",
        "2,2024-02-30 10:00,40.7,-74.0,": "time is not a date and time",
        "3,2024-04-17 10:00,0,0,": "no usable coordinates",
        "4,2024-04-17 10:00,97.1,-74.0,": "no usable coordinates",
        "5,2024-04-17 10:00,40.7,74.0,": "far from all the other calls",
        "6,2024-04-17 10:00,40.7,-74.0,fall,hip": "more cells than the header",
        "7,2042-04-17 10:00,40.7,-74.0,": "over ten years from the other calls",
    }
    found = imported(tmp_path, "id,time,lat,lon,type\n" + good + "\n".join(bad))
    assert [(row["row"], row["cause"]) for row in found.rejected] == [
        (str(number), cause) for number, cause in enumerate(bad.values(), 32)
    ]
    assert (found.summary.calls, found.rejected[0]["type"]) == (30, "'=cmd()")
    imported(tmp_path, UNITS)
    assert len((tmp_path / "calls.rejected.csv").read_text().splitlines()) == 1


def test_a_reused_or_missing_id_makes_no_false_merge(tmp_path):
    rows = ["1,2023-04-17 10:00", "1,2024-04-17 10:00", ",2024-04-17 11:00", ",2024-04-17 12:00"]
    found = imported(
        tmp_path, "\n".join(["lat,lon,call no,time", *(f"40.7,-74,{r}" for r in rows)])
    )
    assert found.column("id") == ["1", "1~2", "C000001", "C000002"]
    assert "--column id=" in found.warnings


def test_with_no_time_received_the_next_best_is_used(tmp_path):
    found = imported(tmp_path, "lat,lon,dispatched\n40.7,-74,2024-04-17 10:00")
    assert found.summary.first == "2024-04-17T14:00:00Z" and "no time received" in found.warnings


@pytest.mark.parametrize(
    ("codes", "stated", "levels"),
    [
        ("3,2,E,", None, "3,2,2,2"),
        ("P2,1A,Priority 3,02", None, "2,1,3,2"),
        ("Low,HIGH,Non-Emergency,Medium", None, "3,1,4,2"),
        ("3,2,e,X", "E=1,3=1,2=3", "1,3,1,1"),
        ("3,2,E,3.0", "E, 3, 2", "2,3,1,2"),
    ],
)
def test_priorities(tmp_path, codes, stated, levels):
    rows = [f"2024-04-17 10:0{n},40.7,-74,{code}" for n, code in enumerate(codes.split(","))]
    found = imported(tmp_path, "\n".join(["time,lat,lon,priority", *rows]), priorities=stated)
    assert ",".join(found.column("priority")) == levels
    assert ("which code is urgent" in found.warnings) == (stated is None)


def test_dispositions_show_transport(tmp_path):
    outcomes = ["Treated, Transported", "No Transport", "Refused transport", "Cancelled", ""]
    rows = [f'2024-04-17 10:0{n},40.7,-74,"{text}"' for n, text in enumerate(outcomes)]
    found = imported(tmp_path, "\n".join(["time,lat,lon,disposition", *rows]), handover_s=700)
    assert found.column("handover_s") == ["700", "0", "0", "0", "0"]


def test_the_export_is_never_overwritten(tmp_path):
    (path := tmp_path / "calls.csv").write_text(UNITS)
    with pytest.raises(InputError, match="is the input"):
        import_calls(path, path, ImportOptions("UTC"), pytest.fail)
    assert path.read_text() == UNITS


@pytest.mark.parametrize(
    ("name", "zone", "facts"),
    [
        (
            "san_francisco_fire_unit_responses",
            "America/Los_Angeles",
            {"rows": 1470, "calls": 758, "units": 163, "first": "2020-04-07T07:01:25Z"}
            | {
                "last": "2020-04-09T06:54:01Z",
                "calls_with_response": 728,
                "median_response_s": 437,
            },
        ),
        (
            "seattle_fire_911",
            None,
            {"rows": 1500, "incidents": 1452, "rows_without_coordinates": 9, "repeated_rows": 47}
            | {"first": "2014-08-15T17:19:00Z", "last": "2015-01-20T17:56:00Z"},
        ),
        (
            "montgomery_pa_911",
            "America/New_York",
            {"rows": 1500, "calls": 1475, "repeated_rows": 11, "rejected_rows": 0}
            | {"first": "2015-12-10T22:40:00Z", "last": "2015-12-14T21:12:03Z"},
        ),
    ],
)
def test_real_exports(test_data, tmp_path, name, zone, facts):
    found = imported(tmp_path, test_data / "samples" / "calls" / f"{name}.csv", zone)
    assert {fact: getattr(found.summary, fact) for fact in facts} == facts
    assert ("--priorities '3=1,2=2'" in found.warnings) == name.startswith("san")


def test_an_export_with_only_times_and_places_simulates(tmp_path, monkeypatch, capsys):
    def toneout(*arguments):
        monkeypatch.setattr(sys, "argv", ["toneout", *map(str, arguments), "--json"])
        with pytest.raises(SystemExit) as ended:
            main()
        assert not ended.value.code
        return json.loads(capsys.readouterr().out)

    write_town(town := tmp_path / "town")
    rows = ["17.04.2024 {}:30,{lat},{lon}".format(hour, **at(hour % 9, 4)) for hour in range(24)]
    (export := tmp_path / "export.csv").write_text("\n".join(["Zeit,Breite,Länge", *rows]), "utf-8")
    summary = toneout("calls", "import", export, "--out", town / "calls.csv")
    assert (summary["timezone"], summary["first"]) == ("Europe/Berlin", "2024-04-16T22:30:00Z")
    assert toneout("calls", "demand", town / "calls.csv", "--out", town)["calls"] == 24
    figures = toneout("simulate", "--region", town, "--policy", "nearest", "--workers", 1)
    assert figures["nearest"]["calls"] == 24
