"""The real cities against the figures of an independent simulator.

`benchmarks.reference` plays every policy on all 60 days of both, which takes too long for here.
"""

import pytest

from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN
from toneout.region.calls import read_calls
from toneout.region.load import load_region
from toneout.simulation.run import run_world
from toneout.simulation.world import World

NAMES = ("late_pct", "urgent_late_pct", "mean_s", "urgent_mean_s", "empty_min_per_shift")
REFERENCE = {
    ("edmonton", "dmexclp"): (31.21, 32.31, 475.1, 431.6, 107.7),
}


def figures_of(region, folder, policy, days=60):
    calls = read_calls(folder / "calls.csv", region.config.timezone, pytest.fail)
    calls = calls[: len(calls) * days // 60]
    pipeline = Pipeline(region, BUILT_IN[policy])
    pipeline.dispatcher.weighs_choices = False
    figures = run_world(World(region, calls), pipeline)
    assert (figures["calls"], figures["unserved"]) == (len(calls), 0)
    return figures


@pytest.mark.slow
@pytest.mark.parametrize(("city", "policy"), REFERENCE)
def test_a_baseline_reproduces_the_reference_figures(test_data, city, policy):
    folder = test_data / "regions" / city
    figures = figures_of(load_region(folder), folder, policy)
    assert figures["moves_per_shift"] == figures["diversions_per_shift"] == 0
    for name, expected in zip(NAMES, REFERENCE[city, policy], strict=True):
        tolerance = 1 if name.endswith("_pct") else 0.02 * expected
        assert figures[name] == pytest.approx(expected, abs=tolerance), name


@pytest.mark.slow
def test_the_default_cuts_late_calls_within_its_limits(real_city, real_city_folder):
    ours, nearest = (
        figures_of(real_city, real_city_folder, policy, days=7) for policy in ("default", "nearest")
    )
    left = {"edmonton": 0.75, "auckland": 0.8}[real_city.name]
    most = {
        "late_pct": left,
        "urgent_late_pct": left,
        "routine_late_pct": 1,
        "mean_s": 1,
        "urgent_mean_s": 1,
        "urgent_p95_s": 1,
        "urgent_p99_s": 1.1,
        "empty_min_per_shift": 1.75,
    }
    assert [name for name, ratio in most.items() if ours[name] > ratio * nearest[name]] == []
    assert ours["moves_per_shift"] <= 4
    assert ours["diversions_per_call"] <= 0.2
