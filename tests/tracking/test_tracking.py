"""Which fixes the avl service keeps, and where on the roads it puts them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.events.feeding import assert_restarts_change_nothing, cad_at, feed, operation, timer
from tests.routing.highway import EASTBOUND_Y, WESTBOUND_Y, town_with_highway
from tests.town import START, at, event, status
from toneout.fleet.board import Board
from toneout.fleet.board_state import BoardState
from toneout.tracking.handler import Tracking

YEAR_S = 365 * 86_400


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return town_with_highway(tmp_path_factory.mktemp("town"))


@pytest.fixture
def tracking(town):
    return Tracking(town)


def position(x, y, after_s=0, unit="A1", **fields):
    return event("position", after_s, unit=unit, **at(x, y), **fields)


def driving(true_s, stamp_s=None):
    """East along a street, at a block in five minutes."""
    return position(true_s / 300, 4, true_s if stamp_s is None else stamp_s, heading=90)


def ahead(tracking, *events):
    """The node that the last fix leads to, and whether the unit is on a road and moving."""
    fix = feed(tracking, *events)[-1]
    return tracking.region.network.node_ids[fix.place.node], fix.place.road is not None, fix.moving


@pytest.mark.parametrize(("heading", "node"), [(90, "e3"), (270, "w2")])
def test_the_heading_gives_the_carriageway(tracking, heading, node):
    assert ahead(tracking, position(2.5, -2, heading=heading, speed_kmh=90)) == (node, True, True)


@pytest.mark.parametrize("every_s", [1, 10])
@pytest.mark.parametrize("unknown", [{}, {"heading": -1, "speed_kmh": -1}, {"speed_kmh": 54}])
def test_with_no_heading_the_course_gives_it_however_often_fixes_come(tracking, every_s, unknown):
    fixes = [position(2.1 + t * 0.03, WESTBOUND_Y, t, **unknown) for t in range(0, 22, every_s)]
    assert ahead(tracking, *fixes) == ("e3", True, True)


@pytest.mark.parametrize("at_rest", [{"speed_kmh": 0}, {}])
def test_a_unit_that_stops_keeps_its_direction_whatever_its_heading(tracking, at_rest):
    moving = position(2.5, 4, heading=90, speed_kmh=30)
    stopped = position(2.51, 4, 10, heading=270, **at_rest)
    assert ahead(tracking, moving, stopped) == ("3_4", True, False)


@pytest.mark.parametrize("heading", [None, 90, 270])
def test_a_unit_that_stops_on_the_highway_stays_on_it_beside_a_street(tracking, heading):
    moving = position(5.6, EASTBOUND_Y, heading=90, speed_kmh=90)
    stopped = position(5.98, EASTBOUND_Y, 10, heading=heading, speed_kmh=0)
    assert ahead(tracking, moving, stopped) == ("e6", True, False)


@pytest.mark.parametrize(("heading", "node"), [(270, "w2"), (630, "e2")])
def test_a_first_fix_at_rest_on_the_highway_takes_its_heading_or_else_the_nearer_side(
    tracking, heading, node
):
    assert ahead(tracking, position(2.3, -2.01, heading=heading, speed_kmh=0))[0] == node


def test_a_parked_unit_joins_the_street_in_no_one_direction(tracking):
    assert ahead(tracking, position(2.3, 4, heading=90, speed_kmh=0)) == ("2_4", False, False)


def test_gps_wander_does_not_move_a_parked_unit_to_another_road(tracking):
    spots = [(2.02, 4.01), (2.01, 4.02), (2.01, 4.2)]
    fixes = feed(tracking, *(position(*spot, 10 * n, speed_kmh=0) for n, spot in enumerate(spots)))
    first, wandered, moved = (fix.place.beside for fix in fixes)
    assert first == wandered != moved


def test_bad_fixes_are_counted_and_are_no_dead_letters(tracking):
    first = position(0, 4, 100)
    void = position(0, 4, 101) | {"lat": 0, "lon": 0}
    fixes = feed(tracking, first, first, void, position(0, 4, 90), position(8, 4, 102))
    assert [fix.id for fix in fixes] == [first["id"]]
    assert tracking.anomalies == {"repeat": 1, "void_fix": 1, "late_fix": 1, "implausible_fix": 1}


def test_a_wrong_first_fix_gives_way_to_two_that_agree(tracking):
    fixes = [position(x, 4, after_s) for after_s, x in enumerate([8, 0, 0])]
    assert ahead(tracking, *fixes)[0] == "0_4"


@pytest.mark.parametrize(
    ("fix", "cause"),
    [(position(1, 1, unit="X9"), "unit: unknown unit 'X9'"), (position(500, 1), "lat, lon: out")],
)
def test_an_unknown_unit_or_a_far_point_is_a_dead_letter(tracking, fix, cause):
    (letter,) = feed(tracking, fix)
    assert letter.error.startswith(cause)


def test_a_fix_may_overtake_the_status_that_brings_its_unit_on_duty(town):
    tracking = Tracking(town, patience=2)
    assert feed(tracking, position(1, 1, unit="E1"), position(1, 1, unit="X9"), timer()) == []
    (fix,) = feed(tracking, operation(status("E1", "available", unit_type="engine")))
    (letter,) = feed(tracking, timer())
    assert (fix.unit, letter.error) == ("E1", "unit: unknown unit 'X9'")


def test_a_backlog_sent_after_a_gap_is_late(tracking):
    feed(tracking, driving(0), cad_at(590), driving(600))
    assert feed(tracking, *map(driving, range(10, 600, 10))) == []
    assert tracking.anomalies == {"late_fix": 59}


any_order = st.lists(st.integers(0, 2400), min_size=2, max_size=12, unique=True)


@given(any_order)
def test_fixes_leave_in_time_order_while_the_cad_keeps_time(town, stamps):
    events = [(cad_at(max(stamps[: at + 1])), driving(stamp)) for at, stamp in enumerate(stamps)]
    tracking = Tracking(town)
    times = [fix.time - START for pair in events for fix in feed(tracking, *pair)]
    assert times == sorted(times)
    assert times[-1] == max(stamps)


@given(any_order)
def test_a_late_fix_never_moves_a_unit_backwards_while_the_cad_is_quiet(town, stamps):
    board = Board(town, town.router(), BoardState())
    board.apply(cad_at(0))
    for fix in feed(Tracking(town), cad_at(0), *map(driving, stamps)):
        board.apply_fix(fix)
    board.apply(cad_at(max(stamps)))
    assert board.units["A1"].sighting.place.lon == driving(max(stamps))["lon"]


@pytest.mark.parametrize("wrong_s", [-YEAR_S, -3600, 200, 3600, YEAR_S])
@pytest.mark.parametrize("earlier", [[], [0], [0, 10]])
@pytest.mark.parametrize("cad", [[], [cad_at(15)]])
def test_no_wrong_stamp_freezes_a_tracker(tracking, wrong_s, earlier, cad):
    feed(tracking, *map(driving, earlier), *cad, driving(20, wrong_s))
    assert [fix.time - START for fix in feed(tracking, driving(30), driving(40))] == [30, 40]


@pytest.mark.parametrize("wrong_s", [-YEAR_S, YEAR_S])
def test_no_wrong_stamp_from_the_cad_freezes_a_tracker(tracking, wrong_s):
    assert len(feed(tracking, driving(0), cad_at(wrong_s), driving(10), driving(20))) == 3


times = st.floats(0, 300) | st.just(YEAR_S)
positions = st.builds(
    position,
    st.sampled_from([2.5, 2.53, 2.7, 7]),
    st.sampled_from([4, -2]),
    times,
    st.sampled_from(["A1", "A1", "E1"]),
    heading=st.sampled_from([None, 90, 270]),
    speed_kmh=st.sampled_from([None, 0, 50]),
)
others = st.sampled_from([timer(), operation(status("E1", "available", unit_type="engine"))])


@given(st.lists(st.one_of(positions, positions, times.map(cad_at), others), max_size=12))
def test_a_restart_changes_no_fix(town, events):
    assert_restarts_change_nothing(lambda: Tracking(town, patience=2), events + events[-2:])
