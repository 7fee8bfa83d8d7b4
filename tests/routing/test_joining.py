"""Which road a place joins, on small maps: beside a canal, on a motorway, and on an island."""

import json
from dataclasses import replace
from itertools import pairwise

import pytest
from pydantic import TypeAdapter

from tests.events.feeding import feed
from tests.town import START, at, call, event, write_town
from toneout.events.inputs import IncidentReport
from toneout.events.outputs import Dispatch
from toneout.geo import Place
from toneout.pipeline import Pipeline
from toneout.policies import find_policy
from toneout.region.calls import Call
from toneout.region.load import load_region
from toneout.simulation.run import run_world
from toneout.simulation.world import World
from toneout.tracking.handler import Tracking

M = 1 / 500
"""A metre, in the town's blocks."""

NODES = {
    # A canal 100 m wide, crossed only at x = 0. Its north bank has a node half way along.
    "south0": (0, -2, 1),
    "south8": (8, -2, 1),
    "north0": (0, -1.8, 1),
    "north4": (4, -1.8, 1),
    # One long eastbound carriageway, and a street that ends 60 m from its middle.
    "on": (0, 10, 0),
    "off": (8, 10, 0),
    "close": (4, 10 - 60 * M, 1),
    # A street that joins nothing, and a one-way street.
    "isle0": (-1, 3, 1),
    "isle1": (-1, 4, 1),
    "loop0": (9, 2, 1),
    "loop1": (9, 3, 1),
}
TWO_WAY = ("0_0 north0 south0 south8", "north0 north4", "4_8 close", "isle0 isle1")
ONE_WAY = ("0_8 on off 8_8", "8_2 loop0 loop1 8_3")
STATIONS = {
    "south": (5, -2, 2),
    "north": (3, -1.8, 2),
    "ramp": (0, 8, 2),
    "estate": (4, 8, 2),
    "verge": (4.2, 10 - 10 * M, 2),
}


def write_map(folder, snap="road", homes=("south", "north")):
    """Every added road takes 100 s with a siren."""
    units = {home: ("als", home) for home in homes}
    write_town(folder, stations=STATIONS, units=units, top=f'snap = "{snap}"')
    with (folder / "nodes.csv").open("a") as file:
        for name, (x, y, access) in NODES.items():
            print(name, *at(x, y).values(), access, sep=",", file=file)
    ways = [way.split() for way in TWO_WAY + ONE_WAY] + [way.split()[::-1] for way in TWO_WAY]
    with (folder / "roads.csv").open("a") as file:
        for start, end in (pair for way in ways for pair in pairwise(way)):
            print(start, end, 1000, 200, 100, sep=",", file=file)
    return load_region(folder)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    return write_map(tmp_path_factory.mktemp("map"))


def road_of(region, place):
    network = region.network
    return {network.node_ids[ends[place.beside]] for ends in (network.tail, network.head)}


def siren_s(region, start, end):
    return (
        region.router().journey(region.place(**at(*start)), region.place(**at(*end)), True).seconds
    )


@pytest.mark.parametrize(
    ("x", "y", "nodes"),
    [
        pytest.param(4, -2, {"south0", "south8"}, id="across a canal from the nearest node"),
        pytest.param(2, 10, {"on", "off"}, id="a crash far from the motorway's nodes"),
        pytest.param(4, 10 - 15 * M, {"on", "off"}, id="a crash on the shoulder"),
        pytest.param(4, 10 - 25 * M, {"4_8", "close"}, id="a house nearer to the motorway"),
        pytest.param(4, 10 + 40 * M, {"4_8", "close"}, id="a house beyond the motorway"),
        pytest.param(-1, 3.5, {"0_3", "0_4"}, id="on a street that joins nothing"),
    ],
)
def test_the_road_that_an_incident_joins(region, x, y, nodes):
    assert road_of(region, region.place(**at(x, y))) == nodes


@pytest.mark.parametrize(
    ("column", "value", "street_m", "is_on_it"),
    [
        ("class", "motorway", 30, True),
        ("class", "primary", 30, False),
        ("class", "primary", 200, True),
        ("tunnel", "1", 200, False),
    ],
    ids=["a motorway", "under a house", "a bridge over water", "marked as a tunnel"],
)
def test_an_incident_on_the_line_of_a_road_without_access(
    tmp_path, column, value, street_m, is_on_it
):
    write_town(tmp_path)
    y = -street_m * M
    with (tmp_path / "nodes.csv").open("a") as file:
        for name, x in (("in", 1), ("out", 7)):
            print(name, *at(x, y).values(), 0, sep=",", file=file)
    header, *rows = (tmp_path / "roads.csv").read_text().splitlines()
    rows += [f"{a},{b},500,20,15,{value}" for a, b in pairwise(["0_0", "in", "out", "8_0"])]
    (tmp_path / "roads.csv").write_text("\n".join([f"{header},{column}", *rows]))
    region = load_region(tmp_path)
    joined = road_of(region, region.place(**at(4.5, y)))
    assert joined == ({"in", "out"} if is_on_it else {"4_0", "5_0"})


