"""Checks of all 60 days of a real city, played in the reference world.

Each city has a test file of its own, since the tests of one file share a worker.
"""

import functools

import pytest

from benchmarks.reference import load_reference_region
from toneout.policies import BUILT_IN
from toneout.region.calls import read_calls
from toneout.simulation.records import figures as figures_in
from toneout.simulation.run import simulate

NAMES = ("late_pct", "urgent_late_pct", "mean_s", "urgent_mean_s", "empty_min_per_shift")


@functools.cache
def region_and_calls(folder):
    region = load_reference_region(folder)
    return region, read_calls(folder / "calls.csv", region.config.timezone, pytest.fail)


@functools.cache
def figures_of(folder, policy):
    region, calls = region_and_calls(folder)
    figures = figures_in(simulate(region, calls, BUILT_IN[policy]).records)
    assert (figures["calls"], figures["unserved"]) == (len(calls), 0)
    return figures


@pytest.mark.slow
class CityChecks:
    """A subclass names the `city` and gives its figures.

    `nearest` and `dmexclp` are an independent simulator's, in the order of `NAMES`. `late_pct` and
    `urgent_late_ratio` limit the default policy. Ratios are to the figures of `nearest`.
    """

    @pytest.fixture
    def folder(self, test_data):
        return test_data / "regions" / self.city

    @pytest.mark.parametrize("policy", ["nearest", "dmexclp"])
    def test_a_baseline_reproduces_the_reference_figures(self, folder, policy):
        figures = figures_of(folder, policy)
        assert figures["moves_per_shift"] == figures["diversions_per_shift"] == 0
        for name, expected in zip(NAMES, getattr(self, policy), strict=True):
            tolerance = 1 if name.endswith("_pct") else 0.02 * expected
            assert figures[name] == pytest.approx(expected, abs=tolerance), name

    def test_the_default_cuts_late_calls_within_its_limits(self, folder):
        ours, nearest = figures_of(folder, "default"), figures_of(folder, "nearest")
        ratios = {
            "urgent_late_pct": self.urgent_late_ratio,
            "routine_late_pct": 1,
            "mean_s": 1,
            "urgent_mean_s": 1,
            "urgent_p95_s": 1,
            "urgent_p99_s": 1,
            "empty_min_per_shift": 1.75,
        }
        limits = {name: ratio * nearest[name] for name, ratio in ratios.items()}
        limits |= {"late_pct": self.late_pct, "moves_per_shift": 4, "diversions_per_call": 0.2}
        limits["worst_divert_delay_s"] = 121
        assert {
            name: (ours[name], most) for name, most in limits.items() if ours[name] > most
        } == {}
