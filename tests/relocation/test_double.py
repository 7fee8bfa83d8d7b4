import itertools

import numpy as np
import pytest

from tests.dispatch.control_room import SHORT_REACH, ControlRoom
from tests.town import status
from toneout.dispatch.policies.nearest import NearestUnit
from toneout.policies import Policy
from toneout.region.settings.policies import DoubleCoverageSettings
from toneout.relocation.coverage.double_model import DoubleModel
from toneout.relocation.policies.double_coverage import DoubleCoverage

POLICY = Policy(NearestUnit(), DoubleCoverage())
TWO_POSTS = {"west": (0, 4, 3), "east": (8, 4, 3)}
THREE_POSTS = {"west": (0, 4, 3), "east": (8, 4, 4), "north": (4, 8, 3)}
LOPSIDED = {"A1": ("als", "west"), "A2": ("als", "east"), "A3": ("als", "east")}


def random_model(seed, units=4, posts=6, tracts=30):
    random = np.random.default_rng(seed)
    sites, points = random.random((posts, 2)), random.random((tracts, 2))
    held = random.integers(posts, size=units)
    cost = 0.01 + 0.1 * np.linalg.norm(sites[held, None] - sites, axis=2)
    cost[random.random(cost.shape) < 0.1] = np.inf
    cost[np.arange(units), held] = 0
    reach = (np.linalg.norm(sites[:, None] - points, axis=2) < 0.35).astype(float)
    return DoubleModel(
        reach=reach,
        share=random.dirichlet(np.ones(tracts)),
        standing=reach[0] * (seed % 2),
        held=held,
        cost=cost,
        room=random.integers(3, size=posts).astype(float),
        most_moves=int(random.integers(1, units + 1)),
        double_weight=random.uniform(0, 0.6),
        required=random.uniform(0.5, 1),
        shortfall_weight=random.uniform(0, 3),
    )


def value_by_hand(model, plan):
    arrivals = [post for post, held in zip(plan, model.held, strict=True) if post != held]
    if len(arrivals) > model.most_moves or any(arrivals.count(p) > model.room[p] for p in arrivals):
        return -np.inf
    in_reach = model.standing + sum(model.reach[post] for post in plan)
    once, twice = model.share[in_reach >= 1].sum(), model.share[in_reach >= 2].sum()
    cost = sum(model.cost[unit, post] for unit, post in enumerate(plan))
    penalty = model.shortfall_weight * max(0, model.required - once)
    return once + model.double_weight * twice - cost - penalty


def test_annealing_keeps_the_limits_and_finds_what_enumeration_finds():
    gaps = []
    for seed in range(100):
        model = random_model(seed)
        best = max(value_by_hand(model, plan) for plan in itertools.product(range(6), repeat=4))
        found = value_by_hand(model, model.anneal(DoubleCoverageSettings().sweeps))
        assert found >= value_by_hand(model, model.held)
        gaps.append(best - found)
    assert max(gaps) < 1e-9


def test_the_same_model_gives_the_same_plan():
    plans = {tuple(random_model(3, 12, 20, 100).anneal(1)) for _ in range(5)}
    assert len(plans) == 1


def moves_after_a_gap(settings="", units=LOPSIDED, stations=TWO_POSTS, leaving="A1", tables=""):
    tables = f"{tables}\n[double_coverage]\n{settings}"
    room = ControlRoom(POLICY, units=units, stations=stations, top=SHORT_REACH, tables=tables)
    return room, room.send(status(leaving, "out_of_service"))


def test_a_gap_draws_one_move_and_following_it_no_more():
    room, (move,) = moves_after_a_gap()
    assert move.post == "west"
    assert room.send(status(move.unit, "available", post="west")) + room.tick(900) == []


@pytest.mark.parametrize(("share", "moves"), [(0.49, 0), (0.5, 0), (0.51, 1)])
def test_units_move_only_below_the_required_share(share, moves):
    """The east post alone reaches half of what the two do."""
    assert len(moves_after_a_gap(f"required_share = {share}")[1]) == moves


@pytest.mark.parametrize("setting", ["drive_price = 10", "move_price = 1", "double_weight = 1"])
def test_a_move_must_be_worth_its_price(setting):
    assert moves_after_a_gap(f"shortfall_weight = 0\n{setting}")[1] == []


def test_the_penalty_on_a_shortfall_outweighs_a_price():
    assert len(moves_after_a_gap("shortfall_weight = 100\nmove_price = 1")[1]) == 1


@pytest.mark.parametrize(("per_shift", "moves"), [(0, 0), (0.4, 1), (4, 2)])
def test_several_units_move_at_once_as_far_as_the_budget_goes(per_shift, moves):
    units = {f"A{number}": ("als", "east") for number in range(1, 5)}
    budget = f"[move_up]\nmoves_per_shift = {per_shift}"
    _, advised = moves_after_a_gap("", units, THREE_POSTS, tables=budget)
    assert len({move.post for move in advised}) == moves


def test_a_post_that_another_role_fills_is_not_advised():
    engines = {f"E{number}": ("engine", "west") for number in range(3)}
    assert moves_after_a_gap(units=LOPSIDED | engines)[1] == []


@pytest.mark.parametrize(("target", "posts"), [("", ["west"]), ("engine = 900", [])])
def test_engines_cover_for_engines_by_their_own_target(target, posts):
    units = {"E1": ("engine", "west"), "E2": ("engine", "east"), "E3": ("engine", "east")}
    tables = f"[priorities.1.type_targets_s]\n{target}"
    _, moves = moves_after_a_gap("", units | {"A1": ("als", "west")}, leaving="E1", tables=tables)
    assert [move.post for move in moves] == posts


@pytest.mark.parametrize(("share", "post"), [(0.9, "east"), (0.4, "west")])
def test_a_freed_unit_fills_a_gap_below_the_required_share_and_else_goes_home(share, post):
    units = {"A1": ("als", "west"), "A2": ("als", "west")}
    room, _ = moves_after_a_gap(f"required_share = {share}", units)
    room.send(status("A1", "at_hospital", hospital="general"), status("A1", "available"))
    assert [(move.unit, move.post) for move in room.moves.values()] == [("A1", post)]
