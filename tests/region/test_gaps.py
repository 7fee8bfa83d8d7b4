"""A gap in a history is found, a quiet spell is not, and no rate counts a gap."""

import json
import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.cli import toneout
from tests.evaluation.history import write_town_with_calls
from tests.town import START
from toneout.clock import format_time
from toneout.evaluation.generation.model import fit_history
from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
from toneout.planning.scenarios.days import _without_gaps
from toneout.region.calls import Call, read_calls
from toneout.region.gaps import ObservedTime, find_gaps
from toneout.region.load import load_region
from toneout.region.thin_days import find_thin_days
from toneout.region.week import hours_of_week

DAY = 86_400


def poisson(per_day, days, seed=1):
    rng = np.random.default_rng(seed)
    return START + np.sort(rng.random(rng.poisson(per_day * days))) * days * DAY


@given(st.integers(0, 1000), st.sampled_from([0.5, 3, 40, 500]), st.integers(1, 200))
def test_steady_calls_have_no_gap(seed, per_day, days):
    assert not find_gaps(poisson(per_day, days, seed)).gaps


@given(st.integers(0, 1000), st.floats(2, 400), st.integers(2, 38))
def test_a_hole_is_found_and_takes_nothing_from_the_rate(seed, hole_days, on_day):
    times = poisson(40, 40, seed)
    holed = np.where(times > START + on_day * DAY, times + hole_days * DAY, times)
    observed = find_gaps(np.random.default_rng(seed).permutation(holed))
    assert len(observed.gaps) == 1
    assert observed.days == pytest.approx(find_gaps(times).days, abs=0.4)
    assert observed.hours_seen("Europe/Berlin").sum() == pytest.approx(24 * observed.days)
    assert observed.elapsed_s(holed)[-1] == pytest.approx(observed.days * DAY)
    assert not observed.in_gap(holed).any()


def test_half_a_day_is_a_gap_for_a_busy_service():
    times = poisson(200, 30)
    assert len(find_gaps(times[(times < START + 9 * DAY) | (times > START + 9.5 * DAY)]).gaps) == 1


def test_closed_hours_and_a_quiet_season_are_not_gaps():
    times = poisson(2000, 300)
    hours = hours_of_week(times, "Europe/Berlin")
    assert not find_gaps(times[(hours < 120) & (hours % 24 >= 8) & (hours % 24 < 17)]).gaps
    assert not find_gaps(np.append(poisson(200, 100), 100 * DAY + poisson(3, 100))).gaps


