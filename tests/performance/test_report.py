"""`toneout report`, on calls whose figures can be worked out by hand."""

import csv
import json
import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.cli import toneout
from tests.town import START, at, write_town, zones_file
from toneout.clock import format_time

HEADER = "Incident,Priority,Lat,Lon,Unit,Received,Dispatched,Enroute,On Scene,At Hospital,Clear"
CALLS = "id,time,lat,lon,priority,scene_s,transport,handover_s"
# The incident, its priority, place and minute, then a unit and its statuses in seconds.
ROWS = [
    ("fire", 1, 1, 0, "A1", 30, 60, 200, None, 3630),
    ("fire", 1, 1, 0, "E1", 40, 100, 500, None, 1840),
    ("fire", 1, 1, 0, "E2", 900, 960, 1300, None, 2700),
    ("late", 1, 7, 30, "A2", 60, 120, 400, 1500, 3660),
    ("cancelled", 1, 7, 120, "A2", 20, 80, None, None, 920),
    ("cancelled", 1, 7, 120, "E1", 20, 80, None, None, 920),
    ("ignored", 3, 1, 180, "", None, None, None, None, None),
    ("routine", 3, 1, 300, "=<i>", 100, 200, 720, None, 1900),
    ("nowhere", 3, None, 400, "A1", 10, 20, 30, None, 40),
    ("last", 1, 1, 600, "A1", 10, 20, 240, None, 1000),
]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    zones = zones_file(({"name": "<West>"}, -1, 4))
    folder, lines = write_town(tmp_path_factory.mktemp("town"), more=zones), [HEADER]
    for name, priority, x, minute, unit, *statuses in ROWS:
        times = ["" if s is None else format_time(START + 60 * minute + s) for s in (0, *statuses)]
        place = ("", "") if x is None else at(x, 4).values()
        lines.append(",".join(map(str, [name, priority, *place, unit, *times])))
    (folder / "export").write_text("\n".join(lines))
    assert not toneout(
        "calls", "import", folder / "export", "--out", folder / "calls.csv"
    ).returncode
    return folder


def report(region, *more):
    done = toneout("report", "--region", region, "--json", *more)
    assert not done.returncode, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def found(town):
    return report(town)


def test_intervals_and_the_share_in_time(found):
    urgent = found["priorities"]["1"]
    assert [urgent[each] for each in ("calls", "in_time", "late", "no_arrival")] == [4, 2, 1, 1]
    assert urgent["total_s"] == {"calls": 3, "mean": 280, "p50": 240, "p90": 368}
    assert [urgent[each]["mean"] for each in ("handling_s", "turnout_s", "travel_s")] == [
        30,
        40,
        213.3,
    ]
    assert found["all"]["in_time_pct"] == 75
    assert "If all were late, 60.0% were in time" in found["cautions"][0]


def test_each_way_to_divide_the_calls(found):
    def late(way):
        return {name: (each["calls"], each["late"]) for name, each in found[way].items()}

    assert late("districts") == {"<West>": (3, 0), "(no district)": (2, 1)}
    assert late("stations") == {"West": (3, 0), "East": (2, 1)}
    assert late("home_stations") == {"west": (2, 0), "east": (2, 1), "(not on the roster)": (1, 0)}
    assert late("units") == {"A1": (2, 0), "A2": (2, 1), "=<i>": (1, 0)}
    assert late("hours_of_week")["monday 10:00"] == late("hours_of_day")["10:00"] == (2, 1)
    assert late("months") == {"2026-04": (5, 1)}
    assert late("others_in_progress") == {"0": (4, 0), "1": (1, 1)}


def test_workload_counts_every_unit(town, found, tmp_path):
    busy_h = {name: each["busy_h"] for name, each in found["utilisation"].items()}
    assert busy_h == {"A2": 1.25, "A1": 1, "E1": 0.75, "E2": 0.5, "=<i>": 0.5}
    assert found["utilisation"]["A2"]["utilisation_pct"] == 12.5
    assert found["mean_units_busy"] == 0.4
    assert found["in_progress"]["most"] == 2
    assert found["in_progress"]["time_pct"][2] == pytest.approx(100 * 1830 / 36_000, abs=0.01)
    (tmp_path / "shifts.csv").write_text("unit,start,end\nA2,11:00,13:00")
    on_shift = report(town, "--shifts", tmp_path / "shifts.csv")["utilisation"]["A2"]
    assert (on_shift["on_duty_h"], on_shift["busy_h"]) == (2, 0.77)


def test_hospital_and_first_alarm(found):
    assert found["all"]["first_alarm_s"] == {"calls": 1, "mean": 500, "p50": 500, "p90": 500}
    assert found["all"]["at_hospital_s"] == {"calls": 1, "mean": 2160, "p50": 2160, "p90": 2160}


def test_every_row_is_accounted_for(town, found):
    assert found["left_out"] == {"no unit was sent": 1}
    assert found["rejected_at_import"] == {"no usable coordinates": 1}
    part = report(town, "--from", "2026-04-13T11:00", "--to", "2026-04-13T16:00")
    assert part["calls"] == 2
    assert part["left_out"] == {"outside the dates asked for": 3, "no unit was sent": 1}


