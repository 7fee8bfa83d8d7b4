import itertools
from collections import Counter

import numpy as np
import pytest

from tests.dispatch import control_room
from tests.dispatch.control_room import MIXED, SHORT_REACH, ControlRoom, decision
from tests.town import status, write_town
from toneout.dispatch.policies.nearest import NearestUnit
from toneout.policies import Policy
from toneout.region.load import load_region
from toneout.relocation.coverage.compliance_nesting import Nesting
from toneout.relocation.coverage.compliance_tables import (
    computed_order,
    computed_tables,
    level_weights,
)
from toneout.relocation.policies.compliance import ComplianceTable

POLICY = Policy(NearestUnit(), ComplianceTable())
NESTED = "rank,post\n1,west\n2,north\n3,east\n"


def random_nesting(seed, posts=6, cells=30):
    random = np.random.default_rng(seed)
    sites, points = random.random((posts, 2)), random.random((cells, 2))
    reach = np.linalg.norm(sites[:, None] - points, axis=2) < 0.35
    capacity = random.permutation([0, 1, 1, 2, 2, 3])
    return Nesting(0.7 * reach, random.dirichlet(np.ones(cells)), capacity)


def best_by_enumeration(nesting, weights):
    orders = np.array(list(itertools.product(range(len(nesting.hit)), repeat=len(weights))))
    counts = (orders[:, :, None] == np.arange(len(nesting.hit))).sum(axis=1)
    orders = orders[(counts <= nesting.capacity).all(axis=1)]
    return ((1 - np.cumprod(1 - nesting.hit[orders], axis=1)) @ nesting.share @ weights).max()


def test_the_computed_order_keeps_capacity_and_is_as_good_as_enumeration_finds():
    weights, gaps = level_weights(5, 0.3), []
    for seed in range(100):
        nesting = random_nesting(seed)
        order = nesting.best_order(weights)
        assert (np.bincount(order, minlength=6) <= nesting.capacity).all()
        gaps.append(abs(best_by_enumeration(nesting, weights) - nesting.value(order, weights)))
    assert max(gaps) < 1e-9


def test_the_levels_weigh_by_a_binomial_and_an_even_part():
    assert level_weights(2, 0.3) == pytest.approx([0.8 * 0.42 + 0.1, 0.8 * 0.49 + 0.1])


def test_each_role_has_a_table_that_spreads_out_before_it_doubles_up():
    tables = computed_tables(control_room.town(units=MIXED, top=SHORT_REACH))
    assert {role: max(levels) for role, levels in tables.items()} == {"ambulance": 4, "engine": 1}
    assert set(tables["ambulance"][3]) == {"west", "east", "north"}


def test_the_roles_share_the_best_post_within_its_capacity():
    stations = {"centre": (4, 4, 2), "sw": (0, 0, 3), "ne": (8, 8, 3)}
    units = {f"{kind}{at}": (kind, at) for kind in ("als", "engine") for at in stations}
    tables = computed_tables(control_room.town(units=units, stations=stations))
    assert [levels[1] for levels in tables.values()] == [("centre",)] * 2
    assert [levels[3].count("centre") for levels in tables.values()] == [1, 1]


def test_the_order_goes_on_past_the_roster_until_the_posts_are_full():
    region = control_room.town()
    order = computed_order(region, "ambulance", 10)
    assert order[:3] == computed_order(region, "ambulance", 3)
    assert Counter(order) == {0: 2, 1: 2, 2: 2}
    assert len(computed_order(region, "engine", 2)) == 2


def test_only_a_type_that_posts_anywhere_is_given_road_nodes():
    units = {"A1": ("als", "west"), "P1": ("police", "west")}
    tables = computed_tables(
        control_room.town(units=units, tables="[unit_types.police]\nposts_anywhere = true")
    )
    assert tables["police"][1][0].startswith("node:")
    assert not tables["ambulance"][1][0].startswith("node:")


