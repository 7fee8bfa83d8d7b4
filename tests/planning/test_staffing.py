"""Staffing by hour of the week, and the shifts that give it."""

import csv
import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cli import toneout
from tests.evaluation.history import HEADER
from tests.reporting.test_pages import MARKUP, text_of
from tests.town import SIZE, START, at, write_town
from toneout.clock import format_time
from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
from toneout.planning.staffing.lateness import LateCounts, LateCurves, Workload, late_curves
from toneout.planning.staffing.roster import ShiftRules, cheapest_shifts, hours_of, share_out
from toneout.planning.staffing.weeks import split_weeks
from toneout.region.load import load_region
from toneout.region.week import hours_of_week
from toneout.simulation.shifts import Shift, on_duty_by_hour, read_shifts, shifts_text

pytestmark = pytest.mark.slow

IS_DAY = (np.arange(168) % 24 >= 8) & (np.arange(168) % 24 < 20)
shifts = st.builds(
    Shift,
    st.integers(0, 23).map(lambda hour: 3600 * hour),
    st.integers(0, 23).map(lambda hour: 3600 * hour),
    st.frozensets(st.integers(0, 6), min_size=1),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Four weeks of generated calls, nine in ten of them from 08:00 to 20:00."""
    units = {MARKUP: ("als", "west"), "A2": ("als", "east"), "A3": ("als", "north")}
    folder = write_town(tmp_path_factory.mktemp("town"), units=units)
    rng, rows = np.random.default_rng(3), [HEADER]
    times = START + np.sort(rng.random(1100)) * 28 * 86_400
    kept = IS_DAY[hours_of_week(times, "Europe/Berlin")] | (rng.random(len(times)) < 0.1)
    for number, time in enumerate(times[kept]):
        lat, lon = at(*rng.integers(SIZE, size=2)).values()
        rows.append(f"C{number},{format_time(round(time))},{lat},{lon},1,2400,0,0")
    (folder / "calls.csv").write_text("\n".join(rows) + "\n")
    return folder


@pytest.fixture(scope="module")
def planned(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    files = "--out", out / "plan", "--report", out / "page.html"
    done = toneout(
        *("plan", "shifts", "--region", folder, "--in-time", 80, "--lengths", 12, *files),
        *("--workers", 1, "--json"),
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout), out


def test_the_plan_follows_the_calls_and_meets_the_target_on_other_weeks(planned):
    plan = planned[0]
    units = np.array([hour["units_planned"] for hour in plan["hours"]])
    assert units[IS_DAY].mean() > units[~IS_DAY].mean() + 0.7 and units.min() >= 1
    assert plan["unit_hours_per_week"] == units.sum()
    assert 8 < plan["planning"]["late_pct"] < 20 and plan["outcome"] != "missed"
    assert plan["held_out"]["plan"]["figures"]["late_pct"] < 20
    assert {(int(e["end"][:2]) - int(e["start"][:2])) % 24 for e in plan["shifts"]} == {0, 12}


def test_simulate_plays_the_folder_that_is_written(folder, planned, tmp_path):
    plan, out = planned[0], planned[1] / "plan"
    region = load_region(folder)
    scenario = read_scenario(ScenarioRequest(folder), region, pytest.fail)
    planning, held_out = (
        {call.id for call in each.history} for each in split_weeks(scenario, region, 9999, print)
    )
    assert not planning & held_out and len(planning | held_out) == len(scenario.history)
    header, *rows = (folder / "calls.csv").read_text().splitlines()
    kept = [row for row in rows if row.partition(",")[0] in held_out]
    (tmp_path / "calls.csv").write_text("\n".join([header, *kept]))
    arguments = "--region", out, "--calls", tmp_path / "calls.csv", "--policy", "nearest", "--json"
    again = json.loads(toneout("simulate", *arguments, "--shifts", out / "shifts.csv").stdout)
    for name in ("calls", "late_pct", "mean_s", "busy_pct"):
        assert again["nearest"][name] == plan["held_out"]["plan"]["figures"][name]
    assert "not used without --shifts" in toneout("simulate", *arguments, "--days", 0.2).stderr
    with (out / "staffing.csv").open() as file:
        assert (
            sum(float(e["units_planned"]) for e in csv.DictReader(file))
            == plan["unit_hours_per_week"]
        )


def test_the_page_has_the_answer_and_the_roster(planned):
    text = text_of((planned[1] / "page.html").read_text(encoding="utf-8"), names=1)
    assert planned[0]["answer"] in text and "round the clock" in text and "By district" in text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--in-time 0.9", "a percentage between 1 and 100"),
        ("--lengths 30", "--lengths: '30'"),
        ("--starts 7:30", "--starts: '7:30'"),
        ("--days 0.1", "a day of calls or more"),
        ("--out {folder}", "already exists"),
    ],
)
def test_bad_input_is_refused(folder, arguments, cause):
    given = arguments.format(folder=folder).split()
    done = toneout("plan", "shifts", "--region", folder, "--workers", 1, *given)
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr


def test_a_target_that_no_fleet_meets_is_refused(tmp_path):
    """Call handling alone takes longer than any target. With no history, calls are generated."""
    write_town(tmp_path, units={"A1": ("als", "west")}, top="call_handling_s = 800")
    (tmp_path / "demand.csv").write_text("lat,lon,calls_per_day\n{lat},{lon},8".format(**at(1, 1)))
    arguments = "--region", tmp_path, "--searched-calls", 100, "--workers", 1
    done = toneout("plan", "shifts", *arguments)
    assert done.returncode == 2 and "only 0.0% of calls are in time" in done.stderr


@pytest.mark.parametrize("late_pct", [8, 15, 25])
def test_the_shifts_cost_no_more_than_the_best_daily_roster(late_pct):
    """Against every roster of units round the clock, by day and by night."""
    busy = np.where(IS_DAY, 3.0, 1.0)
    curve = 100 * np.exp(-np.arange(13) / busy[:, None] * 0.9)
    curves, fewest = LateCurves(Workload(busy, busy), curve), np.ones(168, int)
    rosters = (np.where(IS_DAY, *pair) for pair in itertools.product(range(1, 13), repeat=2))
    best = min(each.sum() for each in rosters if curves.week_late_pct(each) <= late_pct)
    found = cheapest_shifts(curves, ShiftRules((12,), (8, 20)), late_pct, fewest)
    on_duty = sum(map(hours_of, found))
    assert curves.week_late_pct(on_duty) <= late_pct + 1e-6 and on_duty.sum() <= best
    assert cheapest_shifts(curves, ShiftRules(), 0.1, fewest) is None


def test_steady_calls_can_have_part_of_a_unit():
    """Four units are a little short, and five would be far more than is needed."""
    curve = np.tile(100 * 0.7 ** np.arange(9), (168, 1))
    curves = LateCurves(Workload(np.ones(168), np.ones(168)), curve)
    on_duty = sum(map(hours_of, cheapest_shifts(curves, ShiftRules(), 22, np.full(168, 3))))
    assert 4 * 168 < on_duty.sum() <= 4.5 * 168 and curves.week_late_pct(on_duty) <= 22


@pytest.mark.parametrize("night_effect", [0, 0.1])
def test_the_time_of_day_counts_only_where_it_matters(night_effect):
    """The load is steady, so any pattern that the nights do not really have is chance."""
    rng, calls = np.random.default_rng(1), np.full((2, 168), 40)
    late = rng.binomial(calls, 0.2 + night_effect * ~IS_DAY)
    curves = late_curves(Workload(np.ones(168), np.ones(168)), {4: LateCounts(calls, late)})
    late_pct = curves.late_pct[:, 4]
    assert late_pct[2] - late_pct[14] == pytest.approx(100 * night_effect, rel=0.4)
    assert late_pct.mean() == pytest.approx(20 + 50 * night_effect, abs=1)


@pytest.fixture(scope="module")
def region(folder):
    return load_region(folder)


@settings(max_examples=30)
@given(st.lists(shifts, min_size=1, max_size=8))
def test_shifts_are_shared_out_with_no_overlap_and_read_back(region, tmp_path_factory, wanted):
    by_unit = {f"U{rank}": own for rank, own in enumerate(share_out(wanted))}
    assert (on_duty_by_hour(region, by_unit, by_unit) == sum(map(hours_of, wanted))).all()
    path = tmp_path_factory.getbasetemp() / "shifts.csv"
    path.write_text(shifts_text(by_unit))
    assert read_shifts(path, by_unit, pytest.fail) == by_unit