def test_the_page_and_the_tables_keep_text_as_text(town, tmp_path):
    done = toneout(
        "report", "--region", town, "--html", tmp_path / "p.html", "--csv", tmp_path / "t"
    )
    page = (tmp_path / "p.html").read_text()
    assert "=&lt;i&gt;" in page and "&lt;West&gt;" in page and "<West>" not in page
    assert "Share of calls that were late" in page and "src=" not in page
    assert "At 1, a unit was cancelled" in done.stdout

    def rows(name):
        return list(csv.DictReader((tmp_path / "t" / name).read_text().splitlines()))

    assert rows("by_unit.csv")[0]["unit"] == "'=<i>"
    assert [(e["priority"], e["total_p90_s"]) for e in rows("by_priority.csv")][1] == ("1", "368.0")
    assert [e["id"] for e in rows("left_out.csv")] == ["ignored", "cancelled", "cancelled"]


def test_the_records_own_export_counts_a_call_that_nobody_reached(town, tmp_path):
    rows = [("a", "A1,100,1,closed,0"), ("b", ",,0,closed,1"), ("c", "A1,100,1,duplicate,")]
    lines = [f"{name},{format_time(START)},50,10,1,60,0,0,{more}" for name, more in rows]
    (tmp_path / "c.csv").write_text(
        "\n".join([f"{CALLS},unit,response_s,units,state,late", *lines])
    )
    found = report(town, "--calls", tmp_path / "c.csv")
    assert (found["all"]["in_time_pct"], found["left_out"]) == (
        50,
        {"a duplicate of another call": 1},
    )


@settings(max_examples=20, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(
        st.tuples(
            st.integers(0, 40 * 86_400) | st.just(0),
            st.sampled_from([50, 50.01, 20]),
            st.sampled_from([1, 3, 7]),
            st.sampled_from(["", "0", "240", "241", "-5", "soon"]),
        ),
        min_size=1,
        max_size=30,
    )
)
def test_any_calls_with_only_a_response_add_up(town, tmp_path, calls):
    lines = [
        f"C{n},{format_time(START + after_s)},{lat},10,{priority},600,0,0,{response_s}"
        for n, (after_s, lat, priority, response_s) in enumerate(calls)
    ]
    (tmp_path / "c.csv").write_text("\n".join([f"{CALLS},response_s", *lines]))
    found = report(town, "--calls", tmp_path / "c.csv", "--html", tmp_path / "p.html")
    assert found["all"]["total_s"]["calls"] == sum(each[3].isdigit() for each in calls)
    assert found["all"]["turnout_s"]["p90"] is None
    for way in ("priorities", "districts", "stations", "hours_of_week", "months"):
        for count in ("calls", "in_time", "late"):
            assert sum(each[count] for each in found[way].values()) == found["all"][count]
    if found["in_progress"]:
        assert sum(found["in_progress"]["time_pct"]) == pytest.approx(100, abs=0.01)


def test_a_gap_lowers_no_rate(town, tmp_path):
    shutil.copy(town / "region.toml", tmp_path)
    times = [START + 1800 * n + 71 * 86_400 * (n >= 200) for n in range(400)]
    lines = [f"C{t},{format_time(t)},50,10,1,800,0,0,A1,100" for t in times]
    (tmp_path / "calls.csv").write_text("\n".join([f"{CALLS},unit,response_s", *lines]))
    found = report(tmp_path)
    assert found["calls_per_day"] == pytest.approx(48, rel=0.01)
    assert found["utilisation"]["A1"]["utilisation_pct"] == pytest.approx(50, rel=0.01)
    assert found["in_progress"]["mean"] == 0.5
    for month in found["months"].values():
        assert month["calls"] == pytest.approx(2 * month["observed_h"], abs=1)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        (["--from", "2030-01-01"], "has no calls in those dates; it runs from 2026-04-13"),
        (["--to", "13/04/2026"], "--to: must be a date"),
        (["--calls", "{}/export"], "goes through `toneout calls import` first"),
        (["--calls", "{}/none.csv"], "no such file"),
        (["--html", "{}/calls.csv"], "would overwrite"),
        (["--csv", "{}/calls.csv"], "--csv takes a folder's name"),
    ],
)
def test_a_mistake_is_named(town, more, cause):
    done = toneout("report", "--region", town, *(each.format(town) for each in more))
    assert done.returncode == 2 and cause in done.stderr


def test_virginia_beach_has_its_published_times(test_data, tmp_path):
    source = test_data / "regions/virginia-beach"
    shutil.copy(source / "region.toml", tmp_path)
    toneout("calls", "import", source / "cad_export.csv", "--out", tmp_path / "calls.csv")
    priorities = report(tmp_path)["priorities"]
    for level, calls, *intervals in (
        ("1", 18_454, (128, 120, 180), (44, 60, 60), (273, 240, 420), (445, 420, 660)),
        ("2", 8202, (153, 120, 240), (81, 60, 180), (474, 420, 840), (709, 660, 1080)),
    ):
        assert priorities[level]["calls"] == calls
        for name, expected in zip(
            ("handling", "turnout", "travel", "total"), intervals, strict=True
        ):
            spread = priorities[level][f"{name}_s"]
            assert [spread[each] for each in ("mean", "p50", "p90")] == pytest.approx(
                expected, abs=1
            )
