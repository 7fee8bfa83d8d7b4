"""Finding the ends of trips in a vehicle's fixes, and merging nearby points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.town import BLOCK_M, at
from toneout.geo import Place, cartesian_m
from toneout.location.stops import MERGE_M, SHORTEST_STOP_S, Trail, merge_points


def east(metres):
    return Place(*at(metres / BLOCK_M, 0).values(), 0)


def stops_of(*fixes):
    """Each fix is a time and metres east. Each stop is metres east, to the nearest 100."""
    trail = Trail.starting(east(0).lat, east(0).lon, 0)
    stops = [trail.follow(east(metres), time, False, SHORTEST_STOP_S) for time, metres in fixes]
    per_m = (east(1000).lon - east(0).lon) / 1000
    stops.append(trail.finish(SHORTEST_STOP_S))
    return [round((stop.lon - east(0).lon) / per_m, -2) for stop in stops if stop]


def test_a_wait_at_lights_and_the_start_are_no_destinations():
    fixes = [(600, 0), (700, 1000), (790, 1000), (900, 2000), (1300, 2010), (1400, 3000)]
    assert stops_of(*fixes) == [2000]


def test_a_stray_fix_does_not_make_two_stops_of_one():
    assert stops_of((100, 1000), (400, 1000), (410, 1300), (420, 1000), (900, 1000)) == [1000]


def test_a_tracker_that_is_silent_while_it_stands_shows_a_stop():
    assert stops_of((100, 1000), (1000, 1100), (1100, 2000)) == [1000]


def test_a_gap_in_the_middle_of_a_drive_is_no_stop():
    assert stops_of((100, 1000), (1000, 5000), (1100, 6000)) == []


@pytest.mark.parametrize(("apart_m", "weights"), [(59, [2]), (61, [1, 1])])
def test_points_within_60_m_merge(apart_m, weights):
    lat, lon = np.array([(each.lat, each.lon) for each in (east(0), east(apart_m))]).T
    assert merge_points(lat, lon, np.ones(2), MERGE_M)[1].tolist() == weights


@given(st.integers(0, 10**6))
def test_merging_keeps_the_weight_and_moves_no_point_far(seed):
    rng = np.random.default_rng(seed)
    lat, lon, weight = 50 + rng.random(80) / 300, 10 + rng.random(80) / 300, rng.random(80)
    kept, merged = merge_points(lat, lon, weight, MERGE_M)
    places = cartesian_m(lat, lon)
    apart_m = np.linalg.norm(places[:, None] - places[kept], axis=2)
    assert merged.sum() == pytest.approx(weight.sum())
    assert apart_m.min(axis=1).max() <= MERGE_M
    assert (apart_m[kept] <= MERGE_M).sum() == len(kept)
