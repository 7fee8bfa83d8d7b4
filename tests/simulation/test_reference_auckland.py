import pytest

from tests.simulation.reference import assert_baseline_reproduces, assert_default_keeps_its_limits

pytestmark = pytest.mark.slow

BASELINES = {
    "nearest": (43.44, 49.19, 619.0, 575.6, 86.3),
    "dmexclp": (40.74, 46.35, 601.6, 560.7, 127.8),
}


@pytest.mark.parametrize("policy", BASELINES)
def test_a_baseline_reproduces_the_reference_figures(test_data, policy):
    assert_baseline_reproduces(test_data / "regions/auckland", policy, BASELINES[policy])


def test_the_default_cuts_late_calls_within_its_limits(test_data):
    folder = test_data / "regions/auckland"
    assert_default_keeps_its_limits(folder, late_pct=33.6, urgent_late_ratio=0.8)
