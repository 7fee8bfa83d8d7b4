"""Distances and bearings on the globe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from toneout.geo import Place, arc_m, bearing_deg, between, cartesian_m, distance_m

points = st.builds(Place, st.floats(-90, 90), st.floats(-180, 180), st.just(0))


def test_a_quarter_of_the_equator():
    assert distance_m(Place(0, 0, 0), Place(0, 90, 0)) == pytest.approx(10_007_543, abs=1)


@given(points, points)
def test_distance_agrees_with_the_space_that_searches_use(a, b):
    chord_m = np.linalg.norm(cartesian_m(a.lat, a.lon) - cartesian_m(b.lat, b.lon))
    assert arc_m(chord_m) == pytest.approx(distance_m(a, b), abs=1)


@pytest.mark.parametrize(
    ("lat", "lon", "degrees"), [(60.01, 0, 0), (60.01, 0.02, 45), (59.99, 0, 180), (60, -0.01, 270)]
)
def test_bearings_allow_for_latitude(lat, lon, degrees):
    assert bearing_deg(Place(60, 0, 0), Place(lat, lon, 0)) == pytest.approx(degrees)


def test_a_line_across_the_antimeridian_takes_the_short_way():
    assert bearing_deg(Place(0, 179.9, 0), Place(0, -179.9, 0)) == pytest.approx(90)
    assert between(0, 179.9, 1, -179.9, 0.75) == pytest.approx((0.75, -179.95))
