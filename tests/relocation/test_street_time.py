"""A region's limits on how long, and when, crews stand at street posts."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.dispatch.control_room import SHORT_REACH, ControlRoom, decision
from tests.town import START, at, status
from toneout.relocation.street_time import SHIFT_S

HOUR = 3600
POSTS = "id,name,lat,lon,capacity\nsquare,Market Square,{lat},{lon},1".format(**at(4, 4))


def room_with(limit):
    return ControlRoom(
        units={"A1": ("als", "corner")},
        stations={"corner": (0, 0, 1)},
        more={"posts.csv": POSTS},
        top=SHORT_REACH,
        tables=f"[move_up]\n{limit}",
    )


def free_at_square(room, after_s):
    """The post that it is given, as it clears at the hospital beside the street post."""
    room.send(status("A1", "at_hospital", after_s, hospital="general"))
    room.send(status("A1", "available", after_s))
    room.send(status("A1", "available", after_s, post=(post := room.moves["A1"].post)))
    return post


@pytest.mark.parametrize("budget", ["", "moves_per_shift = 0"])
def test_a_crew_whose_time_is_up_is_sent_to_a_station(budget):
    room = room_with(f"street_min_per_shift = 30\n{budget}")
    assert free_at_square(room, 0) == "square"
    assert room.tick(1790) == []
    (move,) = room.tick(1810)
    assert (move.post, list(move.rules)) == ("corner", ["street_time"])
    assert "its time at street posts is up" in move.reason.lower()


def test_stays_add_up_over_a_shift_and_are_then_forgotten():
    room = room_with("street_min_per_shift = 30")
    assert [free_at_square(room, s) for s in (0, 700, 1400)] == ["square", "square", "corner"]
    assert free_at_square(room, SHIFT_S - 100) == "corner"
    assert free_at_square(room, SHIFT_S + 1000) == "square"


def test_a_dispatcher_who_declines_is_asked_again_later():
    room = room_with("street_min_per_shift = 30")
    free_at_square(room, 0)
    (move,) = room.tick(1810)
    room.send(decision(move, False, 1820))
    assert room.tick(2100) == []
    assert [each.post for each in room.tick(2130)] == ["corner"]


def test_street_posts_are_used_only_in_their_hours():
    hour = datetime.fromtimestamp(START, ZoneInfo("Europe/Berlin")).hour
    room = room_with(f"street_hours = [{hour + 1}, {hour + 2}]")
    assert [free_at_square(room, s) for s in (0, HOUR + 60)] == ["corner", "square"]
    assert [each.post for each in room.tick(2 * HOUR + 60)] == ["corner"]
