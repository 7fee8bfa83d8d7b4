"""`plan street-posts`, on a town whose stations are all at its edge."""

import itertools
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests import cli
from tests.evaluation.history import write_town_with_calls
from tests.town import at, zones_file
from toneout import planning
from toneout.errors import InputError
from toneout.planning.street_posts import wording
from toneout.planning.street_posts.coverage import SiteCoverage, best_posts
from toneout.region.load import load_region

pytestmark = pytest.mark.slow

BRIEFLY = "--searched-calls 100 --checked-calls 40"
STATIONS = {"corner": (0, 0, 3), "edge": (8, 0, 2)}
UNITS = {"A1": ("als", "corner"), "A2": ("als", "corner"), "A3": ("als", "edge")}


def town(folder, calls=400, **layout):
    return write_town_with_calls(
        folder, calls, 5400, **{"stations": STATIONS, "units": UNITS} | layout
    )


def places_file(**places):
    rows = ("{},<i>{}</i>,{lat},{lon}".format(n, n, **at(*point)) for n, point in places.items())
    return "\n".join(["id,name,lat,lon", *rows])


def quick_plan(folder, count, *given, **options):
    options = {"searched_calls": 100, "checked_calls": 40, "time_limit_s": None} | options
    return planning.plan_street_posts(folder, count, *given, **options)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    zones = zones_file(({"name": "West"}, -1, 4.5), ({"name": "East"}, 4.5, 9))
    return quick_plan(town(tmp_path_factory.mktemp("town"), more=zones), 2, checked_calls=120)


@pytest.mark.parametrize("seed", range(10))
def test_the_best_sites_are_near_those_of_enumeration(seed):
    rng = np.random.default_rng(seed)
    coverage = SiteCoverage((), rng.random((8, 30)) ** 4, rng.dirichlet(np.ones(30)), 0.3)
    room = np.array([0, 2, 1, 1, 1, 1, 1, 1])
    state = coverage.best_state(3, room, np.zeros(0, int))
    every = itertools.combinations(np.arange(8).repeat(room), 3)
    least = min(coverage.missed(np.array(each)).sum() for each in every)
    assert (np.bincount(state, minlength=8) <= room).all()
    assert coverage.missed(state).sum() == pytest.approx(least, abs=0.01)

    gains = rng.random((40, 8))
    chosen = best_posts(gains, np.array([0]), np.arange(1, 8), 3)
    value = [gains[:, [0, *chosen[:count]]].max(axis=1).mean() for count in range(4)]
    most = max(gains[:, [0, *e]].max(axis=1).mean() for e in itertools.combinations(range(8), 3))
    assert value[-1] == pytest.approx(most, abs=0.02)
    assert (np.diff(value, 2) <= 1e-6).all()


def test_posts_cut_late_calls_and_the_places_are_told_from_the_policy(plan):
    found = plan.to_json()
    late = {name: figures["late_pct"] for name, figures in found["held_out"].items()}
    assert late["planned"] < late["stations_only"] - 20
    assert late["nearest_at_posts"] < late["nearest"] - 20
    assert [each["posts"] for each in found["by_count"]] == [0, 1, 2]
    curve = [each["late_pct"] for each in found["by_count"]]
    assert late["stations_only"] == curve[0] > curve[1] > curve[2] == late["planned"]
    assert sum(found["nearest_homes"].values()) == 3
    assert set(found["districts"]["nearest"]["figures"]) == {"West", "East"}
    street_min = found["held_out"]["planned"]["street_min_per_shift"]
    assert sum(each["min_per_day"] for each in found["posts"]) == pytest.approx(
        6 * street_min, 0.05
    )


def test_the_folder_plays_as_the_plan_said(plan, tmp_path, toneout):
    assert plan.write_region(tmp_path / "new") == []
    after = load_region(tmp_path / "new")
    assert [e.name for e in after.posts.values() if not e.is_station] == [
        e.name for e in plan.posts
    ]
    assert after.units == plan.region.units
    rows = Path("new/calls.csv").read_text().splitlines()
    Path("later.csv").write_text("\n".join([rows[0], *rows[201:321]]))
    played = toneout("simulate --region new --calls later.csv --policy default --workers 1 --json")
    for name in ("late_pct", "mean_s", "street_min_per_shift"):
        assert played["default"][name] == plan.runs["planned"].figures[name]


def test_the_later_calls_have_no_part_in_the_choice(plan, tmp_path):
    rows = (town(tmp_path) / "calls.csv").read_text().splitlines()
    later = [",".join([*row.split(",")[:2], "50,10,1,9,0,0"]) for row in rows[201:]]
    (tmp_path / "calls.csv").write_text("\n".join(rows[:201] + later))
    assert quick_plan(tmp_path, 2).posts == plan.posts


def test_a_plan_that_does_harm_says_so(plan):
    assert not any("worse" in each for each in wording.cautions(plan))
    good, bad = plan.runs["planned"], plan.runs["nearest"]
    worse = replace(plan, runs=dict.fromkeys(plan.runs, good) | {"planned": bad})
    assert "The posts make it worse" in wording.answer(worse)
    over, losers = wording.cautions(worse)
    assert over.startswith("The plan is over the limit on mean_s, urgent_p95_s")
    assert losers == "Service is clearly worse in East, West."
    same = replace(plan, runs=dict.fromkeys(plan.runs, good))
    assert "do not tell the two apart" in wording.answer(same)


