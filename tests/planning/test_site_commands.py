"""The commands that choose sites, and their plans run by `simulate`."""

import json
from pathlib import Path

import pytest

from tests.dispatch.control_room import MIXED
from tests.evaluation.history import write_town_with_calls
from tests.planning.logs import drive, write_log
from tests.town import SIREN_BLOCK_S, at, write_town
from toneout import load_region, planning
from toneout.planning.scenarios import solve

pytestmark = pytest.mark.slow

ON_TOWN = "--region town --time-limit 600"


@pytest.fixture(autouse=True)
def _small(monkeypatch, toneout):
    monkeypatch.setattr(solve, "_WORK", 1e6)
    Path("line.csv").write_text("0,4,9\n4,0,5\n9,5,0\n10,6,1\n")
    Path("heavy.csv").write_text("9\n1\n1\n1\n")


@pytest.mark.parametrize(
    ("command", "cost", "sites"),
    [
        ("median -p 2 --weights heavy.csv", 5, [0, 2]),
        ("median -p 2 --weights heavy.csv --method genetic", 5, [0, 2]),
        ("median -p 1 --weights heavy.csv", 23, [0]),
        ("centre -p 1", 6, [1]),
        ("set-cover --standard 3", 3, [0, 1, 2]),
        ("set-cover --standard 1 --share 0.75 --keep 1", 2, [1, 2]),
        ("max-cover -p 1 --standard 1", 2, [2]),
        ("expected-cover -p 2 --standard 1 --busy-fraction 0.75", 0.875, [2, 2]),
    ],
)
def test_a_matrix_gives_the_cost_and_columns_from_0(toneout, command, cost, sites):
    plan = toneout(f"plan {command} --matrix line.csv --json")
    assert (plan["cost"], plan["sites"]) == (cost, sites)


def test_the_table_says_how_good_the_plan_is(toneout):
    assert "proven optimal" in toneout("plan median --matrix line.csv -p 2")
    assert "gives no bound" in toneout("plan median --matrix line.csv -p 2 --method greedy")


def test_a_regions_costs_are_responses_on_its_roads(toneout):
    plan = toneout(f"plan centre {ON_TOWN} -p 1 --sites nodes --json")
    assert plan["cost"] == pytest.approx(20 + 8 * SIREN_BLOCK_S, abs=0.1)
    assert plan["sites"] == ["site:4_4"]


@pytest.mark.parametrize(
    "command",
    [
        "median -p 2",
        "set-cover --standard 200",
        "expected-cover -p 5",
        "scenarios -p 2 --threshold 0",
        "scenarios --generate --scenarios 2",
    ],
)
def test_a_plan_is_written_as_a_region_that_simulates(toneout, command):
    line = f"plan {command} {ON_TOWN} --sites nodes --nodes 12 --keep west --out new --json"
    plan, region = toneout(line), load_region(Path("new"))
    assert "west" in region.posts.keys() == set(plan["sites"])
    if "units" in plan["by_site"][0]:
        assert sorted(unit.station for unit in region.units.values()) == sorted(plan["sites"])
    else:
        assert region.units.keys() == {"A1", "A2", "A3"}
    figures = toneout("simulate --region new --policy nearest --workers 1 --json")
    assert figures["nearest"]["calls"] == 60


@pytest.mark.parametrize("command", ["median -p 2 --sites nodes", "hypercube --evaluations 50"])
def test_a_policy_judges_the_plan_as_simulate_would(toneout, command):
    write_town_with_calls(Path("long"), 400)
    rows = Path("long/calls.csv").read_text().splitlines()
    Path("later.csv").write_text("\n".join([rows[0], *rows[201:]]))
    line = f"plan {command} --region long --policy dmexclp --out new --map plan.html --json"
    check = toneout(line)["simulated"]
    for region, side in (("long", "today"), ("new", "planned")):
        line = f"simulate --region {region} --calls later.csv --policy dmexclp --workers 1 --json"
        assert check[side]["mean_s"] == toneout(line)["dmexclp"]["mean_s"]
    assert "By the simulator with dmexclp, on 200 calls" in Path("plan.html").read_text()


def test_other_units_keep_their_stations(toneout):
    write_town(Path("mixed"), units=MIXED)
    Path("land.csv").write_text("id;lat;lon;capacity\nlot;{lat};{lon};3\n".format(**at(4, 4)))
    toneout("plan median --region mixed -p 1 --sites land.csv --out new")
    region = load_region(Path("new"))
    homes = {unit.id: unit.station for unit in region.units.values()}
    assert homes == dict.fromkeys(MIXED, "lot") | {"E1": "north"}
    assert region.posts["lot"].capacity == 4


