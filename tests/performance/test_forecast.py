"""The forecast of calls, on generated histories whose trend and season are known."""

import csv
import json

import numpy as np
import pytest

from tests.cli import toneout
from tests.town import START
from toneout.call_forecast.forecast import forecast_weeks
from toneout.call_forecast.model import fit
from toneout.call_forecast.weeks import Weeks
from toneout.call_forecast.wording import findings
from toneout.clock import format_time

WEEK_S = 7 * 86_400
JANUARY_2024 = 105_555


def generated(count, level=900, season=0.0, trend=0.0, seed=0):
    """Weekly calls whose season peaks in the first week."""
    years, rng = np.arange(count) / 52.18, np.random.default_rng(seed)
    change = trend * years + season * np.cos(2 * np.pi * years) + rng.normal(0, 0.02, count)
    return rng.poisson(level * np.exp(change)).astype(float)


def weeks(calls):
    return Weeks(JANUARY_2024 + np.arange(len(calls)), calls, np.ones(len(calls)))


def test_a_trend_and_a_season_are_found_and_beat_the_mean():
    calls = generated(208, season=0.2, trend=0.08)
    found = forecast_weeks(weeks(calls[:156]), 52, 900)
    assert 0 < found.trend_pct_a_year.low < 8 < found.trend_pct_a_year.high
    assert found.season.is_clear and found.season.peak_week[5:7] in ("12", "01")
    assert found.season.peak_pct - found.season.trough_pct == pytest.approx(40, abs=8)
    assert np.mean(abs(np.array([each.calls for each in found.weeks]) / calls[156:] - 1)) < 0.05
    assert {each.weeks_ahead: each.verdict for each in found.backtests}[4] == "better"


def test_steady_calls_get_no_trend_and_no_season():
    said = " ".join(findings(forecast_weeks(weeks(generated(110)), 4, 900)))
    assert "No trend is clear" in said and "No season is clear" in said


def test_a_backtest_sees_nothing_after_its_origin():
    calls = generated(40, season=0.2)
    known, target, said = fit(weeks(calls), 1, [4]).past[4]
    for at in (0, 15, -1):
        alone = fit(weeks(calls[: known[at]]), 4, [1]).future
        assert target[at] == known[at] + 3
        assert [each[at] for each in said] == pytest.approx([each[3] for each in alone])


@pytest.mark.parametrize("level", [10, 2000])
def test_the_intervals_hold_nine_weeks_in_ten(level):
    held = []
    for seed in range(25):
        # Each history starts at another time of the year.
        calls = generated(100, level, season=0.05, trend=0.05, seed=seed)[2 * seed :][:48]
        said = fit(weeks(calls[:40]), 8, [1]).future
        held.append((said.low <= calls[40:]) & (calls[40:] <= said.high))
    assert 0.84 < np.mean(held) < 0.98


def write_calls(path, times):
    path.write_text("\n".join(["time", *(format_time(round(each)) for each in times)]))
    return path


def test_a_gap_is_no_fall_in_calls(tmp_path):
    times = START + np.random.default_rng(0).random(200 * 24) * 24 * WEEK_S
    times = times[(times < START + 11.5 * WEEK_S) | (times > START + 21.6 * WEEK_S)]
    path, out, page = write_calls(tmp_path / "<b>.csv", times), tmp_path / "o.csv", tmp_path / "p"
    options = "--timezone", "Europe/Berlin", "--out", out, "--html", page, "--weeks", 5
    found = json.loads(toneout("calls", "forecast", path, *options, "--json").stdout)
    assert [each["calls"] for each in found["weeks"]] == pytest.approx([200] * 5, rel=0.07)
    assert found["call_rate"]["low"] < 1 < found["call_rate"]["high"]
    assert found["season"] is None and "too short to show a season" in found["findings"][1]
    assert "does not show that this is any better" in found["findings"][2]
    assert next(csv.DictReader(out.read_text().splitlines()))["week"] == "2026-09-28"
    assert "&lt;b&gt;.csv" in page.read_text()
    assert "Four-week mean's" in toneout("calls", "forecast", path, *options).stdout


@pytest.mark.parametrize(
    ("days", "cause"), [([], "no rows"), ([1], "takes 8 whole weeks"), (range(40), "takes 8 whole")]
)
def test_too_little_is_refused(tmp_path, days, cause):
    path = write_calls(tmp_path / "calls.csv", [START + 86_400 * each for each in days])
    done = toneout("calls", "forecast", path, "--timezone", "UTC")
    assert done.returncode == 2 and cause in done.stderr


def test_virginia_beach_is_no_worse_than_its_four_week_mean(test_data):
    done = toneout("calls", "forecast", test_data / "regions/virginia-beach/calls.csv", "--json")
    next_week = json.loads(done.stdout)["backtests"][0]
    assert next_week["error_pct"] <= next_week["four_week_mean_error_pct"] < 5
