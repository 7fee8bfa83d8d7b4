"""Reading tracker logs: events, CSV, NMEA and TAIP."""

import json

import numpy as np
import pytest

from tests.formats.trackers import gga, pv, rmc
from tests.town import START, at, call, event, status
from toneout.clock import parse_time
from toneout.errors import InputError
from toneout.events.internal import Fix
from toneout.formats.trackers.fixes import STATUSES, UNKNOWN
from toneout.formats.trackers.log import read_tracker_log
from toneout.geo import Place
from toneout.replay.recording import consumed_line


@pytest.fixture
def read(tmp_path):
    def read(content, name="log.txt", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_tracker_log(path, warn=read.warnings.append, **options)

    read.warnings = []
    return read


def test_events_in_any_order_give_each_fix_its_status_and_priority(read):
    events = [
        *(event("position", t, unit=u, **at(1, 1)) for t in (40, 0, 10, 20, 30, 30) for u in "BA"),
        status("A", "available", 35),
        status("A", "en_route", 5, incident="c"),
        status("A", "on_scene", 25),
        call("c", 2, 2, 15),
        call("c", 2, 2, 1, priority=None, call_type="Fall"),
    ]
    log = read("\n".join([*map(json.dumps, events), "{oops"]), card_priorities={"fall": 3})
    (name, part), _ = log.tracks()
    assert (name, (log.time[part] - START).tolist()) == ("A", [0, 10, 20, 30, 40])
    assert [STATUSES[each] for each in log.status[part][2:]] == [
        "en_route",
        "on_scene",
        "available",
    ]
    assert log.priority[part].tolist() == [UNKNOWN, 3, 1, 1, UNKNOWN]
    assert np.flatnonzero(log.on_siren([1])).tolist() == [2]
    assert log.skipped == {"repeat": 2, "unreadable event": 1}
    assert "row 18: unreadable event" in read.warnings[0]


def test_a_recording(read):
    place = Place(50.0, 10.0, 0)
    fix = Fix(id="f", time=START, region="r", unit="A", place=place, network="n", moving=True)
    log = read(consumed_line("dispatch", fix) + consumed_line("relocator", fix))
    assert (log.units, log.time.tolist(), log.lat.tolist()) == (("A",), [START], [50])


@pytest.mark.parametrize(
    "time",
    [
        "2026-04-13T08:00:00Z",
        "2026-04-13 10:00:00",
        "2026/4/13 10:00",
        "13.04.2026 10:00:00",
        "4/13/26 10:00:00 AM",
        "13/04/2026 08:00:00 UTC",
        "1776067200",
        "1776067200000",
        "46125,4166666667",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_as_spreadsheets_save_it(read, time, encoding):
    header = "Vehicle ID;Timestamp;Latitude;Longitude;Speed (mph);Course;Unit Status;Lights"
    rows = ["AVL export", "", header, f"M1;{time};50,5;-10,25;10;999;En Route;ON", ";;;"]
    log = read("\r\n".join(rows).encode(encoding), timezone="Europe/Berlin")
    assert (log.time[0], log.lat[0], log.lon[0], log.speed_kmh[0]) == (
        START,
        50.5,
        -10.25,
        16.09344,
    )
    assert np.isnan(log.heading[0])
    assert (log.has_status("en_route")[0], log.siren[0], log.skipped) == (True, 1, {})


def test_bad_rows_are_counted_by_cause_and_a_speed_with_no_unit_is_not_guessed(read):
    rows = ["A,2026-04-13,08:00,50,10,9", "A,2026-04-13,08:01,0,0,9", "A,2026-04-13,,50,10,9"]
    log = read("\n".join(["unit,date,time,lat,lon,speed", *rows, "A,2026-04-13,08:02,95,10"]))
    assert log.skipped == {"void fix": 1, "unreadable time": 1, "unreadable position": 1}
    assert np.isnan(log.speed_kmh).tolist() == [True]
    assert "speed_mph" in read.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("unit,time,lat,lon", "holds no fixes"),
        ("unit,time,lat,lon\nA,04/07/2026 08:00,50,10", "day or the month"),
        ('unit,time,lat,lon\n"A,1776067200,50,10\nB,1776067200,50,10', "row 2: a quote"),
        (pv(START, 50, 10), "YYYY-MM-DD"),
    ],
)
def test_a_log_that_cannot_be_read_says_why(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_whole_serial_number_is_midnight_only_among_times_of_day(read):
    log = read("unit,time,lat,lon\nA,46125.5,50,10\nA,46126,50,10\nA,2026-04-15,50,10")
    assert (log.time - START).tolist() == [4 * 3600, 16 * 3600]
    with pytest.raises(InputError, match="row 2: unreadable time"):
        read("unit,time,lat,lon\nA,46125,50,10\nA,46126,50,10")


def test_an_unknown_time_zone_is_named(read):
    with pytest.raises(InputError, match="--timezone: 'Berlin'"):
        read("unit,time,lat,lon\nA,2026-04-13 10:00,50,10", timezone="Berlin")


def test_raw_lines_take_their_unit_and_day_from_the_line_the_option_or_the_name(read):
    midnight = START + -START % 86_400
    lines = [pv(midnight - 1, 50, 10), pv(midnight + 1, 50, 10), pv(START, 50, 10, "0017")]
    log = read(b"\n".join(lines), "M1_2026-04-13.log")
    assert (log.units, log.time.tolist()) == (("0017", "M1"), [START, midnight - 1, midnight + 1])
    log = read(gga(START, 50, 10) + rmc(START, 50, 10) + b"E2, " + rmc(START, 50, 10), unit="E1")
    assert (log.units, log.speed_kmh.tolist()) == (("E1", "E2"), [37.04, 37.04])


@pytest.mark.parametrize(
    ("name", "fixes", "first", "last", "point", "top_knots"),
    [
        (
            "garmin_gp_midnight",
            46,
            "2005-09-25T23:59:16Z",
            "2005-09-26T00:00:46Z",
            (39.39145, -119.777572),
            40.1,
        ),
        (
            "navilock_gn_drive",
            9,
            "2015-10-10T09:12:32Z",
            "2015-10-10T09:34:53Z",
            (48.217558, 8.414495),
            10.09,
        ),
    ],
)
def test_real_logs(test_data, name, fixes, first, last, point, top_knots):
    log = read_tracker_log(test_data / f"samples/avl/{name}.nmea", warn=pytest.fail)
    assert (len(log), log.time[0], log.time[-1]) == (fixes, parse_time(first), parse_time(last))
    assert (log.lat[0], log.lon[0]) == pytest.approx(point, abs=1e-6)
    assert log.speed_kmh.max() / 1.852 == pytest.approx(top_knots, abs=0.01)