def thinned(times, days, kept):
    """Keeps one call in `kept` on these UTC days from the start."""
    return times[~np.isin(times // DAY - START // DAY, days) | (np.arange(len(times)) % kept == 0)]


@pytest.mark.parametrize("days", [[20], [1], [58], list(range(15, 36))])
def test_days_that_lost_most_of_their_calls_are_named(days):
    thin = find_thin_days(thinned(poisson(150, 59), days, 4), "UTC")
    first = datetime.fromtimestamp(START, UTC).date()
    assert [(each.day - first).days for each in thin] == days
    assert thin[0].calls == pytest.approx(150 / 4, rel=0.2)
    assert thin[0].usual == pytest.approx(150, rel=0.2)


def test_chance_weekends_seasons_and_gaps_make_no_thin_day():
    busy = poisson(300, 90)
    weekend = hours_of_week(busy, "Europe/Berlin") >= 120
    for times in (
        *(poisson(per_day, 400) for per_day in (0.5, 8, 30, 100)),
        busy[~weekend | (np.arange(len(busy)) % 10 == 0)],
        np.append(poisson(200, 100), 100 * DAY + poisson(20, 100)),
        busy[(busy < START + 9.1 * DAY) | (busy > START + 11.6 * DAY)],
        [],
    ):
        assert not find_thin_days(times, "Europe/Berlin")


def test_each_command_that_gives_a_rate_names_a_thin_day(tmp_path):
    town = write_town_with_calls(tmp_path / "town", 3000, gap_s=1800)
    header, *rows = (town / "calls.csv").read_text().splitlines()
    day = format_time(START + 20 * DAY)[:10]
    kept = [row for at, row in enumerate(rows) if day not in row or at % 6 == 0]
    (calls := town / "calls.csv").write_text("\n".join([header, *kept]))
    said, warnings = f"1 day has under half the usual calls: {day} (", []
    read_scenario(ScenarioRequest(town), load_region(town), warnings.append)
    assert said in warnings[0]
    assert said in toneout("calls", "import", calls, "--out", town / "again.csv").stderr
    assert said in toneout("calls", "forecast", calls).stderr
    assert said in toneout("calls", "demand", calls, "--out", town).stderr
    assert said in toneout("report", "--region", town, "--from", day).stdout
    assert said not in toneout("report", "--region", town, "--to", format_time(START + DAY)).stdout


def test_a_part_keeps_the_gaps_inside_it():
    observed = ObservedTime(0, 100, ((10, 20), (50, 60)))
    assert observed.within(15, 70) == ObservedTime(20, 70, ((50, 60),))
    assert observed.within(-math.inf, math.inf) == observed
    assert observed.within(12, 18).days == 0
    assert observed.in_gap(np.array([10, 15, 20, 30, 55])).tolist() == [0, 1, 0, 0, 1]
    assert find_gaps([]).days == find_gaps([START]).days == 0


def test_a_day_that_a_gap_cuts_is_no_scenario():
    times = poisson(200, 8)
    times = times[(times < START + 3.2 * DAY) | (times > START + 4.2 * DAY)]
    days = sorted({datetime.fromtimestamp(each, UTC).date() for each in times})
    calls = [Call("", each, 0, 0, 1, 0, False, 0) for each in times]
    assert _without_gaps(days, calls, UTC) == days[:3] + days[5:]


@pytest.fixture(scope="module")
def towns(tmp_path_factory):
    """One history, and the same with ten weeks put into its middle."""
    whole, holed = (
        write_town_with_calls(tmp_path_factory.mktemp(name), 240) for name in ("whole", "holed")
    )
    header, *rows = (holed / "calls.csv").read_text().splitlines()
    for at, call in list(enumerate(read_calls(whole / "calls.csv", "UTC", print)))[120:]:
        rows[at] = rows[at].replace(format_time(call.time), format_time(call.time + 70 * DAY))
    (holed / "calls.csv").write_text("\n".join([header, *rows]))
    for folder in (whole, holed):
        (folder / "demand.csv").unlink()
    return whole, holed


def test_demand_and_generated_calls_keep_their_rate(towns):
    regions = [load_region(each) for each in towns]
    rates = [each.demand.calls_per_day.sum() for each in regions]
    assert rates[1] == pytest.approx(rates[0], rel=0.02)
    calls = read_calls(towns[1] / "calls.csv", "UTC", print)
    calls = [replace(each, response_s=300.0, unit="A1") for each in calls]
    more = fit_history(calls, "UTC").generate(100, [1], 1.15)
    assert len(more) == pytest.approx(1.15 * 100 * rates[0], rel=0.05)
    assert {(each.unit, each.response_s) for each in more} == {(None, None)}


def test_days_are_counted_without_the_gap(towns):
    warnings = []
    found = read_scenario(ScenarioRequest(towns[1], days=4), load_region(towns[1]), warnings.append)
    assert found.days == pytest.approx(4, abs=0.1)
    assert "70 days in 1 gap have no calls" in warnings[0]


def test_figures_per_shift_leave_the_gap_out(towns):
    def figures(folder):
        done = toneout("simulate", "--region", folder, "--policy", "nearest", "--json")
        return json.loads(done.stdout)["nearest"]

    whole, holed = map(figures, towns)
    for name in ("busy_pct", "empty_min_per_shift"):
        assert holed[name] == pytest.approx(whole[name], rel=0.03)
