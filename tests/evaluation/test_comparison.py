"""`toneout compare`, and the results by district, by date and by call, on the grid town."""

import csv
import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cli import toneout
from tests.evaluation.history import write_town_with_calls
from tests.reporting.test_pages import MARKUP, text_of
from tests.simulation.playing import a_call
from tests.town import STATIONS, UNITS, at, write_town, zones_file
from toneout.errors import InputError
from toneout.evaluation.comparison.changes import read_alternative, split_scenarios
from toneout.evaluation.generation.more_calls import at_rate
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
from toneout.region.areas import NO_DISTRICT, Areas
from toneout.region.load import load_region
from toneout.region.week import hours_of_week
from toneout.simulation.shifts import Shift

pytestmark = pytest.mark.slow

WEST = "=West " + MARKUP
CALLS = 240


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    zones = zones_file(({"name": WEST}, -1, 2.5), ({"name": "East"}, 5.5, 9))
    return write_town_with_calls(tmp_path_factory.mktemp("town"), CALLS, 3600, more=zones)


def run(command, folder, *arguments):
    done = toneout(command, "--region", folder, "--workers", 1, *arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def compared(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    (out / "units.csv").write_text("\ufeffID;Type;Station\r\nA2;ALS;east\r\nA3;als;north\r\n")
    plan = write_town(out / "plan", top="call_handling_s = 100")
    (plan / "shifts.csv").write_text("unit,start,end\nA3,07:00,19:00\n")
    scenarios = (
        "Same: calls=1",
        f"{MARKUP}: remove=a1",
        f"Roster: units={out / 'units.csv'}",
        "Growth: calls=+15%, offload=x2",
        f"Plan: region={plan}",
    )
    arguments = [part for each in scenarios for part in ("--scenario", each)]
    files = "--report", out / "page.html", "--calls-out", out / "calls.csv"
    result = json.loads(run("compare", folder, *arguments, *files, "--json"))["scenarios"]
    return result, rows_of(out / "calls.csv"), (out / "page.html").read_text(encoding="utf-8")


def test_a_scenario_that_changes_nothing_differs_by_nothing(compared):
    same = compared[0]["Same"]
    changes = [value for name, value in same["figures"].items() if "_diff" in name]
    assert len(changes) > 20 and not any(changes) and same["worse_districts"] == {}


def test_a_roster_s_file_and_a_removed_unit_are_one_scenario(compared):
    removed, roster = compared[0][MARKUP], compared[0]["Roster"]
    assert removed["figures"] == roster["figures"] and removed["unit_hours_per_week"] == 2 * 168
    assert removed["figures"]["late_pct_diff"] > removed["figures"]["late_pct_diff_ci"] > 0


def test_a_plan_s_folder_brings_its_shifts(compared):
    plan = compared[0]["Plan"]
    assert plan["unit_hours_per_week"] == 2 * 168 + 84 and plan["figures"]["mean_s_diff"] > 0


def test_growth_keeps_the_real_calls(compared):
    result, rows, _ = compared
    before, after = (
        {row["id"]: row["time"] for row in rows if row["scenario"] == name}
        for name in ("baseline", "Growth")
    )
    assert before.items() <= after.items() and len(after) == round(1.15 * CALLS)
    # More calls alone would make it 1.15 times as busy.
    busy_pct = [result[name]["figures"]["busy_pct"] for name in ("baseline", "Growth")]
    assert 1.28 < busy_pct[1] / busy_pct[0] < 1.5


def test_a_district_s_figures_are_those_of_its_calls(compared):
    result, rows, _ = compared
    assert list(result["baseline"]["districts"]) == [WEST, "East", NO_DISTRICT]
    for name, scenario in result.items():
        for district, figures in scenario["districts"].items():
            # A name that starts like a formula is guarded.
            own = [
                r for r in rows if (r["scenario"], r["district"].lstrip("'")) == (name, district)
            ]
            seconds = [float(row["response_s"]) for row in own]
            assert figures["calls"] == len(own)
            assert figures["p90_s"] == pytest.approx(np.percentile(seconds, 90), abs=0.01)
            late_pct = 100 * np.mean([int(row["late"]) for row in own])
            assert figures["late_pct"] == pytest.approx(late_pct, abs=0.01)
    assert not [row for row in rows if row["district"].startswith("=")]


def test_a_district_that_loses_is_named_in_every_output(folder, compared):
    assert compared[0][MARKUP]["worse_districts"][WEST] == "clearly"
    assert f"Clearly worse with {MARKUP}: {WEST} (late" in text_of(compared[2], names=6)
    text = run("compare", folder, "--scenario", "Moved: move=A1 to east")
    assert f"Clearly worse with Moved: {WEST} (late" in text and "Engine" in text


def test_crews_that_follow_fewer_move_ups_move_less(folder):
    scenarios = "--scenario", "All: move-up-compliance=1", "--scenario", "Same: calls=1"
    options = "--policy", "default", "--move-up-compliance", 0.3, "--json"
    result = json.loads(run("compare", folder, *scenarios, *options))["scenarios"]
    moves = {name: each["figures"]["moves_per_shift"] for name, each in result.items()}
    assert moves["All"] > 1.5 * moves["baseline"] and moves["baseline"] == moves["Same"] > 0


def test_simulate_gives_dates_districts_and_calls(folder, tmp_path):
    arguments = "--policy", "nearest", "--policy", "fcfs", "--from", "2026-04-15"
    out = "--to", "2026-04-20", "--calls-out", tmp_path / "calls.csv", "--json"
    result = json.loads(run("simulate", folder, *arguments, *out))
    # Berlin's midnight is at 22:00 UTC.
    real = [
        r for r in rows_of(folder / "calls.csv") if "2026-04-14T22" <= r["time"] < "2026-04-20T22"
    ]
    rows = rows_of(tmp_path / "calls.csv")
    for policy, figures in result.items():
        own = [row for row in rows if row["policy"] == policy]
        assert [row["id"] for row in own] == [row["id"] for row in real]
        assert {row["unit"] for row in own} == set(UNITS)
        seconds = [float(row["response_s"]) for row in own]
        assert figures["mean_s"] == pytest.approx(np.mean(seconds), abs=0.01)
        assert figures["calls@district=East"] == Counter(row["district"] for row in own)["East"]
    assert result["fcfs"]["compiled_engine"] == 0 and result["fcfs"]["districts_clearly_worse"] > 0


def test_with_no_zones_a_district_is_the_closest_station_s(tmp_path):
    areas = Areas(load_region(write_town(tmp_path)))
    lat, lon = np.array([[*at(x, y).values()] for x, y in ((1, 1), (7, 2), (4, 7))]).T
    assert [areas.names[each] for each in areas.of(lat, lon)] == ["West", "East", "North"]
    assert "no zones.geojson" in areas.basis


@pytest.fixture(scope="module")
def read(folder):
    region = load_region(folder)
    runner = Runner(read_scenario(ScenarioRequest(folder), region, pytest.fail), region)
    return lambda text: read_alternative(split_scenarios([text])[0], "nearest", runner, print)


def test_changes_are_applied_in_order(read):
    found = read("Mix: add=West BLS 9:00 - 21:30 sat,sun; close=north policy=fcfs")
    assert found.shifts == {"extra-1": [Shift(9 * 3600, 77_400, frozenset({5, 6}))]}
    assert (found.region.units["extra-1"].type, found.trial.policy) == ("bls", "fcfs")
    assert "north" not in found.region.posts and found.region.units["A3"].station != "north"
    assert read("move-up-compliance=80%").trial.settings == {"crews": {"move_up_compliance": 0.8}}


def test_compliance_under_a_policy_with_no_move_ups_is_warned_of(read, capsys):
    read("move-up-compliance=80%, policy=default")
    assert not capsys.readouterr().out
    read("move-up-compliance=80%")
    assert "nearest advises no move-ups" in capsys.readouterr().out


def test_another_set_of_stations(read, tmp_path):
    write_town(tmp_path, stations=STATIONS | {"south": (4, 0, 1)})
    other = (tmp_path / "stations.csv").rename(tmp_path / "option b.csv")
    found = read(f"add=best, stations={other}")
    assert found.region.units["extra-1"].station == "south"
    assert found.region.posts["south"].capacity == 1
    other.write_text(other.read_text().replace("\nwest,", "\nharbour,"))
    with pytest.raises(InputError, match=r"station 'west' is not in .*option b\.csv"):
        read(f"stations={other}")


def test_a_peak_unit_has_the_busiest_hours(tmp_path):
    region = load_region(write_town_with_calls(tmp_path, 300))
    scenario = read_scenario(ScenarioRequest(tmp_path), region, pytest.fail)
    hours = hours_of_week(np.array([e.time for e in scenario.history]), "Europe/Berlin") % 24
    late = [call for call, hour in zip(scenario.history, hours, strict=True) if not 2 <= hour < 14]
    runner = Runner(replace(scenario, history=late), region)
    found = read_alternative(split_scenarios(["add=12h"])[0], "nearest", runner, pytest.fail)
    assert found.shifts == {"extra-1": [Shift(14 * 3600, 2 * 3600)]}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["more calls"], "is not a change such as"),
        (["cals=2"], "the changes are region,"),
        (["calls=15%"], "calls=15%: must be a change such as +15%"),
        (["calls=nan"], "must be a change"),
        (["calls=-100%"], "leaves no call"),
        (["calls=2, calls=3"], "has calls twice"),
        (["baseline: calls=2"], "is taken"),
        (["add=south"], "no station 'south'; give one of west, east, north"),
        (["add=west 25:00-09:00"], "not a time of day"),
        (["add=west 9am-9pm"], "give the hours as 09:00-21:00"),
        (["add=west 0900-2100 mon-fri"], "give the hours as 09:00-21:00"),
        (["add=40h"], "from 1 to 24 hours"),
        (["add=engine"], "name a station"),
        (["remove=A9"], "no unit 'A9'"),
        (["remove=A1, remove=A2, remove=A3"], "leaves no unit"),
        (["close=west, close=east, close=north"], "the last station"),
        (["move=A1"], "UNIT to STATION"),
        (["units=none.csv"], "none.csv"),
        (["stations=none.csv"], "none.csv"),
        (["region=nowhere"], "no such region folder"),
        (["policy=best"], "'best' is not one of"),
        (["calls=2", "--from", "2030-01-01"], "it has 2026-04-13 to"),
        (["calls=2", "--to", "soon"], "--to: must be a date"),
        (["calls=2", "--calls-out", "{folder}/calls.csv"], "would overwrite"),
    ],
)
def test_a_wrong_scenario_is_refused_with_its_cause(folder, arguments, cause):
    given = [each.format(folder=folder) for each in arguments]
    done = toneout("compare", "--region", folder, "--scenario", *given)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_longer_offloads_are_refused_where_no_call_has_one(tmp_path):
    calls = write_town_with_calls(tmp_path, 20) / "calls.csv"
    calls.write_text(calls.read_text().replace(",1,600", ",0,0"))
    done = toneout("compare", "--region", tmp_path, "--scenario", "offload=2")
    assert done.returncode == 2 and "no call has any time at hospital" in done.stderr


@settings(max_examples=25)
@given(st.floats(0.1, 3), st.floats(0, 1), st.sampled_from([0.2, 5, 60]), st.integers(0, 9))
def test_calls_at_a_higher_rate_hold_those_at_a_lower(rate, more, days, seed):
    times = np.sort(np.random.default_rng(seed).random(400)) * days * 86_400
    times[200:] += 71 * 86_400
    history = [a_call(f"added-{n}", n % 9, 0, time) for n, time in enumerate(times.tolist())]
    fewer, many = (at_rate(history, each, [seed]) for each in (rate, rate + more))
    assert len({call.id for call in fewer}) == len(fewer) == round(400 * rate)
    assert set(fewer) <= set(many) and (rate < 1 or set(history) <= set(fewer))
    assert [call.time for call in many] == sorted(call.time for call in many)
    spans = (history[0].time, history[199].time), (history[200].time, history[-1].time)
    assert all(any(start <= call.time <= end for start, end in spans) for call in many)
