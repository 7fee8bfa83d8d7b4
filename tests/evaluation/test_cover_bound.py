"""The cover bound, against enumeration, queueing theory and simulated policies."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from tests import cli
from tests.evaluation.history import write_town_with_calls
from tests.town import BLOCK_S, SIREN_BLOCK_S, START, at, write_town
from toneout.evaluation.cover_bound import CoverBound, cover_bound, most_covered
from toneout.policies import find_policy
from toneout.region.calls import Call
from toneout.region.load import load_region
from toneout.simulation.records import figures
from toneout.simulation.run import simulate

STATIONS = {"centre": (4, 4, 3), "west": (2, 4, 3), "east": (6, 4, 3), "corner": (0, 0, 3)}
UNITS = {"A1": ("als", "centre"), "A2": ("als", "east"), "A3": ("als", "corner")}


def urgent_calls(count, gap_s, scene_s, place=None):
    rng = np.random.default_rng(3)
    return [
        Call(f"C{n}", time, *at(*place or rng.integers(9, size=2)).values(), 1, busy_s, False, 0)
        for n, (time, busy_s) in enumerate(
            zip(
                (START + rng.exponential(gap_s, count).cumsum()).tolist(),
                rng.exponential(scene_s, count).tolist(),
                strict=True,
            )
        )
    ]


@pytest.fixture(scope="module")
def ideal_town(tmp_path_factory):
    """Drives with no siren take no time, so a free unit is always at a post."""
    folder = write_town(
        tmp_path_factory.mktemp("town"),
        stations=STATIONS,
        units=UNITS,
        top="call_handling_s = 100",
        tables="[move_up]\nmoves_per_shift = 1000\nunit_moves_per_shift = 1000",
    )
    roads = folder / "roads.csv"
    roads.write_text(
        roads.read_text().replace(f",{BLOCK_S},{SIREN_BLOCK_S}", f",0.001,{SIREN_BLOCK_S}")
    )
    return load_region(folder)


@pytest.mark.parametrize("seed", range(20))
def test_no_choice_of_posts_covers_more_than_the_bound(seed):
    rng = np.random.default_rng(seed)
    covers, counts = rng.random((60, 7)) < rng.random() / 2, np.array([1, 2, 4, 7])
    best = [
        max(covers[:, each].any(axis=1).mean() for each in itertools.combinations(range(7), count))
        for count in counts
    ]
    rough, fine = (most_covered(covers, counts, steps) for steps in (0, 200))
    assert (rough + 1e-9 >= fine).all()
    assert (fine + 1e-9 >= best).all()
    assert fine == pytest.approx(best, abs=0.08)


def test_with_one_unit_it_is_the_calls_that_the_best_post_misses(ideal_town):
    calls = urgent_calls(500, 1800, 900)
    steps = np.array([np.rint((e.lat - 50) / (at(0, 1)["lat"] - 50)) for e in calls])
    across = np.array([np.rint((e.lon - 10) / (at(1, 0)["lon"] - 10)) for e in calls])
    reached = np.array([abs(across - x) + abs(steps - y) <= 4 for x, y, _ in STATIONS.values()])
    bound = cover_bound(ideal_town, calls, np.ones(len(calls), int))
    assert bound.late_pct == pytest.approx(100 - 100 * reached.mean(axis=1).max())
    assert bound.unreachable_pct == pytest.approx(100 - 100 * reached.any(axis=0).mean())


def test_more_work_and_fewer_units_raise_it(ideal_town):
    quiet, busy = (urgent_calls(500, gap_s, 1500) for gap_s in (9000, 900))
    two = replace(ideal_town, units=dict(list(ideal_town.units.items())[:2]))
    cases = (ideal_town, quiet), (ideal_town, busy), (two, busy)
    first, second, third = (cover_bound(*case).late_pct for case in cases)
    assert first + 5 < second < third - 3


@pytest.mark.slow
def test_where_its_assumptions_hold_no_policy_beats_it(ideal_town):
    calls = urgent_calls(12_000, 1800, 1200)
    late_pct = {
        name: figures(simulate(ideal_town, calls, find_policy(name)).records)["late_pct"]
        for name in ("nearest", "dmexclp", "default")
    }
    bound = cover_bound(ideal_town, calls)
    assert bound.unreachable_pct + 5 < bound.late_pct < min(late_pct.values())
    assert min(late_pct.values()) < bound.late_pct + 3


def test_units_that_answer_from_the_road_can_beat_it_and_the_words_say_so(tmp_path):
    region = load_region(write_town(tmp_path, top="turnout_s = 230"))
    calls = urgent_calls(60, 200, 100, place=(4, 4))
    late_pct = figures(simulate(region, calls, find_policy("nearest")).records)["late_pct"]
    bound = cover_bound(region, calls)
    assert late_pct < bound.late_pct == 100
    assert "It is no limit here" in bound.sentences({"nearest": late_pct})[0]
    assert "about 5.0 points" in CoverBound(10, 2, 3).sentences({"a": 30, "b": 15})[0]


def test_it_times_a_drive_as_a_calibrated_simulation_does(tmp_path):
    def unreachable_pct(factor):
        tables = f"[calibration.siren]\nstart_stop_s = 600\nsimulated_drive_factor = {factor}"
        (folder := tmp_path / str(factor)).mkdir()
        region = load_region(write_town(folder, tables=tables))
        return cover_bound(region, urgent_calls(40, 9000, 100, place=(4, 0))).unreachable_pct

    assert (unreachable_pct(1), unreachable_pct(0.3)) == (100, 0)


def test_simulate_gives_it_with_what_the_run_adds(tmp_path):
    line = ["simulate", "--region", str(write_town_with_calls(tmp_path, 40)), "--workers", "1"]
    line += ["--policy", "nearest"]
    assert "cover bound" not in cli.toneout(*line).stdout
    said = cli.toneout(*line, "--bound", "--noise", "0.1").stdout
    assert "only a guide here, as this run has times that vary by chance." in said
    assert "could gain at most" not in said
    page = tmp_path / "report.html"
    found = json.loads(cli.toneout(*line, "--json", "--report", str(page)).stdout)["nearest"]
    assert found["unreachable_pct"] < found["cover_bound_late_pct"] < found["late_pct"]
    assert f"{found['cover_bound_late_pct']:.1f}% of calls would be late" in page.read_text()
