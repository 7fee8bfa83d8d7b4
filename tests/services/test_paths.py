"""The paths service caches what the deciders read, and nothing else."""

import json

import pytest

from tests.town import START, call, event, status, write_town
from toneout.dispatch.handler import Dispatcher
from toneout.events.internal import Deviations, FleetSpeeds, Forecast
from toneout.events.parsing import parse
from toneout.events.topics import Topic
from toneout.intake.handler import Intake
from toneout.policies import find_policy
from toneout.region.load import load_region
from toneout.relocation.handler import Relocator
from toneout.routing.router import LARGE_FLEET
from toneout_services.paths.handler import TablePlanner


class RecordingCache(dict):
    """A cache that notes each key that is looked up."""

    def __init__(self, tables):
        super().__init__(tables)
        self.keys_asked = set()

    def get(self, key):
        self.keys_asked.add(key)
        return super().get(key)


def parsed(topic, fields):
    return parse(topic, json.dumps(fields).encode())[0]


def forecast(region, kind):
    jam = event("traffic", roads=[["4_8", "4_7"]], factor=3)
    slow = Deviations(level=0.5)
    speeds = FleetSpeeds(network=region.network.fingerprint, time=START, ordinary=slow, siren=slow)
    changes = {
        "report": {"reports": [parsed(Topic.TRAFFIC, jam)]},
        "speeds": {"reports": [], "speeds": speeds},
    }
    return Forecast(id="f", time=START, region="town", version=1, **changes[kind])


@pytest.mark.parametrize("policy", ["default", "dmexclp", "joint"])
@pytest.mark.parametrize("kind", ["report", "speeds"])
def test_the_tables_wanted_are_those_that_the_deciders_read(tmp_path, policy, kind):
    region, chosen = load_region(write_town(tmp_path)), find_policy(policy)
    dispatcher, relocator = Dispatcher(region, chosen.dispatch), Relocator(region, chosen.move_up)
    intake, planner = Intake(region), TablePlanner(region, policy)
    # Twenty minutes on, the fleet's speeds have partly faded.
    said = [call("one", 1, 4, 1200), status("A2", "available", 1201)]
    events = [forecast(region, kind)]
    events += [out for each in said for _, out in intake.handle(parsed(Topic.CAD, each))]
    for each in events:
        planner.handle(each)
    restarted = TablePlanner(region, policy)
    restarted.restore(planner.snapshot())
    needed = restarted.needed()
    assert needed.tables.keys() == planner.needed().tables.keys()

    cache = RecordingCache(
        {key: spec.compute(needed.conditions) for key, spec in needed.tables.items()}
    )
    dispatcher.router.tables = relocator.router.tables = cache
    relocator.handle(events[0])
    for each in events:
        for topic, plan in dispatcher.handle(each):
            if topic is Topic.PLANS:
                relocator.handle(plan)
    assert relocator.expected_coverage()

    coverage = {key for key in needed.tables if "coverage" in key}
    assert coverage == {
        k for k in cache.keys_asked if "coverage" in k and needed.conditions.digest in k
    }
    places = needed.tables.keys() - coverage
    assert bool(places) == bool(places & cache.keys_asked) == (kind == "report")


def test_a_large_fleet_is_shortlisted_from_a_cached_table(tmp_path):
    units = {f"U{n}": ("als", "west") for n in range(LARGE_FLEET + 1)}
    region = load_region(write_town(tmp_path, units=units, stations={"west": (0, 4, len(units))}))
    dispatcher, planner = Dispatcher(region, find_policy("default").dispatch), TablePlanner(region)
    ((_, opened),) = Intake(region).handle(parsed(Topic.CAD, call("one", 1, 4)))
    for each in (events := [forecast(region, "speeds"), opened]):
        planner.handle(each)
    needed = planner.needed()
    cache = RecordingCache(
        {key: spec.compute(needed.conditions) for key, spec in needed.tables.items()}
    )
    dispatcher.router.tables = cache
    for each in events:
        dispatcher.handle(each)
    (place,) = (key for key in needed.tables if "coverage" not in key)
    assert place in cache.keys_asked