def test_an_agencys_list_keeps_its_names_and_loses_a_place_that_is_not_used(toneout):
    town(Path("edge"), 60, more={"posts.csv": places_file(old=(1, 0))})
    Path("lots.csv").write_text(places_file(mall=(4, 5), yard=(0, 0)))
    line = f"plan street-posts --region edge -n 5 --sites lots.csv {BRIEFLY}"
    said = toneout(f"{line} --out new --map page.html")
    assert [e.id for e in load_region(Path("new")).posts.values() if not e.is_station] == ["mall"]
    for words in ("P1    <i>mall</i>", "today's posts", "generated calls", "hours of a 12-hour"):
        assert words in said
    assert "&lt;i&gt;mall" in Path("page.html").read_text()
    assert "<i>mall" not in Path("page.html").read_text()


def test_a_post_that_is_a_home_stays_and_counts(tmp_path):
    units = UNITS | {"A3": ("als", "old")}
    folder = town(tmp_path, 60, units=units, more={"posts.csv": places_file(old=(8, 8), b=(1, 0))})
    assert [post.id for post in quick_plan(folder, 1, policy="dmexclp").posts] == ["old"]
    with pytest.raises(InputError, match=r"2 posts must stay \(old, b\)"):
        quick_plan(folder, 1, keep="b")


def test_a_post_of_an_earlier_plan_can_be_kept(plan):
    again = quick_plan(plan.region.folder, 1, keep=plan.posts[1].id)
    assert (again.posts, again.kept) == (plan.posts[1:], 1)


def test_the_regions_limit_on_street_time_applies_and_is_checked(plan, tmp_path):
    found = quick_plan(town(tmp_path, 60, tables="[move_up]\nstreet_min_per_shift = 60"), 2)
    limit = found.limits[-1]
    assert (limit.figure, limit.most) == ("street_min_per_shift", 60)
    assert 20 < limit.value < plan.runs["planned"].figures["street_min_per_shift"] / 2
    assert "under the region's limits" in wording.crews(found)
    assert "the unit's home" in next(wording.sections(found)).sentences[-1]


def test_a_limit_of_the_region_is_not_a_matter_of_chance(tmp_path):
    found = quick_plan(town(tmp_path, 60, tables="[move_up]\nstreet_min_per_shift = 0"), 1)
    limits = next(each for each in wording.sections(found) if each.heading == "Limits")
    assert limits.rows[-1] == ["street_min_per_shift", "0.00", "0.00", "the region's", "yes"]


def test_a_fleet_that_cannot_keep_up_is_called_so(plan, tmp_path):
    assert not any("busy" in each for each in wording.cautions(plan))
    folder = write_town_with_calls(tmp_path, 60, 300, units={"A1": ("als", "west")})
    assert any("hardly ever free" in each for each in wording.cautions(quick_plan(folder, 1)))


def test_the_plan_says_which_engine_played_it_and_why(tmp_path):
    folder = town(tmp_path, 60, tables="[crews]\nclear_notice_s = 180")
    found = quick_plan(folder, 1, policy="dmexclp")
    engine = found.to_json()["engines"]["dmexclp"]
    assert engine["name"] == "handlers"
    said = f"Engine: the handlers for every run, as {engine['why_handlers']}."
    assert said in next(wording.sections(found)).sentences


def test_the_time_at_posts_says_when_it_is_spread_over_other_roles(plan, tmp_path):
    assert "over all" not in wording.crews(plan)
    found = quick_plan(town(tmp_path, 60, units=UNITS | {"E1": ("engine", "edge")}), 1)
    assert "over all 4 units, though the posts are for only 3 of them" in wording.crews(found)


def test_a_policy_that_moves_no_unit_gets_no_posts(toneout):
    line = f"plan street-posts --region town -n 3 --policy nearest {BRIEFLY}"
    found = toneout(f"{line} --json --map page.html")
    assert "Discs compare" not in Path("page.html").read_text()
    assert found["posts"] == []
    assert found["answer"].startswith("No street post is proposed: nearest hardly sends")


def test_with_no_time_the_choice_is_by_coverage_and_is_still_judged(tmp_path):
    found = quick_plan(town(tmp_path, 60), 2, policy="dmexclp", time_limit_s=1e-9)
    assert (len(found.posts), list(found.by_count)) == (2, [2])
    assert "time limit" in wording.cautions(found)[-1]
    assert [row[4] for row in list(wording.sections(found))[1].rows[1:]].count("-") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-n 0", "1 to 200 posts"),
        ("-n 2 --nodes 9999", "5,000 nodes"),
        ("-n 2 --policy best", "'best' is not one of"),
        ("-n 2 --sites posts", "no candidate for a street post"),
        ("-n 2 --sites absent.csv", "no such file"),
        ("-n 2 --keep nowhere", "cannot keep 'nowhere'"),
        ("-n 2 --unit-type engine", "no engine in units.csv"),
        ("-n 2 --out town", "already exists"),
    ],
)
def test_an_impossible_request_says_why(toneout, options, cause):
    assert cause in toneout(f"plan street-posts --region town {BRIEFLY} {options}", code=2)


def test_simulate_says_that_a_gain_over_nearest_is_partly_the_posts(tmp_path):
    folder = town(tmp_path, 40, more={"posts.csv": places_file(square=(4, 5))})
    line = ["simulate", "--region", folder, "--workers", "1"]
    assert "a gain over it is partly theirs" in cli.toneout(*line).stderr
    assert "partly theirs" not in cli.toneout(*line, "--policy", "nearest").stderr


def test_a_terminal_with_only_ascii_still_gets_the_result(tmp_path):
    line = [sys.executable, "-m", "toneout_services", "simulate", "--workers", "1", "--region"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*line, town(tmp_path, 400)], capture_output=True, env=environment)
    assert done.returncode == 0 and b" ? " in done.stdout
