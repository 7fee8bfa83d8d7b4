"""Stations and units by simulation, on the grid town."""

import itertools

import numpy as np
import pytest

from tests.evaluation.history import write_town_with_calls
from tests.town import write_town
from toneout import planning
from toneout.errors import InputError
from toneout.planning import Costs
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.planner import FleetPlanner
from toneout.planning.fleet.study import CandidateFleet
from toneout.region.load import load_region

pytestmark = pytest.mark.slow

STATIONS = {
    "corner": (0, 0, 3),
    "west": (2, 4, 2),
    "east": (6, 4, 2),
    "north": (4, 7, 2),
    "south": (4, 1, 2),
}
BUNCHED = {f"A{number}": ("als", "corner") for number in (1, 2, 3)}
SPREAD = {"A1": ("als", "corner"), "A2": ("als", "west"), "A3": ("als", "east")}
UNHURRIED = {"time_limit_s": None}


def study_of(folder, units, calls=500, top="call_handling_s = 60", sites=(), **options):
    write_town_with_calls(folder, calls, stations=STATIONS, units=units, top=top)
    options = {"searched_calls": 600, "checked_calls": 0, "nodes": 12} | options
    return planning.fleet_study(folder, sites, **options)


@pytest.fixture(scope="module")
def bunched(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("bunched"), BUNCHED)


@pytest.fixture(scope="module")
def spread(tmp_path_factory):
    return study_of(tmp_path_factory.mktemp("spread"), SPREAD)


def every_placing(sizes):
    rooms = (range(room + 1) for _, _, room in STATIONS.values())
    return [np.array(units) for units in itertools.product(*rooms) if sum(units) in sizes]


def placing(plan):
    return np.bincount(plan.chosen, minlength=plan.problem.site_count)


def simulated(study, units):
    return study.simulated(CandidateFleet(units))


def test_a_plans_figures_are_those_of_its_folder_under_its_policy(tmp_path, toneout):
    study = study_of(tmp_path / "bunched", BUNCHED, policy="dmexclp", checked_calls=250)
    plan = planning.plan_stations(study, 4, moves=2, **UNHURRIED)
    planning.write_region(plan, "bunched", "new")
    rows = (tmp_path / "new/calls.csv").read_text().splitlines()
    for name, calls in (("earlier", rows[1:251]), ("later", rows[251:])):
        (tmp_path / f"{name}.csv").write_text("\n".join([rows[0], *calls]))
    line = "simulate --region new --policy dmexclp --workers 1 --json --calls"
    held_out, played = plan.to_json()["held_out"], toneout(f"{line} later.csv")["dmexclp"]
    assert (held_out["by"], held_out["policy"], held_out["calls"]) == ("simulator", "dmexclp", 250)
    assert held_out["planned"] == {name: played[name] for name in held_out["planned"]}
    assert held_out["change"]["late_pct"] + held_out["change_half_width"]["late_pct"] < 0
    first = study.simulated(CandidateFleet(placing(plan)), share=250 / len(study.samples.planning))
    assert first.late_pct == pytest.approx(
        toneout(f"{line} earlier.csv")["dmexclp"]["late_pct"], abs=0.5
    )


def test_the_policy_that_will_run_decides(tmp_path):
    def fewest(policy):
        study = study_of(tmp_path, BUNCHED, policy=policy)
        return len(planning.fleet_for(study, 70, stay=True, **UNHURRIED).sites)

    # Units that must keep the corner as their home are still moved up under one of them.
    assert fewest("dmexclp") < fewest("nearest")


def test_the_held_out_calls_have_no_part_in_the_plan(tmp_path, bunched):
    study_of(tmp_path, BUNCHED)
    rows = (tmp_path / "calls.csv").read_text().splitlines()
    later = [",".join([*row.split(",")[:2], "50,10,1,9,0,0"]) for row in rows[251:]]
    (tmp_path / "calls.csv").write_text("\n".join(rows[:251] + later))
    changed = planning.fleet_study(tmp_path, searched_calls=600).samples
    assert changed.planning == bunched.samples.planning
    assert [call.id for call in changed.held_out] == [f"C{n}" for n in range(250, 500)]