def test_the_new_region_keeps_all_else_but_not_tables_for_the_old_sites(toneout):
    region = load_region(Path("town"))
    for name in ("travel_times.npz", "demand_hours.csv", "preferences.csv"):
        Path("town", name).write_text(name)
    plan = planning.median(planning.region_problem(region), 2)
    [warning] = planning.write_region(plan, "town", "new")
    assert "preferences.csv is for the old sites" in warning
    before, after = ({path.name for path in Path(each).iterdir()} for each in ("town", "new"))
    assert before - after == {"preferences.csv"}
    assert Path("new/travel_times.npz").read_text() == "travel_times.npz"


@pytest.mark.parametrize(("objective", "x"), [("median", 0), ("centre", 4)])
def test_posts_from_a_log_are_added_to_the_region(toneout, objective, x):
    write_log(Path("avl.csv"), drive([(0, 1), (8, 1), (0, 1), (4, 1), (0, 1)]))
    line = f"plan posts {ON_TOWN} --log avl.csv -p 1 --objective {objective} --out new --json"
    plan, before, after = toneout(line), load_region(Path("town")), load_region(Path("new"))
    assert sorted(point["weight"] for point in plan["log"]["points"]) == [1, 1, 3]
    assert [post.id for post in after.posts.values() if not post.is_station] == [f"site:{x}_1"]
    assert after.units == before.units
    assert after.posts.keys() > before.posts.keys()
    figures = toneout("simulate --region new --policy dmexclp --workers 1 --json")
    assert figures["dmexclp"]["calls"] == 60


def test_the_map_has_each_site_and_keeps_names_as_text(toneout):
    toneout(f"plan max-cover {ON_TOWN} -p 2 --keep <b> --map plan.html")
    page = Path("plan.html").read_text()
    assert page.count('class="number"') == 2
    assert "&lt;b&gt; (kept)" in page
    assert "<B>" not in page


@pytest.mark.parametrize(
    "source", ["--case 1", "--matrix line.csv -p 2 --mean-calls 4 --span 60 --service 9"]
)
def test_generated_scenarios_give_a_schedule_and_a_gap(toneout, source):
    plan = toneout(f"plan scenarios {source} --scenarios 2 --json")
    assert sum(len(each["trips"]) for each in plan["schedule"]) == plan["calls"]
    assert plan["gap"] == pytest.approx(1 - plan["bound"] / plan["cost"], abs=1e-9)
    assert plan["source"] == "generated"
    json.dumps(plan, allow_nan=False)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("median -p 1", "give --region DIR or --matrix FILE"),
        ("median -p 1 --matrix absent.csv", "absent.csv"),
        ("median -p 4 --matrix line.csv", "cannot choose 4 sites from 3"),
        ("median -p 0 --matrix line.csv", "needs 1 site or more"),
        ("median -p 1 --matrix line.csv --keep 3", "sites of line.csv are 0 to 2"),
        ("median -p 1 --matrix line.csv --weights line.csv", "12 weights for 4"),
        ("median -p 1 --matrix line.csv --method luck", "use exact, swap, greedy, genetic"),
        ("median -p 1 --matrix line.csv --map plan.html", "need a region"),
        ("median -p 2 --region town --keep stations", "cannot keep 4 sites in a plan of 2"),
        ("median -p 2 --region town --keep nowhere", "cannot keep 'nowhere'"),
        ("median -p 2 --region town --policy best", "'best' is not one of"),
        ("median -p 2 --region town --out town", "town: already exists"),
        ("median -p 2 --region town --map line.csv", "not a page to replace"),
        ("median -p 2 --region town --unit-type boat --out new", "no unit type 'boat'"),
        ("max-cover -p 1 --matrix line.csv", "covering needs a standard"),
        ("set-cover --region town --standard 60", "no candidate is within 60 s"),
        ("expected-cover -p 2 --region town --busy-fraction 1", "below 1"),
        ("scenarios --case 10", "the paper has 1 to 9"),
        ("scenarios --case 1 --keep 1", "--keep does not go with --case"),
        ("scenarios --matrix line.csv -p 2", "need -p, --mean-calls"),
        ("scenarios --region town --trips 1", "trips, or add units"),
        ("scenarios --region town --scenarios 9999", "1 to 400 scenarios"),
        ("scenarios --region town --threshold -1", "threshold: must be finite"),
    ],
)
def test_an_impossible_request_says_why(toneout, command, cause):
    assert cause in toneout(f"plan {command}", code=2)
    assert not Path("new").exists()
