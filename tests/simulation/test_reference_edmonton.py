import pytest

from tests.simulation.reference import assert_baseline_reproduces, assert_default_keeps_its_limits

pytestmark = pytest.mark.slow

BASELINES = {
    "nearest": (33.65, 34.94, 488.3, 444.5, 63.6),
    "dmexclp": (31.21, 32.31, 475.1, 431.6, 107.7),
}


@pytest.mark.parametrize("policy", BASELINES)
def test_a_baseline_reproduces_the_reference_figures(test_data, policy):
    assert_baseline_reproduces(test_data / "regions/edmonton", policy, BASELINES[policy])


def test_the_default_cuts_late_calls_within_its_limits(test_data):
    folder = test_data / "regions/edmonton"
    assert_default_keeps_its_limits(folder, late_pct=25.0, urgent_late_ratio=0.75)
