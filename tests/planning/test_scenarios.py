"""Choosing bases under scenarios, with its bound and its check of the schedule."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.scenario_mip import solve_mip
from tests.dispatch.control_room import MIXED, town
from tests.town import BLOCK_S, SIREN_BLOCK_S, START, at
from toneout import InputError, planning
from toneout.planning.scenarios import solve
from toneout.planning.scenarios.check import BrokenScheduleError, checked_value
from toneout.planning.scenarios.generated import CASES, case_scenarios
from toneout.planning.scenarios.pricing import best_route
from toneout.region.calls import Call

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _less_work(monkeypatch):
    monkeypatch.setattr(solve, "_WORK", 1e7)


def route_cost(scenarios, base, calls):
    cost, free = 0.0, 0.0
    for call in calls:
        received = scenarios.received[call]
        arrived = max(free, received) + scenarios.setup + scenarios.travel[base, call]
        cost += max(0, arrived - received - scenarios.threshold[call])
        free = arrived + scenarios.service[call] + scenarios.back[base, call]
    return cost


def by_enumeration(scenarios, trips):
    """For two units: every pair of bases, every order of calls, and every cut of it in two."""

    def least(bases, calls):
        return min(
            route_cost(scenarios, bases[0], order[:cut])
            + route_cost(scenarios, bases[1], order[cut:])
            for order in itertools.permutations(calls)
            for cut in range(max(0, len(calls) - trips), min(trips, len(calls)) + 1)
        )

    days = [range(*ends) for ends in itertools.pairwise(scenarios.first)]
    return min(
        scenarios.probability @ [least(bases, calls) for calls in days]
        for bases in itertools.combinations_with_replacement(range(len(scenarios.travel)), 2)
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_plan_matches_enumeration_and_the_bound_is_close_below(seed):
    trips, threshold = (3, 5)[seed % 2], (0, 30, 60)[seed % 3]
    scenarios = planning.paper_scenarios(
        3, 4, count=3, threshold=threshold, most_calls=5, literal=seed == 6, seed=seed
    )
    scenarios = replace(scenarios, probability=np.array([0.6, 0.3, 0.1]))
    plan = planning.scenario_plan(scenarios, 2, trips=trips, time_limit_s=None).sites
    assert plan.value == pytest.approx(by_enumeration(scenarios, trips))
    assert plan.bound >= 0.95 * plan.value


def test_the_papers_integer_program_has_the_same_optimum():
    scenarios = planning.paper_scenarios(2, 3, count=2, threshold=20, most_calls=3, seed=3)
    best, bound = solve_mip(scenarios, 2, 2, 600)
    plan = planning.scenario_plan(scenarios, 2, trips=2, time_limit_s=None).sites
    assert 0 < plan.value == pytest.approx(best, rel=1e-4) == pytest.approx(bound, rel=1e-3)


@pytest.mark.parametrize("effort", [0, 10**9])
def test_no_route_earns_more_than_the_bound_allows_for(effort):
    for seed in range(60):
        rng, trips = np.random.default_rng(seed), 1 + seed % 5
        received, price = np.sort(rng.random(5) * 50), rng.random(5) * 60
        lead, busy = rng.uniform(-10, 20, 5) - received, rng.random(5) ** 3 * 60
        most = 0.0
        for order in itertools.permutations(range(5), trips):
            earned = free = 0.0
            for call in order:
                start = max(free, received[call])
                earned, free = earned + price[call] - max(start + lead[call], 0), start + busy[call]
                most = max(most, earned)
        found, _ = best_route(received, lead, busy, price, trips, effort, np.zeros(6, np.int64))
        assert most - 1e-9 <= found <= (most + 1e-9 if effort else np.inf)


@pytest.mark.parametrize("case", [1, 2, 6, 9])
def test_the_papers_cases_get_a_feasible_plan_and_a_bound_above_zero(case):
    scenarios, (_, units, _, trips, _) = case_scenarios(case, count=4), CASES[case]
    plan = planning.scenario_plan(scenarios, units, trips=trips, time_limit_s=None)
    found = plan.sites
    assert checked_value(scenarios, found.sites, plan.schedule, trips) == found.value
    assert 0.5 * found.value < found.bound <= found.value < found.figures["first_come_cost"]


def test_a_seed_repeats_its_plan_and_out_of_time_there_still_is_one():
    scenarios = planning.paper_scenarios(8, 12, count=3)
    first, second = (planning.scenario_plan(scenarios, 5, time_limit_s=None) for _ in range(2))
    assert first.to_json() == second.to_json()
    hurried = planning.scenario_plan(scenarios, 5, time_limit_s=1e-9).sites
    assert hurried.timed_out
    assert 0 < hurried.bound < first.sites.value < hurried.value


def test_a_kept_site_has_a_unit_however_poor_it_is():
    problem = planning.matrix_problem([[1, 99, 2], [2, 99, 1]], keep=[1])
    scenarios = planning.matrix_scenarios(problem, 5, 600, 10, count=3)
    assert 1 in planning.scenario_plan(scenarios, 2).sites.sites


def test_too_few_trips_are_refused_with_the_number_needed():
    scenarios = planning.paper_scenarios(count=2)
    needed = -(-scenarios.most_calls // 2)
    with pytest.raises(InputError, match=f"can serve 2; allow {needed} trips"):
        planning.scenario_plan(scenarios, 2, trips=1)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda own: own[1:], "not served exactly once"),
        (lambda own: [*own, own[0]], "not served exactly once"),
        (lambda own: own[::-1], "before it is ready"),
        (lambda own: [own[0]._replace(dispatched=0), *own[1:]], "before it can be told"),
        (lambda own: [own[0]._replace(arrived=own[0].arrived - 1), *own[1:]], "too fast"),
        (lambda own: [own[0]._replace(returned=own[0].returned - 1), *own[1:]], "back too soon"),
    ],
)
def test_the_check_catches_a_broken_schedule(spoil, fault):
    scenarios = planning.paper_scenarios(1, 6, count=1)
    [[own]] = planning.scenario_plan(scenarios, 1).schedule
    with pytest.raises(BrokenScheduleError, match=fault):
        checked_value(scenarios, [0], [[spoil(own)]])
    with pytest.raises(BrokenScheduleError, match="too many trips"):
        checked_value(scenarios, [0], [[own]], len(own) - 1)


def test_the_generator_has_the_papers_distributions():
    drawn = planning.paper_scenarios(5, 10, count=400)
    counts = np.diff(drawn.first)
    assert (counts.mean(), counts.var()) == pytest.approx((10, 10), rel=0.2)
    assert drawn.received[drawn.first[:-1]].mean() == pytest.approx(60 / 10, rel=0.15)
    assert (drawn.service.mean(), drawn.service.std()) == pytest.approx((20, 20), rel=0.1)
    literal = planning.paper_scenarios(5, 10, count=400, literal=True)
    assert literal.service.mean() == pytest.approx(1 / 20, rel=0.1)
    assert 7.5 < literal.travel.mean() < 7.5 + 50 / 30


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"probability": np.array([0.5, 0.6])}, "sums to 1.1"),
        ({"service": np.ones(1)}, "service: has the shape"),
        ({"setup": np.nan}, "setup: must be finite"),
    ],
)
def test_unsound_scenarios_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        replace(planning.paper_scenarios(count=2), **change)


class TestDaysOfHistory:
    """START is 10:00 in the town."""

    @staticmethod
    def call(name, hours, priority=1, transport=False, **more):
        return Call(
            name, START + hours * 3600, *at(2, 4).values(), priority, 600, transport, 300, **more
        )

    def test_the_last_local_days_are_taken_with_the_calls_that_the_units_serve(self):
        calls = [self.call(str(hours), hours) for hours in (14.5, -24, 13.5, 0)]
        calls.append(self.call("fire", 1, needs={"engine": 1}))
        days = planning.day_scenarios(planning.region_problem(town(units=MIXED)), calls, count=2)
        assert (days.names, days.calls) == (("2026-04-13", "2026-04-14"), ("0", "13.5", "14.5"))
        assert (days.received / 3600).tolist() == [10, 23.5, 0.5]

    def test_times_follow_the_siren_the_target_and_the_hospital(self):
        problem = planning.region_problem(town())
        days = planning.day_scenarios(problem, [self.call("a", 0), self.call("b", 1, 3, True)])
        west = [site.id for site in problem.ground.sites].index("west")
        assert days.travel[west] == pytest.approx([2 * SIREN_BLOCK_S, 2 * BLOCK_S], abs=0.1)
        assert days.service == pytest.approx([600, 600 + 2 * BLOCK_S + 300], abs=0.1)
        assert days.back[west] == pytest.approx([2 * BLOCK_S, 4 * BLOCK_S], abs=0.1)
        assert days.threshold.tolist() == [240, 720]