def test_a_station_beside_a_motorway_joins_a_street(region):
    assert road_of(region, region.posts["verge"].place) == {"4_8", "close"}


@pytest.mark.parametrize(
    ("start", "end", "seconds"),
    [
        pytest.param((5, -2), (4, -2), 100 / 8, id="back along a two-way road"),
        pytest.param((9, 2.25), (9, 2.75), 50, id="straight on along a one-way road"),
        pytest.param((9, 2.75), (9, 2.25), 25 + 100 + 30 + 100 + 25, id="round the block"),
        pytest.param((0, 8), (4, 10), 100 + 50, id="by the ramp"),
        pytest.param((4, 10), (8, 8), 50 + 100, id="on to the next exit"),
    ],
)
def test_a_place_is_reached_and_left_in_the_allowed_directions(region, start, end, seconds):
    assert siren_s(region, start, end) == pytest.approx(seconds, abs=0.01)


def test_the_line_of_a_journey_turns_where_it_leaves_the_road(region):
    start, end = region.place(**at(5, -2.1)), region.place(**at(4, -2.1))
    lat, lon = region.router().journey(start, end, True).line()
    corners = [at(5, -2.1), at(5, -2), at(4, -2), at(4, -2.1)]
    assert lat == pytest.approx([corner["lat"] for corner in corners], abs=1e-6)
    assert lon == pytest.approx([corner["lon"] for corner in corners], abs=1e-6)


def test_a_place_from_the_other_rule_is_joined_again(region, tmp_path):
    by_node, by_road = write_map(tmp_path, "node").network, region.network
    # Learned travel times and the fleet's speeds name this, and hold under both rules.
    assert by_node.fingerprint == by_road.fingerprint
    old, new = by_node.place(**at(4, -2)), by_road.place(**at(4, -2))
    assert by_node.node_ids[old.node] == "north4"
    stored = {"lat": old.lat, "lon": old.lon, "node": old.node, "off_road_m": old.off_road_m}
    assert TypeAdapter(Place).validate_json(json.dumps(stored)) == old
    assert by_road.adopt(old, by_node.fingerprint) == new
    assert by_node.adopt(new, by_road.fingerprint) == old
    driving = Place(old.lat, old.lon, int(by_road.head[0]), 0.0, 0, 0.5)
    assert by_road.adopt(driving, by_node.fingerprint) is driving


@pytest.mark.parametrize("damage", [{"beside": 10**6}, {"beside": -1}, {"share": 7.0}])
def test_a_damaged_place_is_joined_again(region, damage):
    network, place = region.network, region.place(**at(4, -2))
    assert network.adopt(replace(place, **damage), network.fingerprint) == place


@pytest.mark.parametrize(
    ("homes", "x", "y", "eta_s"),
    [(("south", "north"), 4, -2, 12.5), (("ramp", "estate"), 4, 10, 150)],
    ids=["across a canal", "on a motorway"],
)
def test_the_advice_names_the_unit_that_can_get_there(tmp_path, homes, x, y, eta_s):
    region = write_map(tmp_path, homes=homes)
    outputs = Pipeline(region, find_policy("nearest")).send(IncidentReport(**call("I", x, y)))
    (advice,) = [event for _, event in outputs if isinstance(event, Dispatch)]
    assert [(each.unit, each.eta_s) for each in advice.units] == [(homes[0], eta_s)]


@pytest.mark.parametrize("fix_every_s", [None, 7])
def test_a_simulated_crew_takes_as_long_as_the_router_says(tmp_path, fix_every_s):
    region, spots = write_map(tmp_path, homes=["south"]), [(2.3, -2.1), (3, 10), (9.1, 2.4)]
    calls = [
        Call(f"C{n}", START + 9000 * n, *at(*spot).values(), 1, 60, False, 0)
        for n, spot in enumerate(spots)
    ]
    world = World(region, calls, fix_every_s=fix_every_s)
    run_world(world, Pipeline(region, find_policy("nearest")))
    expected = [siren_s(region, STATIONS["south"][:2], spot) for spot in spots]
    assert world.records().response_s == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("x", "y", "nodes"),
    [
        pytest.param(4, -2, {"south0", "south8"}, id="beside a canal"),
        pytest.param(2, 10, {"on", "off"}, id="on a motorway, far from any street"),
        pytest.param(*STATIONS["verge"][:2], {"4_8", "close"}, id="at a station beside it"),
    ],
)
def test_the_road_that_a_standing_fix_joins(region, x, y, nodes):
    (fix,) = feed(Tracking(region), event("position", unit="south", speed_kmh=0, **at(x, y)))
    assert road_of(region, fix.place) == nodes
