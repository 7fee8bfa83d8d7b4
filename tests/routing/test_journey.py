"""Where a unit is at each moment of a journey."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.town import at, write_town
from toneout.region.load import load_region

spots = st.tuples(st.floats(-1, 9), st.floats(-1, 9))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return load_region(write_town(tmp_path_factory.mktemp("town")))


@pytest.mark.parametrize(
    ("elapsed_s", "x"), [(-5, -0.5), (15, -0.25), (30, 0), (120, 1.5), (525, 8.25), (999, 8.5)]
)
def test_where_a_unit_is_on_the_way(town, elapsed_s, x):
    # Off the road at 30 km/h is a block a minute too.
    journey = town.router().journey(town.place(**at(-0.5, 0)), town.place(**at(8.5, 0)), False)
    place = journey.at(elapsed_s)
    assert {"lat": place.lat, "lon": place.lon} == pytest.approx(at(x, 0), abs=1e-6)


@given(spots, spots, st.floats(0, 1), st.booleans())
def test_a_journey_resumed_on_the_way_arrives_at_the_same_time(town, start, end, share, siren):
    router, destination = town.router(), town.place(**at(*end))
    journey = router.journey(town.place(**at(*start)), destination, siren)
    elapsed_s = share * journey.times_s[-1]
    rest = router.journey(journey.at(elapsed_s), destination, siren)
    if elapsed_s < journey.seconds:
        assert elapsed_s + rest.seconds == pytest.approx(journey.seconds)


def test_a_unit_turned_round_first_reaches_the_next_node(town):
    router, home = town.router(), town.place(**at(0, 0))
    on_the_way = router.journey(home, town.place(**at(4, 0)), False).at(15)
    assert router.journey(on_the_way, home, False).seconds == pytest.approx(45 + 60)
