"""Matching a fix to a road and a direction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.routing.highway import EASTBOUND_Y, WESTBOUND_Y, town_with_highway
from tests.town import at
from toneout.routing.matcher import REACH_M, Matcher


@pytest.fixture(scope="module")
def match(tmp_path_factory):
    network = town_with_highway(tmp_path_factory.mktemp("town")).network
    matcher = Matcher(network)

    def match(x, y, heading):
        place = matcher.match(**at(x, y), heading=heading)
        return place and (network.node_ids[place.node], round(place.along, 2))

    return match


@given(st.floats(0.2, 5), st.floats(-2.06, -1.94), st.floats(-30, 30))
def test_the_heading_picks_the_carriageway_whichever_is_nearer(match, x, y, error_deg):
    assert match(x, y, 90 + error_deg)[0][0] == "e"
    assert match(x, y, 270 + error_deg)[0][0] == "w"


def test_with_no_heading_the_nearer_carriageway_is_taken(match):
    assert match(2.25, EASTBOUND_Y, None) == ("e3", 0.25)
    assert match(2.25, WESTBOUND_Y, None) == ("w2", 0.75)


def test_headings_wrap_at_north(match):
    assert match(3, 3.5, 355) == match(3, 3.5, 5) == ("3_4", 0.5)


def test_no_road_fits_far_from_the_roads_or_across_them(match):
    assert match(3.12, 3.5, 0) is None
    assert match(2.5, EASTBOUND_Y, 0) is None


def test_a_road_of_no_length_has_no_direction(match):
    assert match(4, EASTBOUND_Y, 0) is None


def test_the_grid_misses_no_road(generated_city):
    network, chance = generated_city.network, np.random.default_rng(1)
    matcher = Matcher(network)
    for node in chance.choice(len(network.lat), 150):
        lat, lon = (each[node] + chance.normal(0, 0.001) for each in (network.lat, network.lon))
        if place := matcher.match(lat, lon, None):
            assert place.road in network.roads_near(lat, lon, REACH_M + 1)
        else:
            assert not len(network.roads_near(lat, lon, REACH_M - 1))
