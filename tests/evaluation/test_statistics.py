"""Confidence intervals, the warm-up, and the count of extra units."""

import numpy as np
import pytest
from scipy import stats

from toneout.evaluation.statistics.extra_units import additions_to_try, extra_units
from toneout.evaluation.statistics.summary import PolicySummary, mean_interval, samples_needed
from toneout.evaluation.statistics.warm_up import moving_average, welch

PUBLISHED_MEANS = [3.873, 3.878, 3.909, 3.727, 3.828, 3.817, 3.706, 3.890, 3.916, 3.842]


def test_the_published_replications():
    interval = mean_interval(PUBLISHED_MEANS)
    assert interval.estimate == pytest.approx(3.839, abs=5e-4)
    # What the source prints as the variance, 0.072, is the standard deviation.
    deviation = interval.half_width * np.sqrt(10) / 2.262
    assert (deviation, deviation**2) == pytest.approx((0.0722, 0.005217), rel=1e-3)
    assert 10 * (interval.half_width / 0.5) ** 2 == pytest.approx(0.107, abs=5e-4)
    # With Student's t for each count in turn: 2 give 0.65, and 3 give 0.18.
    assert samples_needed(PUBLISHED_MEANS, 0.5) == 3
    assert samples_needed(PUBLISHED_MEANS, interval.half_width * 1.001) == 10


def test_a_difference_is_paired():
    def summary(values):
        return PolicySummary(
            {"x": np.mean(values)}, [{"x": value} for value in values], batched=False
        )

    before, after = [10, 30, 50, 70], [9, 28, 49, 68.5]
    difference = summary(after).difference(summary(before), "x")
    expected = stats.ttest_rel(after, before).confidence_interval()
    assert (difference.low, difference.high) == pytest.approx(tuple(expected))
    assert difference.excludes_zero and summary(after).interval("x").half_width > 20


def test_the_moving_average_narrows_at_the_start():
    series = np.array([1.0, 2, 6, 3, 8, 11, 2])
    assert moving_average(series, 2).tolist() == [1, 3, 4, 6, 6]


def test_welch_finds_a_transient_and_a_queue_that_grows():
    hours, noise = np.arange(400), np.random.default_rng(1).normal(0, 5, 400)
    assert welch(500 + noise).hours < 12
    slow = welch(500 - 300 * np.exp(-hours / 15) + noise)
    assert slow.settled and 50 < slow.hours < 110
    assert not welch(500 + 3 * hours + noise).settled


@pytest.mark.parametrize("hours", range(6))
def test_welch_copes_with_a_very_short_run(hours):
    assert welch(np.full(hours, 300.0)).hours == 0


def test_extra_units_are_read_between_the_sizes_tried():
    curve = {0: 30, 2: 26, 4: 24}
    found = extra_units(curve, 25, 2)
    assert (found.units, found.low, found.high, found.most_tried) == (3, 1.5, None, 4)
    assert extra_units(curve, 31, 0).units == 0
    assert extra_units(curve, 23, 0).units is None
    assert additions_to_try(16) == [2, 4, 6, 8, 12, 16] and additions_to_try(1) == [1]
