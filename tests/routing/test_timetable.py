"""Time-dependent routing against brute force, on networks full of bends, rings and closures."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from toneout.geo import Place
from toneout.routing.ends import Ends
from toneout.routing.links import Links, links_of
from toneout.routing.network import Network
from toneout.routing.router import Router
from toneout.routing.timed import TimedRoutes
from toneout.routing.timetable import ReportEffects, Timetable

SEEDS = st.integers(0, 10_000)
START = 1_776_067_200.0


def tangle(rng):
    """Streets of up to four roads between a few junctions, some back to where they began."""
    count, roads = (junctions := int(rng.integers(1, 8))), []
    for _ in range(rng.integers(2, 14)):
        bends = int(rng.integers(0, 4))
        nodes = [rng.integers(junctions), *range(count, count + bends), rng.integers(junctions)]
        count += bends
        roads += itertools.pairwise(nodes)
        roads += itertools.pairwise(nodes[::-1]) if rng.random() < 0.6 else []
    tail, head = rng.permutation(roads).T.astype(np.int64)
    time_s = rng.integers(0, 400, len(tail)).astype(float)
    return Network(
        node_ids=[str(node) for node in range(count)],
        lat=50 + rng.random(count) / 100,
        lon=10 + rng.random(count) / 100,
        access=np.ones(count, bool),
        tail=tail,
        head=head,
        length_m=time_s * 10,
        time_s=time_s,
        siren_time_s=time_s,
    )


class Case:
    def __init__(self, seed, draw_network=tangle):
        rng = self.rng = np.random.default_rng(seed)
        self.network = network = draw_network(rng)
        self.nodes, links = list(range(len(network.node_ids))), Links(network)
        self.times = np.cumsum([0, *rng.uniform(20, 600, 8)])
        factor = rng.lognormal(0, 0.7, (8, len(links)))
        effect = rng.choice([0.1, 1, 6, np.inf], (8, 4))
        effect[:, 0] = 1
        group = rng.integers(0, 4, len(network.tail)) * (rng.random(len(network.tail)) < 0.4)
        report_effects = ReportEffects(group, effect)
        self.timetable = Timetable(links, START + self.times, lambda _: factor, report_effects)
        free_s = np.maximum(network.free_flow_ms[False] / 1000, 1e-9)
        self.road_s = free_s * factor[:, links.of_road] * effect[:, group]

    def leave(self, road, time, left=1.0):
        for ends, whole_s in zip([*self.times[1:-1], math.inf], self.road_s[:, road], strict=True):
            if ends > time and whole_s < math.inf:
                if time + left * whole_s <= ends:
                    return time + left * whole_s
                left -= (ends - time) / whole_s
            time = max(time, ends)
        return math.inf

    def brute_force(self, start, time):
        best, changed = dict.fromkeys(self.nodes, math.inf) | {start: time}, True
        while changed:
            changed = False
            for road, (a, b) in enumerate(zip(self.network.tail, self.network.head, strict=True)):
                if (arrives := self.leave(road, best[a])) < best[b]:
                    best[b], changed = arrives, True
        return [best[node] - time for node in self.nodes]

    def routes(self, time):
        return TimedRoutes(self.timetable, False, START + time, 5.0)

    def ends(self, origins, nodes):
        targets = [Place(0, 0, node) for node in nodes]
        return Ends(self.network, origins, leaving=True), Ends(self.network, targets, leaving=False)


@given(SEEDS)
def test_links_hold_each_road_once_and_join_up(seed):
    network = tangle(np.random.default_rng(seed))
    links = Links(network)
    assert sorted(links.roads) == list(range(len(network.tail)))
    assert (links.junction_of[[*links.start_node, *links.end_node]] >= 0).all()
    for first, stop in itertools.pairwise(links.first):
        roads = links.roads[first:stop]
        assert (network.head[roads[:-1]] == network.tail[roads[1:]]).all()
        assert (links.junction_of[network.head[roads[:-1]]] == -1).all()


@given(SEEDS, st.integers(-100, 3000))
def test_every_search_finds_the_earliest_arrival(seed, time):
    case = Case(seed)
    nodes, routes = case.nodes, case.routes(time)
    expected = np.array([case.brute_force(start, time) for start in nodes]).T
    places = [Place(0, 0, node) for node in nodes]
    assert routes.drives_s(*case.ends(places, nodes)) == pytest.approx(expected, abs=1e-4)
    for end in nodes:
        to_one_s = routes.drives_s(*case.ends(places, [end]))[0]
        assert to_one_s == pytest.approx(expected[end], abs=1e-4)
        start = int(case.rng.choice(nodes))
        path = routes.path(*case.ends([places[start]], [end]))
        assert (path is None) == math.isinf(expected[end, start])
        if path is not None:
            assert [start, *case.network.head[path.roads]] == [*case.network.tail[path.roads], end]
            took_s = routes.times_s(path, 0.0, is_driving=False)[-1]
            assert took_s == pytest.approx(expected[end, start], abs=1e-4)


@given(SEEDS, st.integers(-100, 3000))
def test_a_shortlist_and_all_who_beat_it_are_timed_in_full(seed, time):
    case = Case(seed)
    router, origins = Router(case.network, 30, 45), [Place(0, 0, n, n * 9.0) for n in case.nodes]
    router.timetable, router.now = case.timetable, START + time
    targets = [origins[at] for at in case.rng.choice(case.nodes, 2)]
    wanted = case.rng.random((2, len(origins))) < 0.2
    full = router.drives(origins, targets, False)
    drives, rough = router.shortlisted_drives(origins, targets, False, lambda _: wanted)
    assert not (rough & wanted).any()
    assert drives.seconds[~rough] == pytest.approx(full.seconds[~rough])
    assert (drives.blocked == full.blocked)[~rough].all()
    for row, is_open in enumerate(~full.blocked):
        slowest_s = full.seconds[row, wanted[row] & is_open].max(initial=0)
        assert (full.seconds[row, rough[row] & is_open] >= slowest_s).all()
        assert (drives.seconds[row, rough[row] & ~drives.blocked[row]] >= slowest_s).all()


@given(SEEDS)
def test_leaving_later_never_arrives_earlier(seed):
    case = Case(seed)
    road, end = int(case.rng.integers(len(case.network.tail))), int(case.rng.choice(case.nodes))
    origins = [Place(0, 0, node, 40.0) for node in case.nodes]
    origins.append(Place(0, 0, int(case.network.head[road]), 0.0, road, 0.3))
    ends, arrivals = case.ends(origins, [end]), []
    for time in np.sort([*case.times, *(case.times - 0.01), *case.rng.uniform(0, 3000, 20)]):
        arrivals.append(time + case.routes(time).drives_s(*ends)[0])
    assert (np.array(arrivals[1:]) >= np.array(arrivals[:-1]) - 1e-4).all()


def test_in_the_real_cities_an_even_slowing_scales_the_static_times(real_city):
    network, links, rng = real_city.network, links_of(real_city.network), np.random.default_rng(1)
    places = [Place(0, 0, int(node)) for node in rng.choice(np.flatnonzero(network.connected), 60)]
    router = Router(network, 30, 45)
    static_s = router.drives(places, places[:4], True).seconds
    factor = np.full((12, len(links)), 1.5)
    router.timetable = Timetable(links, 300.0 * np.arange(13), lambda _: factor)
    assert router.drives(places, places[:4], True).seconds == pytest.approx(1.5 * static_s)
    journey = router.journey(places[9], places[0], True)
    assert journey.seconds == pytest.approx(1.5 * static_s[0, 9])
