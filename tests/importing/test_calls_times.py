"""The dates and times of a call export: spellings, day and month order, and clock changes."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.importing.exports import ZONE, imported
from toneout.errors import InputError
from toneout.formats.dates.instants import localise
from toneout.formats.dates.stamps import read_stamps


def export(*cells, header="received"):
    rows = [f"{at},40.7,-74.0,{cell}" for at, cell in enumerate(cells)]
    return "\n".join([f"incident,lat,lon,{header}", *rows])


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-04-17 17:05:00", "2024-04-17T17:05:00.000", "2024-04-17T21:05:00Z"),
        *("2024-04-17T14:05-07:00", "2024/04/17 21:05:00+00", "2024-04-17 21:05:00 UTC"),
        *(
            "04/17/2024 05:05:00 PM",
            "4/17/24 5:05pm",
            "4/17/2024 5:05\u202fp.m.",
            "17.04.2024 17:05",
        ),
        *("04/17/2024 09:05:00 PM +0000", "17/04/2024 17:05", "04/17/2024 17:05 EDT"),
        *("2024 Apr 17 05:05:00 PM", "17-APR-24 05.05.00.000000 PM", "17APR2024:17:05:00"),
        *('"April 17, 2024 at 5:05 PM"', '"Wed, 17 Apr 2024 21:05:00 GMT"', "17 avril 2024 17h05"),
        *("Wed Apr 17 17:05:00 EDT 2024", "20240417170500", "041720241705", "41720241705"),
        *("20240417T210500Z", "1713387900", "1713387900000", "1713387900000.0"),
        *("/Date(1713387900000)/", "45399.7118055556", "04/17/2024 1705"),
    ],
)
def test_every_spelling_is_the_same_instant(tmp_path, cell):
    assert imported(tmp_path, export(cell)).column("time") == ["2024-04-17T21:05:00Z"]


@pytest.mark.parametrize(
    "cells",
    [
        *("04/17/2024,12:05 AM", "17-Apr-24,00:05:00", "2024-04-17T00:00:00.000,00:05"),
        *("20240417,5", "20240417,0005", "45399,0.00347222222", "1713326400000,0:05"),
        *("2024-04-17,1899-12-30 00:05:00", "2024-04-17,1970-01-01T00:05:00.000"),
    ],
)
def test_a_date_and_a_time_in_two_columns(tmp_path, cells):
    found = imported(tmp_path, export(cells, header="DateOfCall,TimeOfCall"))
    assert found.column("time") == ["2024-04-17T04:05:00Z"]


def test_bare_clock_times_run_past_midnight(tmp_path):
    text = export("2024-04-17,23:50,23:58,00:20", header="Date,Alarm Time,Arrival,Cleared")
    (call,) = imported(tmp_path, text).calls
    assert (call["response_s"], call["scene_s"]) == ("480", "1320")


@pytest.mark.parametrize(
    ("cells", "first", "doubted"),
    [
        (["04/07/2020 10:00", "04/13/2020 10:00"], "2020-04-07", False),
        (["04/07/2020 10:00", "13/07/2020 10:00"], "2020-07-04", False),
        (["04/07/2020 10:00", "04/08/2020 10:00"], "2020-04-07", True),
        (["04/07/2020 10:00 AM", "05/07/2020 10:00 AM"], "2020-07-04", True),
        (["04/07/2020 10:00 AM"], "2020-04-07", True),
        (["04.07.2020 10:00"], "2020-07-04", True),
        (["04/04/2020 10:00"], "2020-04-04", False),
        (["13/07/20 10:00", "14/07/20 10:00"], "2020-07-13", False),
        (["20/07/13 10:00", "20/07/14 10:00"], "2020-07-13", True),
    ],
)
def test_the_order_of_day_and_month_is_proved_or_warned_of(tmp_path, cells, first, doubted):
    found = imported(tmp_path, export(*cells))
    assert (found.summary.first[:10], "--date-order" in found.warnings) == (first, doubted)


@pytest.mark.parametrize("cells", [["04/07/2020 10:00"], ["04/13/2020 1:00", "14/04/2020 1:00"]])
def test_with_no_evidence_or_contrary_evidence_it_stops(tmp_path, cells):
    with pytest.raises(InputError, match=r"row \d.*--date-order"):
        imported(tmp_path, export(*cells))
    assert imported(tmp_path, export(*cells), date_order="mdy").summary.first[:7] == "2020-04"


@pytest.mark.parametrize(
    ("cell", "message"),
    [("13/07/20 10:00", "dmy or --date-order ymd"), ("1.71339E+12", "spreadsheet may have round")],
)
def test_a_time_that_cannot_be_known_is_refused_with_its_fix(tmp_path, cell, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, export(cell))


def test_only_local_times_need_a_zone(tmp_path):
    assert imported(tmp_path, export("2024-04-17T21:05Z"), None).summary.calls == 1
    with pytest.raises(InputError, match=r"row 2.*--timezone"):
        imported(tmp_path, export("2024-04-17 21:05"), None)


@pytest.mark.parametrize(
    ("day", "clocks", "time", "response_s", "scene_s"),
    [
        ("2024-03-10", "01:50 01:58 03:10", "06:50", 480, 720),
        ("2024-03-10", "02:30 03:38 03:50", "07:30", 480, 720),
        ("2024-11-03", "00:50 01:50 01:10", "04:50", 3600, 1200),
        ("2024-11-03", "01:55 01:03 01:30", "05:55", 480, 1620),
        ("2024-11-03", "01:55 02:03 02:30", "06:55", 480, 1620),
    ],
)
def test_durations_hold_across_a_clock_change(tmp_path, day, clocks, time, response_s, scene_s):
    cells = ",".join(f"{day} {clock}" for clock in clocks.split())
    (call,) = imported(tmp_path, export(cells, header="received,on scene,clear")).calls
    assert call["time"] == f"{day}T{time}:00Z"
    assert (int(call["response_s"]), int(call["scene_s"])) == (response_s, scene_s)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_sorted_file_settles_the_repeated_hour(tmp_path, direction):
    cells = [f"2024-11-03 {clock}" for clock in ("00:40", "01:20", "01:50", "01:10", "02:05")]
    found = imported(tmp_path, export(*cells[::direction]))
    assert " ".join(each[11:16] for each in found.column("time")) == "04:40 05:20 05:50 06:10 07:05"
    assert "clock change" not in found.warnings


def test_an_hour_that_nothing_settles_gets_a_warning(tmp_path):
    found = imported(tmp_path, export("2024-11-03 01:30", "2024-03-10 02:30"))
    assert "repeated; ASSUMED" in found.warnings and "skipped; ASSUMED" in found.warnings


def test_local_times_marked_as_utc_are_noticed(tmp_path):
    hours = [hour for hour in range(24 * 30) if not 2 <= hour % 24 < 7]
    text = export(*(1_711_929_600 + 3600 * hour for hour in hours))
    assert "--ignore-offsets" in imported(tmp_path, text).warnings
    mended = imported(tmp_path, text, ignore_offsets=True)
    assert "fewest" not in mended.warnings and mended.summary.first == "2024-04-01T04:00:00Z"


@given(
    st.sampled_from([ZONE, "Australia/Lord_Howe", "America/Santiago", "Europe/Dublin"]),
    st.sampled_from([(3, 10), (3, 31), (4, 6), (9, 8), (10, 5), (10, 27), (11, 3)]),
)
def test_one_of_the_two_readings_of_a_local_time_is_the_true_one(name, day):
    zone, start = ZoneInfo(name), datetime(2024, *day, tzinfo=UTC)
    moments = [start + timedelta(minutes=20 * step) for step in range(-72, 144)]
    wall_s = np.array([each.astimezone(zone).replace(tzinfo=UTC).timestamp() for each in moments])
    found, true = localise(wall_s, wall_s * np.nan, zone), [each.timestamp() for each in moments]
    assert ((found.early == true) | (found.late == true)).all() and not found.skipped.any()


@given(
    st.lists(st.text("0129/-:. TAPMZ+é\uff11ßİ", max_size=24), min_size=1, max_size=5),
    st.booleans(),
)
def test_a_cell_reads_the_same_whatever_is_beside_it(cells, bare):
    good = "2024-04-17 17:05"
    stamps = read_stamps([*cells, good], None, bare)
    assert (stamps.days[0, -1], stamps.second[-1]) == (19830, 61500)