@pytest.mark.parametrize("method", ["tabu", "genetic"])
@pytest.mark.parametrize(
    ("units", "costs", "sizes"),
    [
        (None, Costs(), [3]),
        (4, Costs(most_stations=2), [4]),
        (None, Costs(unit=300_000, station=200_000, late_call=400), range(1, 12)),
        (None, Costs(unit=300_000, station=50_000, response_minute=60), range(1, 12)),
        (None, Costs(unit=3, station=2, budget=21), range(1, 12)),
    ],
    ids=["today's size", "few stations", "late calls priced", "minutes priced", "budget"],
)
def test_each_optimiser_does_as_well_as_the_best_estimates_of_all(
    bunched, method, units, costs, sizes
):
    goal = Objective(
        "mean_s" if costs.response_minute else "late_pct", costs, bunched.calls_per_year
    )
    allowed = [
        each
        for each in every_placing(sizes)
        if np.count_nonzero(each) <= (costs.most_stations or 99)
        and costs.unit * each.sum() + costs.station * np.count_nonzero(each)
        <= (costs.budget or np.inf)
    ]
    allowed.sort(key=lambda each: goal.cost(each, bunched.estimate.score(each)))
    plan = planning.plan_stations(bunched, units, costs, method=method, moves=12, **UNHURRIED)
    assert placing(plan).tolist() in [each.tolist() for each in allowed]
    found, *others = (goal.cost(e, simulated(bunched, e)) for e in [placing(plan), *allowed[:3]])
    assert found <= min(others) + 0.01


def test_simulation_finds_the_best_placing_from_a_bad_one(bunched):
    planner = FleetPlanner(bunched, Objective(), 1, None, lambda _: None)
    searcher = planner.searcher(bunched.placements())
    best = min(every_placing([3]), key=searcher.cost)
    assert searcher.improved([planner.present]).tolist() == best.tolist()


def test_dearer_units_and_stations_are_fewer(bunched):
    def size(**prices):
        plan = planning.plan_stations(bunched, costs=Costs(late_call=400, **prices), **UNHURRIED)
        return len(plan.sites), len(set(plan.sites))

    cheap = size(unit=20_000)
    assert size(unit=900_000)[0] < cheap[0]
    assert size(unit=20_000, station=900_000)[1] < cheap[1]


def test_units_that_stay_keep_their_stations(bunched):
    plan = planning.plan_stations(bunched, 5, stay=True, **UNHURRIED)
    assert plan.sites.count("corner") == 3
    assert sum(plan.changes.values()) == 2


@pytest.mark.parametrize("new_units", [1, 0])
def test_the_next_station_is_the_best_candidate(tmp_path, new_units):
    study = study_of(tmp_path, SPREAD, sites="nodes")
    today, one = study.roster.present, np.eye(study.problem.site_count, dtype=int)
    bases = [today] if new_units else today - one[today > 0]
    trials = [base + new for base in bases for new in one[len(STATIONS) :]]
    best = min(trials, key=lambda units: simulated(study, units).ramped_pct)
    plan = planning.next_station(study, new_units, **UNHURRIED)
    assert placing(plan).tolist() == best.tolist()
    assert plan.changes[plan.facts["station"]] == 1
    assert plan.options[0]["site"] == plan.facts["station"]


def test_closing_a_station_costs_more_if_its_units_go_too(spread):
    moved, lost = (
        planning.close_station(spread, "east", with_units=each, **UNHURRIED)
        for each in (False, True)
    )
    assert (len(moved.sites), len(lost.sites)) == (3, 2)
    assert "east" not in moved.sites + lost.sites
    assert lost.facts["late_calls_a_year"] > max(moved.facts["late_calls_a_year"], 0)
    assert moved.facts["losing_station_late_calls_a_year"] == lost.facts["late_calls_a_year"]
    assert lost.facts["moving_units_late_calls_a_year"] is None
    assert 0.5 < lost.facts["units_to_make_up"] < 2


def test_the_station_that_is_missed_least_is_closed(spread):
    plan = planning.close_station(spread, **UNHURRIED)
    assert plan.closed == ("corner",)
    assert sorted(row["site"] for row in plan.options) == ["corner", "east", "west"]
    assert all(e["losing_late_pct_change"] > max(e["late_pct_change"], 0) for e in plan.options)