def test_a_gap_in_the_computed_table_is_filled_once():
    units = {"A1": ("als", "west"), "A2": ("als", "east"), "A3": ("als", "east")}
    room = ControlRoom(POLICY, units=units, stations={"west": (0, 4, 3), "east": (8, 4, 3)})
    (move,) = room.send(status("A1", "out_of_service"))
    assert move.post == "west"
    assert room.send(status(move.unit, "available", post="west")) + room.tick(900) == []


@pytest.fixture
def desk_with(tmp_path, monkeypatch):
    def build(table, **layout):
        (write_town(tmp_path, **layout) / "compliance.csv").write_text(table)
        monkeypatch.setattr(control_room, "town", lambda: load_region(tmp_path))
        return ControlRoom(POLICY)

    return build


def leave(room, unit):
    return [(move.unit, move.post) for move in room.send(status(unit, "out_of_service"))]


def free(room, unit):
    room.send(status(unit, "at_hospital", hospital="general"), status(unit, "available"))
    return room.moves[unit].post


@pytest.mark.parametrize(("unit", "moves"), [("A1", [("A2", "west")]), ("A2", [])])
def test_the_unit_at_the_last_rank_fills_the_gap(desk_with, unit, moves):
    assert leave(desk_with(NESTED), unit) == moves


def test_a_freed_unit_takes_the_empty_place_and_no_other_moves(desk_with):
    room = desk_with(NESTED)
    leave(room, "A1")
    room.send(status("A2", "available", post="west"))
    assert free(room, "A1") == "east"
    assert room.send(status("A1", "available", post="east")) == []


def test_a_unit_that_the_table_has_no_place_for_goes_home(desk_with):
    room = desk_with("rank,post\n1,west\n")
    assert (leave(room, "A3"), free(room, "A3")) == ([], "north")


CORNERS = {"west": (0, 4, 3), "east": (8, 4, 3), "ne": (8, 8, 2), "sw": (0, 0, 2)}
THREE = {"A1": ("als", "west"), "A2": ("als", "east"), "A3": ("als", "west")}
TO_CORNERS = "available,post\n2,ne\n2,sw\n"


@pytest.mark.parametrize(
    ("settings", "moves"),
    [
        ("", [("A2", "ne"), ("A1", "sw")]),
        ("[move_up]\nmoves_per_shift = 0.5", [("A2", "ne")]),
        ("[move_up]\nmoves_per_shift = 0", []),
        ("[compliance]\nlongest_move_s = 200", []),
    ],
)
def test_moves_are_the_shortest_and_the_chief_comes_first(desk_with, settings, moves):
    room = desk_with(TO_CORNERS, units=THREE, stations=CORNERS, tables=settings)
    assert leave(room, "A3") == moves


def test_a_post_keeps_the_unit_that_the_table_wants_there(desk_with):
    units = THREE | {"A4": ("als", "west")}
    stations = CORNERS | {"ne": (0, 8, 2)}
    room = desk_with("available,post\n3,west\n3,ne\n3,sw\n", units=units, stations=stations)
    moves = dict(leave(room, "A4"))
    assert "A2" in moves
    assert sorted(moves.values()) == ["ne", "sw"]


def test_a_place_that_another_role_has_taken_stays_empty(desk_with):
    units = THREE | {"E1": ("engine", "ne"), "E2": ("engine", "ne")}
    room = desk_with(TO_CORNERS, units=units, stations=CORNERS)
    assert leave(room, "A3") == [("A1", "sw")]


def test_a_declined_post_goes_to_another_unit(desk_with):
    room = desk_with("rank,post\n1,ne\n", units=THREE | {"A4": ("als", "sw")}, stations=CORNERS)
    assert leave(room, "A3") == [("A2", "ne")]
    room.send(decision(room.moves["A2"], False))
    assert leave(room, "A4") == [("A1", "ne")]


def test_a_type_with_a_table_follows_it_apart_from_its_role(desk_with):
    room = desk_with("type,rank,post\nals,1,north\nbls,1,west\nbls,2,east\n", units=MIXED)
    assert leave(room, "A1") == [("A2", "north")]
