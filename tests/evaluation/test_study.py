import multiprocessing

import pytest

from tests.dispatch.control_room import MIXED, PAIR, town
from tests.evaluation.history import write_town_with_calls
from toneout.errors import InputError
from toneout.evaluation.flat import flat_findings
from toneout.evaluation.fleet_size import resized
from toneout.evaluation.prose import cautions
from toneout.evaluation.runner import Runner
from toneout.evaluation.scenario import Request, read_scenario
from toneout.evaluation.study import Plan, conduct
from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN, Policy
from toneout.region.load import load_region
from toneout.reporting.pages.simulation import simulation_page
from toneout.simulation.run import run_world
from toneout.simulation.world import World


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_town_with_calls(tmp_path_factory.mktemp("town"))


def study(folder, plan, workers=1, warn=pytest.fail, **request):
    region = load_region(folder)
    with Runner(read_scenario(Request(folder, **request), region, warn), region, workers) as runner:
        return conduct(plan, runner)


def test_a_plain_study_is_the_reference_world_with_batch_means(folder):
    found = study(folder, Plan(["fcfs", "nearest"]))
    region, flat = found.region, flat_findings(found)
    direct = run_world(World(region, found.scenario.history), Pipeline(region, BUILT_IN["nearest"]))
    assert direct.items() <= flat["nearest"].items()
    batches = found.baseline.samples
    assert len(batches) >= 4 and sum(batch["calls"] for batch in batches) == 120
    assert flat["fcfs"]["mean_s_diff"] > flat["fcfs"]["mean_s_diff_ci"] > 0
    assert "mean_s_diff" not in flat["nearest"]


def test_any_number_of_workers_gives_the_same_result(folder):
    plan = Plan(["nearest", "default"], replications=3, warm_up_h="auto")
    alone, shared = (
        study(folder, plan, count, generate=True, days=0.5, noise=0.2) for count in (1, 2)
    )
    assert flat_findings(alone) == flat_findings(shared)
    assert not multiprocessing.active_children()
    first, second = ([run.received.tolist() for run in runs] for runs in shared.runs.values())
    assert first == second and first[0] != first[1]


def test_the_warm_up_is_left_out(folder):
    found = study(folder, Plan(["nearest"], warm_up_h=24))
    history = found.scenario.history
    later = [call for call in history if call.time >= history[0].time + 86_400]
    assert found.baseline.figures["calls"] == len(later) < len(history)


def test_sweeps_go_the_way_that_they_should(folder):
    plan = Plan(["nearest"], fleet_sizes=[1, 6], call_rates=[0.3, 3])
    flat = flat_findings(study(folder, plan, generate=True, days=1))["nearest"]
    assert (
        flat["mean_s@fleet=1"] > flat["mean_s@fleet=3"] == flat["mean_s"] > flat["mean_s@fleet=6"]
    )
    assert flat["calls@call_rate=0.3"] < flat["calls"] < flat["calls@call_rate=3"]
    assert flat["busy_pct@call_rate=3"] > 2 * flat["busy_pct"]


def test_units_are_added_where_there_are_none_and_taken_where_there_are_two():
    reach = "call_handling_s = 100"
    assert resized(town(units=PAIR, top=reach), 3).units["extra-1"].station == "north"
    crowded = town(units=PAIR | {"A3": ("als", "west"), "A4": ("als", "north")}, top=reach)
    assert list(resized(crowded, 3).units) == ["A1", "A2", "A4"]
    assert "E1" in resized(town(units=MIXED), 2).units
    assert sum(post.capacity for post in resized(town(), 9).posts.values()) == 9
    with pytest.raises(InputError, match="can shrink to 2"):
        resized(town(units=MIXED), 1)


def test_a_call_outside_the_region_is_unserved_and_told_of(tmp_path):
    calls = write_town_with_calls(tmp_path, 9) / "calls.csv"
    calls.write_text(calls.read_text() + "lost,2026-04-13T09:00:00Z,0,0,1,60,0,0\n")
    warnings = []
    found = study(tmp_path, Plan(["nearest"]), warn=warnings.append)
    assert (found.baseline.figures["calls"], found.baseline.figures["unserved"]) == (10, 1)
    assert "such as 'lost', are outside the region" in warnings[0]
    assert "no unit ever reached 1 call" in simulation_page(found)


class Raises:
    def assign(self, problem):
        raise KeyError("oops")


BROKEN = Policy(dispatch=Raises())


def test_a_policy_that_fails_is_not_passed_off_as_working(folder):
    found = study(folder, Plan([f"{__name__}:BROKEN"]), days=0.2)
    assert "faults in a run" in cautions(found)[0] and "oops" in cautions(found)[0]