def test_a_closing_that_gains_is_split_into_the_loss_and_the_move(spread):
    plan = planning.close_station(spread, "corner", **UNHURRIED)
    facts, whole = plan.facts, plan.verdict.change("late_pct")[0]
    losing, moving = (facts[f"{e}_late_pct_change"] for e in ("losing_station", "moving_units"))
    assert losing > 0 > whole > moving
    assert losing + moving == pytest.approx(whole)
    assert facts["district"] == "Corner"
    assert facts["district_mean_s_after"] > facts["district_mean_s_before"] + 30
    assert f"Losing the station and its unit: {losing:+.2f} points" in plan.answer
    assert "needs no closing" in plan.answer
    assert f"from {facts['district_late_pct_before']:.1f}% to" in plan.answer


def test_closing_the_only_staffed_station_gives_the_whole_effect(bunched):
    plan = planning.close_station(bunched, "corner", **UNHURRIED)
    assert plan.facts["losing_station_late_calls_a_year"] is None
    assert "too few other units" in plan.answer


def test_other_units_leave_a_station_that_closes(tmp_path):
    study = study_of(tmp_path / "town", SPREAD | {"E1": ("engine", "east")})
    plan = planning.close_station(study, "east", **UNHURRIED)
    assert planning.write_region(plan, tmp_path / "town", tmp_path / "after") == []
    after = load_region(tmp_path / "after")
    assert set(after.posts) == set(STATIONS) - {"east"}
    assert f"E1 to {after.units['E1'].station}" in plan.answer
    assert len(after.units) == 4


@pytest.mark.parametrize("in_time_pct", [50, 75, 90])
def test_the_fleet_is_the_smallest_that_reaches_the_share(bunched, in_time_pct):
    def reaches(units):
        return 100 - simulated(bunched, units).late_pct >= in_time_pct

    plan = planning.fleet_for(bunched, in_time_pct, **UNHURRIED)
    assert reaches(placing(plan))
    assert not any(map(reaches, every_placing([len(plan.sites) - 1] if plan.sites[1:] else [])))


def test_a_fleet_that_needs_new_stations_says_so(tmp_path):
    plan = planning.fleet_for(study_of(tmp_path, BUNCHED, sites="nodes"), 90, **UNHURRIED)
    new = len(set(plan.sites) - set(STATIONS))
    assert plan.facts["new_stations"] == new > 0
    assert f"needs {new} new station" in plan.answer


def test_a_share_that_no_fleet_reaches_is_refused_with_the_most_there_is(tmp_path):
    study = study_of(tmp_path, BUNCHED, top="call_handling_s = 200")
    with pytest.raises(InputError, match=r"no fleet reaches 99%.* too far .*--sites nodes"):
        planning.fleet_for(study, 99, **UNHURRIED)


def test_with_no_history_calls_are_generated_and_the_answer_says_so(tmp_path):
    study = planning.fleet_study(write_town(tmp_path), searched_calls=500, checked_calls=0)
    assert any("generated" in warning for warning in study.warnings)
    assert planning.plan_stations(study, **UNHURRIED).to_json()["held_out"]["generated"]


def test_with_no_time_there_is_still_a_plan(tmp_path):
    plan = planning.plan_stations(study_of(tmp_path, BUNCHED, checked_calls=99), time_limit_s=1e-9)
    assert (len(plan.sites), plan.timed_out) == (3, True)
    assert plan.to_json()["held_out"]["by"] == "queueing model"


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda study: planning.plan_stations(study, 12), "the 5 sites hold 11"),
        (lambda study: planning.plan_stations(study, 2, stay=True), "3 units"),
        (lambda study: planning.plan_stations(study, 6, Costs(most_stations=2)), "limit is 2"),
        (lambda study: planning.plan_stations(study, 3, Costs(unit=5, budget=9)), "budget is 9"),
        (lambda study: planning.plan_stations(study, objective="p95"), "late_pct or mean_s"),
        (lambda study: Costs(unit=5), "give --budget"),
        (lambda study: Costs(late_call=float("nan")), "0 or more"),
        (lambda study: planning.next_station(study), "no candidate site"),
        (lambda study: planning.close_station(study, "harbour"), "not an id in stations.csv"),
        (lambda study: planning.close_station(study, "corner", with_units=True), "too few"),
        (lambda study: planning.fleet_for(study, 0.9), "a percentage such as 90"),
    ],
)
def test_an_impossible_request_says_why(bunched, ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(bunched)
