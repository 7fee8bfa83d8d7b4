"""The parts of a calibration, each on its own."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.sparse import csr_array

from tests.town import START, at, write_town
from toneout.calibration.drives import DriveSample, Origin, _Likelihood, fit_drives
from toneout.calibration.duty import estimate_duty
from toneout.calibration.folder import write_calibrated
from toneout.evaluation.recorded import Comparison
from toneout.evaluation.statistics.rounding import rounded, stamp_step_s, unrounded
from toneout.region.calls import CALL_COLUMNS, Call
from toneout.region.load import load_region
from toneout.region.settings.calibration import Calibration, ResponseTimes
from toneout.routing.drive_model import drive_s
from toneout.simulation.shifts import on_duty_by_hour


def drives(count, away_share):
    """Two classes of road at 0.7 and 1.2 of the map's times, with 100 s to start and stop."""
    rng = np.random.default_rng(4)
    own, nearest = rng.uniform(5, 300, (2, count, 2))
    true_s = drive_s(own @ [0.7, 1.2], 1, 100, False) * rng.lognormal(0, 0.15, count)
    true_s = np.where(rng.random(count) < away_share, rng.lognormal(6.3, 0.5, count), true_s)
    origins = (Origin(csr_array(each), np.zeros(count)) for each in (own, nearest))
    recorded_s = rounded(true_s, 60, rng).clip(60)
    return DriveSample(*origins, rng.integers(0, 24, count), recorded_s, 60, np.zeros(2), 1)


def test_drives_from_elsewhere_do_not_bend_the_fit():
    fit = fit_drives(drives(6000, away_share=0.3))
    assert fit.road_factors.ravel() == pytest.approx([0.7, 1.2], rel=0.06)
    assert fit.start_stop_s == pytest.approx(100, rel=0.12)
    assert fit.away_share == pytest.approx(0.3, abs=0.04)
    assert np.sqrt(fit.spread**2 + fit.wobble_s / 400) == pytest.approx(0.15, abs=0.02)
    assert fit.hour_factors == pytest.approx(1, abs=0.06)


def test_the_gradient_is_that_of_the_likelihood():
    likelihood = _Likelihood(drives(200, away_share=0.2))
    point = np.random.default_rng(5).normal(0, 0.1, likelihood.size)
    point[:8] += np.log([1, 200, 0.2, 5, 400, 0.6, 2, 1])
    numerical = approx_fprime(point, lambda each: likelihood.cost(each)[0], 1e-7)
    assert likelihood.cost(point)[1] == pytest.approx(numerical, abs=1e-5)


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.integers(0, 30), min_size=1, max_size=60))
def test_spreading_whole_minutes_keeps_the_mean_and_each_minute(whole):
    seconds = 60.0 * np.array(whole)
    spread_s = unrounded(seconds, 60)
    assert spread_s.mean() == pytest.approx(seconds.mean(), abs=1e-9)
    assert (np.abs(spread_s - np.sort(seconds)) < 30).all()


def test_a_rounded_record_agrees_with_the_times_that_it_came_from():
    rng = np.random.default_rng(6)
    true_s = rng.lognormal(6, 0.35, 5000)
    recorded_s = rounded(true_s, 60, rng)
    assert (stamp_step_s(recorded_s), stamp_step_s(true_s)) == (60, 0)
    same = Comparison(1, 420, 60, unrounded(recorded_s, 60), true_s)
    assert 100 * np.mean(recorded_s > 420) < same.simulated.late_pct - 5
    assert same.recorded.late_pct == pytest.approx(same.simulated.late_pct, abs=1)
    assert same.verdict == "agrees"
    assert Comparison(1, 420, 60, same.recorded_s, true_s * 1.08).verdict == "differs"


def test_chance_alone_seldom_says_that_a_short_record_differs():
    rng = np.random.default_rng(7)
    pairs = (rng.lognormal(6, 0.35, (2, 60)) for _ in range(200))
    verdicts = [Comparison(1, 480, 0, *pair).verdict for pair in pairs]
    assert verdicts.count("differs") <= 14 and "agrees" not in verdicts


def test_a_day_unit_is_seen_in_the_record(tmp_path):
    region, rng, calls = load_region(write_town(tmp_path)), np.random.default_rng(8), []
    for unit in region.units:
        for time in START + np.cumsum(1800 + rng.exponential(3000, 700)):
            if time < START + 35 * 86_400 and (unit != "A3" or 8 <= (time / 3600 + 2) % 24 < 20):
                where = at(1, 1).values()
                calls.append(Call("", time, *where, 1, 1500, False, 0, unit=unit, response_s=300))
    duty = estimate_duty(region, sorted(calls, key=lambda call: call.time), None, None)
    by_hour = duty.on_duty.reshape(7, 24).mean(axis=0)
    assert by_hour[:6] == pytest.approx(2, abs=0.1) and by_hour[10:18] == pytest.approx(3, abs=0.15)
    assert not duty.names_are_shared
    proposed = on_duty_by_hour(region, duty.shifts, region.units).reshape(7, 24)
    assert (proposed[:, :7] == 2).all() and (proposed[:, 9:19] == 3).all()


@pytest.mark.parametrize(
    "text",
    [
        '\ufeffname = "town"\r\n\r\n# Targets.\r\n[priorities.1]\r\ntarget_s = 240\r\nsiren = true',
        'name = "town"\npriorities = { 1 = { target_s = 240, siren = true } }',
        'name = "town"\npriorities.1.target_s = 240\npriorities.1.siren = true\n',
        'name = "town"\n[priorities.1]\ntarget_s = 240\nsiren = true\n[dispatch]\nguard_s = 5\n'
        "[calibration.siren]\nstart_stop_s = 9\n[priorities.2]\ntarget_s = 9\nsiren = false\n",
    ],
)
def test_settings_in_any_layout_take_the_fit(tmp_path, text):
    (write_town(tmp_path / "town") / "region.toml").write_bytes(text.encode())
    before = load_region(tmp_path / "town")
    fitted = {"call_handling_s": 80.5, "call_handling_spread": 0.4}
    config = before.config.model_copy(
        update={
            "turnout_s": 55.0,
            "calibration": Calibration(ordinary=ResponseTimes(start_stop_s=120)),
            "priorities": {
                n: each.model_copy(update=fitted) for n, each in before.config.priorities.items()
            },
        }
    )
    (calls := tmp_path / "calls.csv").write_text(",".join(CALL_COLUMNS))
    write_calibrated(before, replace(before, config=config), calls, tmp_path / "out", {})
    assert load_region(tmp_path / "out").config.model_dump() == config.model_dump()
    assert (tmp_path / "out/calls.csv").exists()
