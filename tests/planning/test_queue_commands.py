"""The commands that plan with busy units, and their plans run by `simulate`."""

import csv

import numpy as np
import pytest

from tests.dispatch import control_room
from toneout.region.load import load_region

pytestmark = pytest.mark.slow

QUICKLY = "--zones 9 --evaluations 400 --time-limit 600"
BRIEFLY = "--searched-calls 500 --checked-calls 30 --time-limit 600"


def test_a_matrix_gives_sites_lists_and_run_cards(toneout, tmp_path):
    line = "plan hypercube --matrix costs.csv --weights weights.csv -p 3 --utilisation 0.5"
    line += " --standard 7 --method tabu --evaluations 500 --run-cards cards.csv"
    plan = toneout(f"{line} --json")
    assert plan["sites"] == [0, 1, 2]
    assert plan["bound"] < plan["cost"] == pytest.approx(4.340, abs=0.001)
    rows = list(csv.DictReader((tmp_path / "cards.csv").read_text().splitlines()))
    assert [int(row["station"]) for row in rows] == np.ravel(plan["lists"]).tolist()
    assert "Zone 0: 0, 2, 1" in toneout(line)


def test_run_cards_are_run_as_a_policy(toneout, tmp_path, monkeypatch):
    asked = f"--region town {QUICKLY} --objective zone_scv --out fair --map fair.html --json"
    plan = toneout(f"plan hypercube {asked}")
    region = load_region(tmp_path / "fair")
    cards = region.preferences["ambulance"]
    assert [list(card) for card in cards.stations] == plan["lists"]
    assert sorted(unit.station for unit in region.units.values()) == sorted(plan["sites"])
    assert "<b><" not in (tmp_path / "fair.html").read_text()

    monkeypatch.setattr(control_room, "town", lambda: region)
    for lat, lon, card in zip(cards.lat, cards.lon, plan["lists"], strict=True):
        (sent,) = control_room.names(
            control_room.ControlRoom("first-due").call("I", 0, 0, lat=lat, lon=lon).units
        )
        assert region.units[sent].station == card[0]

    def mean_s(policy):
        figures = toneout(f"simulate --region fair --policy {policy} --workers 1 --json")
        return figures[policy]["mean_s"]

    # Cards that make zones equal send some units from further away.
    assert mean_s("first-due") > mean_s("nearest")


def test_lists_only_leaves_the_units_and_writes_cards_that_load(toneout, tmp_path):
    cards = "--run-cards town/preferences.csv"
    plan = toneout(f"plan hypercube --region town {QUICKLY} --lists-only --backup 2 {cards} --json")
    assert plan["sites"] == ["west", "east", "north"]
    assert len(load_region(tmp_path / "town").preferences["ambulance"].stations[0]) == 2


def test_the_trade_off_is_plotted_and_a_point_is_written(toneout, tmp_path):
    line = f"plan trade-off --region town {QUICKLY} --against crew_scv --points 4"
    points = toneout(f"{line} --plot curve.html --json")["points"]
    assert len(points) > 1
    assert (tmp_path / "curve.html").read_text().count("<circle") == len(points) + 1
    assert "Today" in toneout(f"{line} --pick 2 --out second")
    cards = load_region(tmp_path / "second").preferences["ambulance"]
    assert [list(card) for card in cards.stations] == points[1]["lists"]


@pytest.mark.parametrize(
    ("question", "units", "answer"),
    [
        ("stations -p 4 --unit-cost 2 --station-cost 1 --budget 10", 4, "at 2 stations, for 10"),
        ("next-station --nodes 6", 4, "Open a station at "),
        ("close-station --station North", 3, "Closing north"),
        ("fleet --in-time 80", None, "reach 80% in time"),
    ],
)
def test_each_answer_is_a_region_that_simulate_runs(toneout, tmp_path, question, units, answer):
    line = f"plan {question} --region town {BRIEFLY}"
    plan = toneout(f"{line} --out planned --map plan.html --json")
    assert answer in plan["answer"]
    assert plan["answer"] in (tmp_path / "plan.html").read_text()
    assert plan["answer"] in toneout(line)
    homes = [unit.station for unit in load_region(tmp_path / "planned").units.values()]
    assert sorted(homes) == sorted(plan["sites"])
    assert len(homes) == (units or plan["units"])
    figures = toneout("simulate --region planned --policy nearest --workers 1 --json")
    assert figures["nearest"]["calls"] == 60


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("hypercube --region town -p 9", "the 4 sites hold 8"),
        ("hypercube --region town --limit fair", "not a measure and a number"),
        ("hypercube --region town --run-cards town/units.csv", "already exists"),
        ("hypercube --region town --lists-only -p 2", "no -p"),
        ("hypercube --matrix costs.csv -p 2 --utilisation 1 --objective in_time", "--standard"),
        ("trade-off --region town --against mean_response", "against itself"),
        ("trade-off --region town --out new", "--pick"),
        ("trade-off --region town --points 3 --pick 4", "no point 4"),
        ("stations --region town --out town", "already exists"),
        ("stations --region town --policy best", "'best' is not one of"),
        ("stations --region town --unit-type engine", "no engine in units.csv"),
    ],
)
def test_an_impossible_request_says_why(toneout, line, cause):
    assert cause in toneout(f"plan {line}", code=2)
