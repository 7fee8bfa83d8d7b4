"""`toneout calibrate` on generated records, whose true times are known."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from tests.calibration import generated as true
from tests.cli import toneout
from tests.simulation.playing import a_call, advice_of
from tests.town import START, at
from toneout.calibration import fit, holdout
from toneout.calibration.record import record_of, slow_days
from toneout.evaluation.recorded import Differences
from toneout.region.calls import read_calls
from toneout.region.history_file import HISTORY_FILE, encode_history
from toneout.region.load import load_region
from toneout.routing.history import PEAKS, SLOTS, History, Pattern
from toneout.routing.links import links_of
from toneout.routing.spread import Spread
from toneout.traffic.effects import router_at

COUNT, FEW = 4000, 240
RUSH = START + 6 * 3600


def calibrate(region, out, *more):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fit, "MOST_PLAYED", 500)
        ran = toneout("calibrate", "--region", region, "--out", out, "--json", *more)
    assert ran.returncode == 0, ran.stderr
    return json.loads(ran.stdout)


@pytest.fixture(scope="module")
def columns(tmp_path_factory):
    return true.generate(tmp_path_factory.mktemp("truth"), COUNT)


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory, columns):
    """The folder that was written, and what the command said."""
    folder = tmp_path_factory.mktemp("calibrated")
    region = true.write_region(folder / "town", top="# Ours.\ncall_handling_s = 30 # A guess.")
    true.write_calls(region / "calls.csv", columns)
    return folder / "out", calibrate(region, folder / "out")


@pytest.fixture
def few(columns):
    return {name: np.array(each[:FEW]) for name, each in columns.items()}


def small_town(tmp_path, few, kept=("unit", *true.TIMES), **options):
    region = true.write_region(tmp_path / "town", **options)
    true.write_calls(region / "calls.csv", few, kept)
    return region


def drive_s(region, x, y, time=START, siren=True):
    start, end = region.posts["west"].place, region.place(**at(x, y))
    return router_at(region, time).journey(start, end, siren).seconds


def test_call_handling_and_turnout_are_recovered_from_whole_minutes(calibrated):
    config = load_region(calibrated[0]).config
    for level, mean_s in true.HANDLING_S.items():
        assert config.handling_s(level) == pytest.approx(mean_s, rel=0.04)
        spread = config.priorities[level].call_handling_spread
        assert spread == pytest.approx(true.HANDLING_SPREAD, abs=0.06)
    by_hour_s = config.turnout_s * np.array(config.calibration.siren.turnout_factors)
    assert by_hour_s[1:5].mean() == pytest.approx(true.NIGHT_TURNOUT_S, rel=0.08)
    assert by_hour_s[7:23].mean() == pytest.approx(true.TURNOUT_S, rel=0.08)
    assert config.calibration.siren.turnout_spread == pytest.approx(true.TURNOUT_SPREAD, abs=0.1)


def test_the_drives_are_recovered_though_some_began_elsewhere(calibrated, tmp_path):
    fitted = load_region(calibrated[0])
    truth = load_region(true.write_region(tmp_path, true.TRUE_FACTORS))
    for x, y in ((1, 4), (4, 4), (2, 2), (0, 0), (3, 1)):
        for time, factor in ((START, 1), (RUSH, true.RUSH_FACTOR)):
            expected_s = true.true_drive_s(drive_s(truth, x, y) * factor)
            assert drive_s(fitted, x, y, time) == pytest.approx(expected_s, rel=0.08)
    expected_s = true.true_drive_s(drive_s(truth, 2, 2, siren=False))
    assert drive_s(fitted, 2, 2, siren=False) == pytest.approx(expected_s, rel=0.1)
    times, classes = fitted.config.calibration.siren, np.array(fitted.network.road_class)
    assert times.start_stop_s == pytest.approx(true.START_STOP_S, rel=0.2)
    for name in true.TRUE_FACTORS:
        ours, theirs = (
            each.network.free_flow_ms[True][classes == name] for each in (fitted, truth)
        )
        assert ours.mean() == pytest.approx(theirs.mean(), rel=0.17)
    spread = fitted.spread(True)
    assert np.sqrt(spread.steady + spread.wobble_s / 350) == pytest.approx(0.21, abs=0.04)
    assert times.simulated_drive_factor > 0.95


def test_the_later_calls_agree_and_their_chances_come_true(calibrated):
    test = calibrated[1]["test"]
    assert {each["verdict"] for each in test["priorities"].values()} == {"agrees"}
    assert sum(each["calls"] for each in test["priorities"].values()) == pytest.approx(1000, abs=40)
    for drives in test["drives"].values():
        assert drives["error_s"] < 0.9 * drives["map_error_s"]
        assert drives["chances"]
        for band in drives["chances"]:
            assert band["came_true"] == pytest.approx(band["said"], abs=0.13)


def test_the_folder_keeps_its_comments_and_has_a_page(calibrated):
    settings = (calibrated[0] / "region.toml").read_text()
    assert "# Ours." in settings and "A guess" not in settings
    assert not load_region(calibrated[0]).warnings
    page = (calibrated[0] / "calibration.html").read_text()
    assert "The simulation matches the later calls for priorities 1 and 3" in page
    assert "nan" not in page.split("</style>")[1]


def test_live_advice_has_the_fitted_eta_and_chance(calibrated):
    region = load_region(calibrated[0])
    advice = next(e for e in advice_of(region, [a_call("c", 2, 4)]) if e.type == "dispatch")
    unit, left_s = advice.units[0], START + 240 - advice.time
    assert unit.eta_s == pytest.approx(true.TURNOUT_S + true.true_drive_s(90), rel=0.08)
    said = region.chance_spread(True).chance(unit.eta_s, left_s)
    assert unit.chance == pytest.approx(said, abs=0.002)
    assert said != pytest.approx(Spread().chance(unit.eta_s, left_s), abs=0.01)


def test_route_gives_the_calibrated_time(calibrated):
    start, end = ("{lat},{lon}".format(**at(x, 4)) for x in (0, 4))
    trip = ("--from", start, "--to", end, "--siren", "--at", "2026-04-13T16:00", "--json")
    ran = toneout("route", "--region", calibrated[0], *trip)
    assert json.loads(ran.stdout)["seconds"] == pytest.approx(180 * 1.3 + 120, rel=0.08)


def test_simulate_shows_the_record_and_warns_until_it_is_calibrated(calibrated):
    run = ("--policy", "nearest", "--days", 15, "--workers", 1)
    before = toneout("simulate", "--region", calibrated[0].with_name("town"), *run)
    assert "recorded" in before.stdout and "run `toneout calibrate`" in before.stderr
    after = toneout("simulate", "--region", calibrated[0], *run, "--json")
    figures = json.loads(after.stdout)["nearest"]
    assert "differs" not in after.stderr
    assert figures["urgent_mean_s"] == pytest.approx(
        figures["recorded_mean_s@priority=1"], rel=0.05
    )


def test_a_change_in_the_later_calls_is_not_hidden(tmp_path, few):
    few["travel_s"][FEW // 2 :] *= 2
    report = calibrate(small_town(tmp_path, few), tmp_path / "out", "--test-from", "2026-04-17")
    assert report["test"]["dates"].startswith("2026-04-17")
    assert report["test"]["priorities"]["1"]["verdict"] == "differs"
    assert report["verdict"] == "The simulation does not match the later calls"


def test_a_district_that_differs_and_a_storm_are_cautions(tmp_path, few, monkeypatch):
    found = Differences([], [1], ["2026-04-18"], {"West": (91.0, 28.0)})
    monkeypatch.setattr(holdout, "differences", lambda *_: found)
    district, storm, *_ = calibrate(small_town(tmp_path, few), tmp_path / "out")["cautions"]
    assert "differs from the later calls in West (91% late against 28%)" in district
    assert "include 2026-04-18" in storm and "does not differ for priority 1" in storm


def test_a_second_calibration_gives_what_the_first_did(tmp_path, few):
    once, twice = tmp_path / "once", tmp_path / "twice"
    first = calibrate(small_town(tmp_path, few), once)
    assert calibrate(once, twice) == first
    assert load_region(once).version == load_region(twice).version


@pytest.mark.parametrize(
    ("kept", "top", "said"),
    [
        (["response_s"], "call_handling_s = 150", "stays as the region had it"),
        (["response_s"], "", "from the quickest responses"),
        (["travel_s", "response_s"], "turnout_s = 45", "counts as call handling"),
    ],
)
def test_a_record_that_lacks_intervals_still_gives_the_totals(tmp_path, few, kept, top, said):
    region, out = small_town(tmp_path, few, kept, top=top), tmp_path / "out"
    assert said in " ".join(calibrate(region, out)["assumed"])
    ran = toneout("simulate", "--region", out, "--policy", "nearest", "--workers", 1, "--json")
    figures = json.loads(ran.stdout)["nearest"]
    assert figures["urgent_mean_s"] == pytest.approx(
        figures["recorded_mean_s@priority=1"], rel=0.06
    )
    assert not (out / "units_on_duty.csv").exists()


def write_history(folder, factor):
    network = load_region(folder).network
    links = len(links_of(network))
    flat = np.zeros((SLOTS, PEAKS)), np.zeros(links), np.zeros((PEAKS, links)), Spread()
    pattern = Pattern(np.full((SLOTS, 1), np.log(factor)), *flat)
    history = History("Europe/Berlin", np.zeros(links, int), {True: pattern, False: pattern})
    (folder / HISTORY_FILE).write_bytes(encode_history(history, network, {}))


def test_learned_times_are_kept_and_not_counted_twice(tmp_path, few):
    region, out = small_town(tmp_path, few), tmp_path / "out"
    write_history(region, 1.5)
    calibrate(region, out)
    assert (out / "roads.csv").read_bytes() == (region / "roads.csv").read_bytes()
    fitted = load_region(out)
    assert fitted.history and not fitted.warnings
    assert drive_s(fitted, 2, 2) == pytest.approx(true.true_drive_s(324), rel=0.2)


def test_times_that_are_learned_later_replace_the_calibrated_drives(calibrated, tmp_path):
    folder = shutil.copytree(calibrated[0], tmp_path / "town")
    write_history(folder, 2.0)
    region = load_region(folder)
    assert "calibrate` again" in region.warnings[0]
    plain = replace(
        region, history=None, config=region.config.model_copy(update={"calibration": None})
    )
    assert drive_s(region, 4, 4) == pytest.approx(2 * drive_s(plain, 4, 4), rel=0.01)


def test_a_storm_is_found_and_ordinary_days_are_not(tmp_path, columns):
    config = load_region(true.write_region(tmp_path)).config
    stormy = (columns["time"] > START + 86_400 - 10 * 3600) & (columns["time"] < START + 38 * 3600)
    for factor, days in ((1, []), (4, ["2026-04-14"])):
        slowed = columns | {"travel_s": columns["travel_s"] * np.where(stormy, factor, 1)}
        calls = read_calls(true.write_calls(tmp_path / "calls.csv", slowed), "UTC", print)
        assert slow_days(record_of(calls, config), config.timezone)[0] == days


@pytest.mark.parametrize(
    ("kept", "more", "cause"),
    [
        ([], [], "0 of its 240 calls are in the region and have a recorded"),
        (true.TIMES, ["--test-from", "2026-04-14"], "--test-from: leaves"),
        (true.TIMES, ["--test-from", "2030-01-01"], "and 0 to test"),
        (true.TIMES, ["--test-from", "soon"], "--test-from: must be a date"),
        (true.TIMES, ["--calls", "missing.csv"], "missing.csv: no such file"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(tmp_path, few, kept, more, cause):
    region = small_town(tmp_path, few, kept)
    ran = toneout("calibrate", "--region", region, "--out", tmp_path / "out", *more)
    assert ran.returncode == 2 and cause in ran.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["town"]


def test_it_never_writes_over_a_region(tmp_path, few):
    region = small_town(tmp_path, few)
    ran = toneout("calibrate", "--region", region, "--out", region)
    assert ran.returncode == 2 and "already exists" in ran.stderr
