"""Where a station or a post may be offered, what it is called, and how the map marks it."""

import itertools
import re

import networkx as nx
import numpy as np
import pytest

from tests.town import SIZE, at, write_town
from toneout import planning
from toneout.errors import InputError
from toneout.planning import junctions
from toneout.planning.junctions import parking_nodes, station_nodes
from toneout.region.load import load_region
from toneout.reporting.pages.plan import plan_page
from toneout.routing.network import Network


def network_of(roads, no_access=()):
    """From each road's two points, in blocks of 500 m, and its class."""
    points = sorted({point for road in roads for point in road[:2]})
    ends = np.array([[points.index(point) for point in road[:2]] for road in roads])
    lat, lon = np.array([list(at(*point).values()) for point in points]).T
    classes, ones = [road[2] for road in roads] * 2, np.ones(2 * len(roads))
    return points, Network(
        node_ids=list(map(str, points)),
        lat=lat,
        lon=lon,
        access=np.array([point not in no_access for point in points]),
        tail=np.append(*ends.T),
        head=np.append(*ends.T[::-1]),
        length_m=ones,
        time_s=ones,
        siren_time_s=ones,
        road_class=classes if any(classes) else None,
    )


def grid(left=0, kind=""):
    cells = list(itertools.product(range(left, left + 4), range(4)))
    return [
        (a, b, kind) for a in cells for b in cells if np.subtract(b, a).tolist() in ([1, 0], [0, 1])
    ]


def offered(roads, no_access=()):
    points, network = network_of(roads, no_access)
    return {points[node] for node in parking_nodes(network)}


def test_no_dead_end_is_offered_but_a_village_on_one_road_is():
    fork = [((3, 1), (3.4, 1), ""), ((3.4, 1), (3.6, 1.2), ""), ((3.4, 1), (3.6, 0.8), "")]
    loop = [((0, 1), (-0.3, 1), ""), ((-0.3, 1), (-0.5, 1.2), ""), ((-0.5, 1.2), (-0.5, 0.8), "")]
    loop.append(((-0.5, 0.8), (-0.3, 1), ""))
    village = [((3, 2), (9, 2), ""), *grid(9)]
    assert offered(grid() + fork + loop + village) == offered(grid()) | offered(grid(9))


@pytest.mark.parametrize("by_class", [True, False])
def test_no_motorway_or_ramp_is_offered_but_the_kerb_beside_one_is(by_class):
    street, ramp, motorway = ("residential", "motorway_link", "motorway") if by_class else [""] * 3
    fast = [((1, 3), (1, 4), ramp), ((1, 4), (2, 4), motorway), ((2, 4), (2, 3), ramp)]
    fast += [((0, 4), (1, 4), motorway), ((0, 4), (0, 3), ramp)]
    kerb = [((1, 3), (1.1, 2.9), street), ((1.1, 2.9), (2, 2), street)]
    found = offered(grid(kind=street) + fast + kerb, () if by_class else [(0, 4), (1, 4), (2, 4)])
    assert found == offered(grid()) - {(1, 3), (2, 3)} | {(1.1, 2.9)}


@pytest.mark.parametrize("seed", range(10))
def test_the_roads_with_one_way_out_are_those_that_networkx_finds(seed, monkeypatch):
    monkeypatch.setattr(junctions, "_DEAD_END_M", np.inf)
    rng = np.random.default_rng(seed)
    roads = [road for road in grid() + grid(3) + grid(6) if rng.random() < 0.75]
    points, network = network_of(roads)
    graph = nx.Graph([road[:2] for road in roads])
    graph.remove_edges_from(list(nx.bridges(graph)))
    through = {points[node] for node in np.flatnonzero(junctions._on_through_roads(network))}
    assert through in list(nx.connected_components(graph))


def test_a_station_goes_to_a_main_street_nearby_and_a_lone_road_still_has_sites():
    roads = [(a, b, "primary" if a[0] == b[0] == 0 else "residential") for a, b, _ in grid()]
    points, network = network_of([*roads, ((3, 1), (3.4, 1), "residential")])
    near = np.array([points.index(point) for point in [(1, 1), (3.4, 1), (3, 1)]])
    assert [points[node] for node in station_nodes(network, near)] == [(0, 1), (3, 1)]
    _, line = network_of([((0, 0), (1, 0), ""), ((1, 0), (2, 0), "")])
    assert station_nodes(line, np.array([0, 2])).tolist() == [0, 2]


def streets_file():
    def line(points):
        return ", ".join("{lon} {lat}".format(**at(*point)) for point in points)

    rows = [f'Street {n},"LINESTRING ({line((n, y) for y in range(SIZE))})"' for n in range(SIZE)]
    rows += [f'Avenue {n},"LINESTRING ({line((x, n) for x in range(SIZE))})"' for n in range(SIZE)]
    return {"streets.csv": "\n".join(["name,wkt", *rows])}


@pytest.mark.parametrize(
    ("more", "name"),
    [(streets_file(), r"Street 2 & Avenue 4|Avenue 4 & Street 2"), ({}, r"1.0 km . of \w+ \(50.0")],
)
def test_a_site_is_named_by_its_streets_or_else_from_a_known_place(tmp_path, more, name):
    problem = planning.region_problem(load_region(write_town(tmp_path, more=more)), "nodes")
    assert re.match(name, {site.id: site.name for site in problem.ground.sites}["site:2_4"])


def test_an_id_from_an_earlier_plan_can_be_kept_though_it_is_not_on_offer(tmp_path):
    region = load_region(write_town(tmp_path))
    assert "site:0_0" not in {e.id for e in planning.region_problem(region, "nodes").ground.sites}
    problem = planning.region_problem(region, "nodes", keep=["site:0_0"])
    assert "site:0_0" in planning.median(problem, 2).sites
    with pytest.raises(InputError, match="cannot keep 'site:9_9'"):
        planning.region_problem(region, keep=["site:9_9"])


def test_the_map_marks_a_station_with_its_own_id_and_a_new_site_as_new(tmp_path):
    stations = {"14": (0, 4, 2), "7": (8, 4, 2)}
    region = load_region(write_town(tmp_path, stations=stations, units={"A1": ("als", "14")}))
    page = plan_page(planning.median(planning.region_problem(region, "nodes", keep=["14"]), 2))
    assert re.findall(r'class="number">(.*?)<', page) == ["14", "New"]
    assert re.findall(r'class="beside">(.*?)<', page) == ["7"]
    assert len(set(re.findall(r'fill="(#\w+)" class="tag"', page))) == 2
