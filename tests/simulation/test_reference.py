"""All 60 days of both cities, against the figures of an independent simulator."""

import pytest

from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN
from toneout.region.calls import read_calls
from toneout.simulation.run import run_world
from toneout.simulation.world import World

NAMES = ("late_pct", "urgent_late_pct", "mean_s", "urgent_mean_s", "empty_min_per_shift")
REFERENCE = {
    ("edmonton", "nearest"): (33.65, 34.94, 488.3, 444.5, 63.6),
    ("edmonton", "dmexclp"): (31.21, 32.31, 475.1, 431.6, 107.7),
    ("auckland", "nearest"): (43.44, 49.19, 619.0, 575.6, 86.3),
    ("auckland", "dmexclp"): (40.74, 46.35, 601.6, 560.7, 127.8),
}


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["nearest", "dmexclp"])
def test_the_baselines_reproduce_the_reference_figures(real_city, real_city_folder, policy):
    calls = read_calls(real_city_folder / "calls.csv", real_city.config.timezone, pytest.fail)
    figures = run_world(World(real_city, calls), Pipeline(real_city, BUILT_IN[policy]))
    assert figures["calls"] == len(calls)
    assert figures["moves_per_shift"] == figures["diversions_per_shift"] == 0
    for name, expected in zip(NAMES, REFERENCE[real_city.name, policy], strict=True):
        tolerance = 1 if name.endswith("_pct") else 0.02 * expected
        assert figures[name] == pytest.approx(expected, abs=tolerance), name
