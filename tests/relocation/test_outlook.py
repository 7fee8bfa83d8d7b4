"""Coverage over the minutes ahead, and what the default policy does with it."""

import numpy as np
import pytest

from tests.dispatch.control_room import SHORT_REACH, ControlRoom, town
from tests.town import event, status
from toneout.region.cells import gather_demand
from toneout.relocation.coverage.outlook import Outlook
from toneout.relocation.coverage.zones import MOMENTS

TWO_POSTS = {"west": (0, 4, 3), "east": (8, 4, 3)}
TRIO = {"A1": ("als", "west"), "A2": ("als", "east"), "A3": ("als", "east")}


def outlook(room, **idle):
    relocator = room.pipeline.relocator
    return Outlook(relocator.board, relocator.coverage.zone_times(), "ambulance", idle)


def test_worth_and_loss_are_differences_of_the_total():
    room = ControlRoom(top=SHORT_REACH)
    others = {"A2": 1, "A3": 0}
    without = outlook(room, **others).total()
    worth = [outlook(room, A1=post, **others).total() - without for post in range(3)]
    assert len(set(np.round(worth, 6))) == 3
    assert outlook(room, A1=2, **others).worth(["A1"])[0] == pytest.approx(worth)
    assert outlook(room, A1=2, **others).losses()[0] == pytest.approx(worth[2])


def test_a_unit_counts_along_its_way_and_then_at_its_post():
    outlook(room := ControlRoom(), A1=1)
    times = room.pipeline.relocator.coverage.zone_times()
    cover = times.cover("ambulance")
    network, zones = town().network, times.zones
    passed = [network.node_ids[zones.node[zone]] for zone in cover.paths[0, 1]]
    blocks = [min(round(moment_s / 60), 8) for moment_s in cover.moments_s]
    assert passed == [f"{x}_4" for x in blocks]
    assert len(passed) == MOMENTS
    assert blocks[0] < 8 == blocks[-1]


def test_a_unit_at_hospital_counts_by_how_soon_units_have_been_clearing():
    def total_after_handovers_of(duration_s):
        room, now = ControlRoom("nearest", top=SHORT_REACH), 0
        for _ in range(20):
            room.send(status("A1", "at_hospital", now, hospital="general"))
            room.send(status("A1", "restocking", now := now + duration_s))
        busy = outlook(room).total()
        room.send(status("A1", "at_hospital", now, hospital="general"))
        return busy, outlook(room).total()

    (none, quick), (_, slow) = map(total_after_handovers_of, (300, 3600))
    assert none == pytest.approx(0)
    assert quick > 2 * slow > 0


def test_a_long_move_is_split_into_a_chain_that_ends_the_same():
    def moves(chain_s):
        room = ControlRoom(
            units=TRIO | {"A4": ("als", "middle")},
            stations=TWO_POSTS | {"middle": (4, 4, 3)},
            top=SHORT_REACH,
            tables=f"[move_up]\nchain_s = {chain_s}\nhorizon_s = 7200",
        )
        return room.send(status("A1", "out_of_service"))

    (whole,) = moves(0)
    assert (whole.unit, whole.post, whole.eta_s) == ("A2", "west", 480)
    assert [each.reason for each in moves(500)] == [whole.reason]
    chain = moves(300)
    assert [(m.unit, m.post, m.eta_s) for m in chain] == [
        ("A4", "west", 240),
        ("A2", "middle", 240),
    ]
    assert chain[0].reason.endswith("In a chain with A2.")


def test_empty_driving_grows_dearer_while_it_is_over_its_ratio():
    room = ControlRoom("nearest", units=TRIO, stations=TWO_POSTS)
    mileage = room.pipeline.relocator.state.mileage
    for trip in range(10):
        room.send(status("A1", "available", 1000 * trip, post=["east", "west"][trip % 2]))
    assert mileage.surcharge("ambulance") > 2
    for trip in range(10, 40):
        room.send(
            status("A1", "at_hospital", 1000 * trip, hospital="general"),
            status("A1", "available", 1000 * trip, post="west"),
        )
    assert mileage.surcharge("ambulance") == 1


@pytest.mark.parametrize(("kind", "at_node"), [("police", True), ("engine", False)])
def test_only_a_type_that_posts_anywhere_is_sent_to_a_road_node(kind, at_node):
    tables = "[unit_types.police]\nposts_anywhere = true"
    stations = {"corner": (0, 0, 2)}
    room = ControlRoom(
        units={"U": (kind, "corner")}, stations=stations, top=SHORT_REACH, tables=tables
    )
    (move,) = room.send(status("U", "available"))
    assert move.post.startswith("node:") == at_node
    assert room.send(status("U", "available", post=move.post)) == []


@pytest.mark.parametrize("most", [1, 7, 81, 500])
def test_gathering_demand_loses_no_calls(most):
    region = town()
    cells = gather_demand(region.network, region.demand, most)
    assert len(set(cells.node)) == min(most, 81)
    assert cells.calls_per_day.sum() == pytest.approx(region.demand.calls_per_day.sum())


def test_regular_stays_end_sooner_the_longer_they_have_lasted():
    room, now = ControlRoom("nearest", top=SHORT_REACH), 0
    for _ in range(60):
        room.send(status("A1", "at_hospital", now, hospital="general"))
        room.send(status("A1", "restocking", now := now + 3000))
    room.send(status("A1", "at_hospital", now, hospital="general"))
    just_in = outlook(room).total()
    room.tick(now + 2900)
    assert outlook(room).total() > 2 * just_in


def test_a_unit_on_scene_counts_by_how_often_units_clear_there():
    def total_after(*ending):
        room, now = ControlRoom("nearest", top=SHORT_REACH), 0
        for number in range(40):
            room.call(f"C{number}", 4, 4, now)
            room.send(status("A1", "on_scene", now, incident=f"C{number}"))
            now += 600
            room.send(*(status("A1", step, now) for step in (*ending, "available")))
            room.send(event("incident", now, incident=f"C{number}", state="closed"))
        room.call("last", 4, 4, now)
        room.send(status("A1", "on_scene", now, incident="last"))
        return outlook(room).total()

    assert total_after() > 2 * total_after("transporting") > 0


def test_a_post_for_one_is_filled_once_its_unit_has_been_sent():
    room = ControlRoom(
        units={"A1": ("als", "middle"), "A2": ("als", "corner")},
        stations={"middle": (4, 4, 1), "corner": (0, 0, 1), "west": (1, 4, 1)},
    )
    room.call("I", 4, 4)
    assert (room.units("I"), room.moves) == (["A1"], {})
    room.roll("A1", "I")
    assert room.moves["A2"].post == "middle"
