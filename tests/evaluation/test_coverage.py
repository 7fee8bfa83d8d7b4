"""Each kind of 95% interval holds the true figure about as often as it says.

The runs are of a generated queue whose long-run figures are known from one very long run.
"""

import heapq
from collections import defaultdict

import numpy as np
import pytest

from tests.town import START
from toneout.evaluation.statistics.call_sample import CALL_FIGURES
from toneout.evaluation.statistics.summary import summarise
from toneout.simulation.records import NOT_AVERAGED, Activity, Order, Records, UnitLog, figures

UNITS, CALLS_A_DAY, TRIES = 8, 70, 80
ROUNDING = 0.01
NO_SCATTER = {"diversions_per_shift", "diversions_per_call", "street_min_per_shift"}


def queue(rng, days):
    """The same calls with two fleets. Calls wait when all are busy, so bad ones come in runs."""
    times = np.sort(rng.random(rng.poisson(1.4 * CALLS_A_DAY * days))) * days * 86_400
    times = START + times[1.4 * rng.random(len(times)) < 1 + 0.4 * np.sin(times / 13_751)]
    count = len(times)
    work_s, drive_s = rng.gamma(3, 1000, count), rng.lognormal(5.7, 0.4, count)
    urgent, where = rng.random(count) < 0.7, rng.random(count)
    return [
        records(times, work_s, drive_s * rng.lognormal(0, 0.2, count), urgent, where, units)
        for units in (UNITS, UNITS + 1)
    ]


def records(times, work_s, drive_s, urgent, where, units):
    free, sent, count = [(START, unit) for unit in range(units)], [], len(times)
    for time, busy_s in zip(times.tolist(), (drive_s + work_s).tolist(), strict=True):
        sent.append((max(time, free[0][0]), free[0][1]))
        heapq.heapreplace(free, (sent[-1][0] + busy_s, free[0][1]))
    begins, unit = np.array(sent).T
    unit, response_s = unit.astype(int), begins - times + drive_s
    at = np.concatenate([[START] * units, begins, begins + drive_s + 0.9 * work_s])
    at = np.concatenate([at, begins + drive_s + work_s - 0.01])
    doing = [Activity.STANDING, Activity.ON_SCENE, Activity.DRIVING_EMPTY, Activity.STANDING]
    who, order = np.concatenate([np.arange(units), *[unit] * 3]), at.argsort()
    codes = np.repeat(doing, [units, *[count] * 3])
    moved, ones = where < 0.5, np.ones(count, int)
    return Records(
        start=START,
        end=times[-1],
        units=tuple(map(str, range(units))),
        activities=UnitLog(at[order], who[order], codes[order], np.full(len(at), -1)),
        orders=UnitLog(begins[moved], unit[moved], Order.MOVE * ones[moved], -ones[moved]),
        received=times,
        lat=where,
        lon=where,
        priority=ones,
        urgent=urgent,
        target_s=480.0 * ones,
        response_s=response_s,
        needs=ones,
        needs_in_time=(response_s <= 480).astype(int),
        divert_delay_s=0.0 * ones,
        ids=(),
        first_unit=unit,
        posts=(),
        is_street_post=np.zeros(0, bool),
    )


@pytest.fixture(scope="module")
def truth():
    return [figures(run) for run in queue(np.random.default_rng(0), 5000)]


def coverage(pairs, truth, names):
    """By figure, and by its paired difference: the share of intervals that hold the truth."""
    held = defaultdict(list)
    for before, after in pairs:
        for name in names:
            own, change = before.interval(name), after.difference(before, name)
            held[name].append(abs(own.estimate - truth[0][name]) <= own.half_width + ROUNDING)
            true_change = truth[1][name] - truth[0][name]
            held[f"{name}_diff"].append(
                abs(change.estimate - true_change) <= change.half_width + ROUNDING
            )
    return {name: np.mean(each) for name, each in held.items()}


def averaged(truth):
    return [name for name in truth[0] if name not in (*NOT_AVERAGED, *NO_SCATTER)]


@pytest.fixture(scope="module")
def replays():
    rng = np.random.default_rng(1)
    return [[summarise([run], 0, same_calls=True) for run in queue(rng, 60)] for _ in range(TRIES)]


def test_the_intervals_of_a_replay(replays, truth):
    held = coverage(replays, truth, averaged(truth))
    assert {"urgent_p99_s", "urgent_p99_s_diff", "busy_pct", "late_pct_diff"} <= held.keys()
    assert {name: share for name, share in held.items() if share < 0.87} == {}
    assert 0.93 < np.mean([*held.values()]) < 0.99


def test_a_percentile_s_interval_is_not_that_of_the_batches_own(replays):
    """Those are too alike: their interval is well short of the scatter between whole runs."""
    scatter = 1.96 * np.std([before.figures["urgent_p99_s"] for before, _ in replays])
    widths = [before.interval("urgent_p99_s").half_width for before, _ in replays]
    assert scatter < np.mean(widths) < 2.5 * scatter


def test_the_intervals_of_replications(truth):
    rng, pairs = np.random.default_rng(2), []
    for _ in range(TRIES):
        fleets = zip(*(queue(rng, 14) for _ in range(5)), strict=True)
        pairs.append([summarise(runs, 0, same_calls=False) for runs in fleets])
    held = coverage(pairs, truth, averaged(truth))
    assert {name: share for name, share in held.items() if share < 0.87} == {}
    assert 0.92 < np.mean([*held.values()]) < 0.99


@pytest.mark.parametrize("share", [0.2, 0.01])
def test_the_intervals_of_a_district(replays, truth, share):
    """With some 800 calls, and with 40, of which often none is late."""
    held = defaultdict(list)
    for pair in replays:
        before, after = (each.calls.where(each.calls.lat < share) for each in pair)
        for name in ("late_pct", "urgent_late_pct", "mean_s", "p90_s"):
            held[name].append(abs(before.figure(name) - truth[0][name]) <= before.half_width(name))
            error = after.figure(name) - before.figure(name) - truth[1][name] + truth[0][name]
            held[f"{name}_diff"].append(abs(error) <= after.paired_half_width(before, name))
    assert {name: np.mean(each) for name, each in held.items() if np.mean(each) < 0.85} == {}


def test_a_sample_s_figures_are_the_run_s(replays):
    summary = replays[0][0]
    assert {name: summary.calls.figure(name) for name in CALL_FIGURES}.items() <= (
        summary.figures.items()
    )
