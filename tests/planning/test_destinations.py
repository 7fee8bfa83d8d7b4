"""Reading the places where units' trips ended from tracker logs."""

import pytest

from tests.dispatch.control_room import MIXED, town
from tests.formats.trackers import rmc
from tests.planning.logs import DAY_S, drive, write_log
from tests.town import HOSPITALS, START, at
from toneout import InputError, planning

CALLS = [(1, 1), HOSPITALS["general"], (7, 7), (1.06, 1)]


def visits(found):
    """By the nearest junction."""
    origin, step = at(0, 0), at(1, 1)
    x = (found.lon - origin["lon"]) / (step["lon"] - origin["lon"])
    y = (found.lat - origin["lat"]) / (step["lat"] - origin["lat"])
    return {(round(a), round(b)): count for a, b, count in zip(x, y, found.visits, strict=True)}


def test_stops_away_from_stations_and_hospitals_become_weighted_points(tmp_path):
    found = planning.read_destinations(town(), write_log(tmp_path / "log.csv", drive(CALLS)))
    assert visits(found) == {(1, 1): 2, (7, 7): 1}
    assert found.trips == 5


def test_a_folder_of_raw_sentences_gives_the_same(tmp_path):
    sentences = (
        rmc(START + time, *at(x, y).values(), speed_kmh=0 if stands else 30)
        for time, x, y, stands in drive(CALLS)
    )
    (tmp_path / "A1.nmea").write_bytes(b"".join(sentences))
    assert visits(planning.read_destinations(town(), tmp_path)) == {(1, 1): 2, (7, 7): 1}


def test_statuses_tell_a_call_from_a_meal_break(tmp_path):
    log = write_log(tmp_path / "log.csv", drive(CALLS), scenes=[(7, 7), HOSPITALS["general"]])
    assert visits(planning.read_destinations(town(), log)) == {(7, 7): 1, (4, 4): 1}


@pytest.mark.parametrize(("days", "expected"), [(30, {(7, 7)}), (40, {(1, 1), (7, 7)})])
def test_only_the_last_days_count(tmp_path, days, expected):
    log = write_log(tmp_path / "log.csv", [*drive([(1, 1)]), *drive([(7, 7)], 35 * DAY_S)])
    assert visits(planning.read_destinations(town(), log, days=days)).keys() == expected


def test_one_fix_from_the_future_does_not_empty_the_window(tmp_path):
    log = write_log(tmp_path / "log.csv", [*drive(CALLS), (900 * DAY_S, 0, 4, True)])
    assert visits(planning.read_destinations(town(), log)) == {(1, 1): 2, (7, 7): 1}


def test_a_vehicle_parked_for_the_night_was_not_on_a_call(tmp_path):
    fixes = [*drive([(1, 1)]), *drive([(7, 7)], 9000, stay_s=8 * 3600)]
    log = write_log(tmp_path / "log.csv", fixes)
    assert visits(planning.read_destinations(town(), log)) == {(1, 1): 1}


def test_each_type_of_unit_has_its_own_destinations(tmp_path):
    write_log(tmp_path / "medic.csv", drive([(1, 1)]))
    write_log(tmp_path / "engine.csv", drive([(7, 7)]), "E1")
    for unit_type, place in {None: (1, 1), "engine": (7, 7)}.items():
        found = planning.read_destinations(town(units=MIXED), tmp_path, unit_type=unit_type)
        assert visits(found) == {place: 1}


def test_a_destination_outside_the_region_is_left_out_with_a_warning(tmp_path):
    log = write_log(tmp_path / "log.csv", drive([(1, 1), (90, 4)]))
    found = planning.read_destinations(town(), log)
    assert visits(found) == {(1, 1): 1}
    assert "outside the region" in found.warnings[0]


@pytest.mark.parametrize(
    ("stops", "cause"), [([(4, 4)], "no trip ends"), ([(90, 4)], "every destination is outside")]
)
def test_a_log_with_nothing_to_plan_on_is_refused(tmp_path, stops, cause):
    with pytest.raises(InputError, match=rf"log\.csv: {cause}"):
        planning.read_destinations(town(), write_log(tmp_path / "log.csv", drive(stops)))
