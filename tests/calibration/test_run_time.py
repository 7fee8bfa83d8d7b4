"""What a region with a `[calibration]` does, live and in simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.simulation.playing import a_call, advice_of, play
from tests.town import START, at, write_town
from toneout.errors import InputError
from toneout.region.load import load_region
from toneout.routing.drive_model import drive_s
from toneout.simulation.draws import Draws, TravelNoise
from toneout.traffic.effects import router_at

HOUR = 10
"""In the town, at `START`."""


def by_hour(now, otherwise=1.0):
    return [now if hour == HOUR else otherwise for hour in range(24)]


TABLES = f"""
[calibration.siren]
start_stop_s = 100
drive_factors = {by_hour(1.5)}
drive_spread = 0.3
drive_wobble_s = 0
simulated_drive_factor = 0.9
turnout_factors = {by_hour(0.5)}
turnout_spread = 0.4
[calibration.ordinary]
turnout_factors = {by_hour(2.0)}
turnout_spread = 1.5
"""


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    top, urgent = "turnout_s = 60\ncall_handling_s = 90", "call_handling_spread = 0.5"
    folder = write_town(tmp_path_factory.mktemp("town"), top=top, urgent=urgent, tables=TABLES)
    return load_region(folder)


def place(region, x, y):
    return region.place(*at(x, y).values())


def test_short_drives_grow_as_a_root_and_long_ones_add_the_cost():
    assert drive_s(0.0, 1.0, 100.0, False) == 0
    assert drive_s(25.0, 1.0, 100.0, False) == 100
    assert drive_s(200.0, 1.5, 100.0, False) == 400
    assert drive_s(200.0, 1.5, 100.0, True) == 350
    assert drive_s(200.0, 1.5, 0.0, False) == 300


@settings(derandomize=True, max_examples=50)
@given(st.floats(0, 5000), st.floats(0, 500), st.floats(0.1, 5), st.floats(0, 600))
def test_a_longer_drive_or_a_standing_start_is_never_quicker(map_s, more_s, factor, cost_s):
    standing_s = drive_s(map_s, factor, cost_s, False)
    assert drive_s(map_s + more_s, factor, cost_s, False) >= standing_s - 1e-9
    assert map_s * factor - 1e-9 <= drive_s(map_s, factor, cost_s, True) <= standing_s + 1e-9


def test_drives_and_journeys_follow_the_hour_and_tables_do_not(region):
    start, end, router = place(region, 0, 4), place(region, 8, 4), router_at(region, START)
    assert router.drives([start], [end], True).seconds[0, 0] == pytest.approx(460, abs=0.1)
    assert router.journey(start, end, True).seconds == pytest.approx(460, abs=0.1)
    assert router.journey(start, end, True, START + 3600).seconds == pytest.approx(340, abs=0.1)
    assert router.matrix_s([start], [end], True)[0, 0] == pytest.approx(345, abs=0.1)
    assert router.nearest_s([start], True)[end.node] == pytest.approx(345, abs=0.1)
    assert router.drives([start], [end], False).seconds[0, 0] == pytest.approx(480, abs=0.1)


def test_a_unit_timed_again_on_its_way_gets_the_time_it_has_left(region):
    end, router = place(region, 8, 4), router_at(region, START)
    journey = router.journey(place(region, 0, 4), end, True)
    for elapsed_s in range(55, 460, 15):
        left_s = router.drives([journey.at(elapsed_s)], [end], True).seconds[0, 0]
        assert left_s == pytest.approx(460 - elapsed_s, abs=0.1 if elapsed_s < 350 else 25)


@pytest.mark.parametrize(("priority", "eta_s"), [(1, 30 + 235), (3, 120 + 180)])
def test_advice_counts_the_turnout_of_the_hour_and_the_siren(region, priority, eta_s):
    advice = advice_of(region, [a_call("c", 3, 4, priority=priority)])
    first = next(each for each in advice if each.type == "dispatch").units[0]
    assert first.eta_s == pytest.approx(eta_s, abs=0.2)


def test_chances_use_the_fitted_spread(region):
    assert region.chance_spread(True).chance(300, 300 * np.exp(0.3)) == pytest.approx(
        0.84, abs=0.01
    )


def test_a_response_is_the_sum_of_its_draws(region):
    call, noise = a_call("c", 3, 4), TravelNoise(0, "5")
    draws = Draws(region, noise)
    total_s = draws.handling_s(call) + draws.turnout_s(call, START)
    total_s += 235 * draws.scene_factor(call, 235)
    played = [play(region, [call], noise=each)[0].records().response_s[0] for each in (noise, None)]
    assert played[0] == pytest.approx(total_s, abs=0.2)
    assert played[1] != pytest.approx(total_s, abs=1)


def test_draws_have_the_stated_means_and_spreads(region):
    draws, calls = Draws(region, None), [a_call(str(n), 0, 0) for n in range(4000)]
    handling_s = np.array([draws.handling_s(call) for call in calls])
    turnout_s = np.array([draws.turnout_s(call, START) for call in calls])
    delays = np.log([draws.scene_factor(call, 300) for call in calls])
    assert (handling_s.mean(), handling_s.std()) == pytest.approx((90, 45), rel=0.06)
    assert (turnout_s.mean(), turnout_s.std()) == pytest.approx((30, 12), rel=0.06)
    assert (delays.mean(), delays.std()) == pytest.approx((np.log(0.9), 0.3), abs=0.015)
    assert abs(np.corrcoef(handling_s, turnout_s)[0, 1]) < 0.05


def test_no_simulated_turnout_counts_as_a_stall(region):
    draws, config = Draws(region, None), region.config
    assert (config.stalled_after_for_s(True), config.stalled_after_for_s(False)) == (180, 240)
    calls = [a_call(str(n), 0, 0, priority=3) for n in range(200)]
    assert max(draws.turnout_s(call, START) for call in calls) == 239


def test_a_table_by_hour_must_have_every_hour(tmp_path):
    folder = write_town(tmp_path, tables="[calibration.siren]\ndrive_factors = [1, 2]")
    with pytest.raises(InputError, match=r"calibration\.siren\.drive_factors: .* 24 items"):
        load_region(folder)
