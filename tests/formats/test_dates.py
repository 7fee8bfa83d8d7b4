"""A date and time means the same moment in a tracker log, a call export and `calls.csv`."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.importing.exports import imported
from toneout.errors import InputError
from toneout.formats.trackers.log import read_tracker_log
from toneout.region.calls import read_calls

HEADER = "id,unit,time,lat,lon,priority,scene_s,transport,handover_s"
LOCAL = (
    *("%Y-%m-%d %H:%M:%S", "%Y/%m/%d %I:%M:%S %p", "%Y%m%d%H%M%S", "%G-W%V-%uT%H:%M:%S"),
    *("%m/%d/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d/%m/%Y,%H:%M:%S", "%d.%m.%y %H:%M:%S"),
    *("%d-%b-%Y %H:%M:%S", "%d-%b-%y %H.%M.%S", "%A, %B %d, %Y at %I:%M:%S %p"),
    "%Y-%m-%dT%H:%M:%S%z",
)
SPELLINGS = [
    *(lambda moment, layout=layout: moment.strftime(layout) for layout in LOCAL),
    lambda moment: f"{moment.astimezone(UTC):%a, %d %b %Y %H:%M:%S} GMT",
    lambda moment: f"{moment.timestamp():.0f}",
    lambda moment: f"{moment.replace(tzinfo=UTC).timestamp() / 86_400 + 25_569:.8f}",
]


def tracker_log(path, zone, warn):
    return read_tracker_log(path, timezone=zone, warn=warn).time.tolist()


def calls_csv(path, zone, warn):
    return [call.time for call in read_calls(path, zone, warn)]


def call_export(path, zone, warn):
    found = imported(path.parent, path, zone, priorities="1")
    for warning in found.warnings.splitlines():
        if "first" in warning:
            warn(warning)
    return [datetime.fromisoformat(each).timestamp() for each in found.column("time")]


READERS = (tracker_log, calls_csv, call_export)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("dates") / "file.csv"

    def read(reader, *cells, zone="UTC", warn=pytest.fail):
        rows = (f'C{at},M1,"{cell}",50.5,10.5,1,600,0,0' for at, cell in enumerate(cells))
        path.write_text("\n".join([HEADER, *rows]))
        return reader(path, zone, warn)

    return read


def utc(text):
    return datetime.fromisoformat(f"{text}Z").timestamp()


@settings(max_examples=200)
@given(
    st.integers(int(utc("1974-01-01T00:00")), int(utc("2069-12-01T00:00"))),
    st.sampled_from(["UTC", "America/Edmonton", "Pacific/Auckland", "Asia/Kolkata"]),
    st.sampled_from(SPELLINGS),
)
def test_the_same_stamp_is_the_same_moment_in_every_kind_of_file(read, start, zone, spell):
    # Two weeks of days, so that some date shows whether the day or the month comes first.
    times = [start + 87_001 * day for day in range(14)]
    moments = [datetime.fromtimestamp(time, ZoneInfo(zone)) for time in times]
    assume(all(each.replace(fold=1 - each.fold).timestamp() in times for each in moments))
    for reader in READERS:
        assert read(reader, *map(spell, moments), zone=zone) == times, reader.__name__


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("year", "full"), [("71", 1971), ("99", 1999), ("00", 2000), ("69", 2069)])
def test_a_year_of_two_digits_is_from_1970_to_2069(read, reader, year, full):
    assert read(reader, f"04/13/{year} 08:15") == [utc(f"{full}-04-13T08:15")]


@pytest.mark.parametrize("reader", READERS)
def test_an_order_that_is_only_likely_gets_a_warning(read, reader):
    warnings = []
    times = read(reader, "04/07/2020 10:00", "05/07/2020 10:00", warn=warnings.append)
    assert times == [utc("2020-07-04T10:00"), utc("2020-07-05T10:00")]
    assert "row 2: '04/07/2020 10:00' may be month first or day first; ASSUMED day" in warnings[0]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("cells", [["04/07/2020 10:00"], ["04/13/2020 1:00", "14/04/2020 1:00"]])
def test_an_unknown_or_mixed_order_is_refused_with_its_fix(read, reader, cells):
    fix = "--date-order" if reader is call_export else "write them as 2026-04-13"
    with pytest.raises(InputError, match=f"row 2: .*{fix}"):
        read(reader, *cells)


@pytest.mark.parametrize("reader", READERS)
def test_a_short_year_is_never_taken_to_come_first_in_silence(read, reader):
    warnings = []
    read(reader, "30/04/26 10:00", "31/04/26 10:00", warn=warnings.append)
    assert "row 3: ASSUMED year first, as '31/04/26 10:00'" in warnings[0]


@pytest.mark.parametrize("reader", [tracker_log, calls_csv])
def test_where_no_option_can_say_a_short_year_is_taken_to_come_last(read, reader):
    warnings = []
    assert read(reader, "13/04/26 10:00", warn=warnings.append) == [utc("2026-04-13T10:00")]
    assert "may be day first or year first; ASSUMED day first" in warnings[0]


@pytest.mark.parametrize("cell", ["2026-04-13T08:00:00,123Z", "1776067200123", "1776067200.123"])
def test_only_an_import_drops_fractions_of_a_second(read, cell):
    whole = utc("2026-04-13T08:00")
    assert [read(reader, cell) for reader in READERS] == [[whole + 0.123], [whole + 0.123], [whole]]


@given(st.datetimes(), st.integers(-14 * 60, 14 * 60))
def test_calls_csv_takes_any_iso_time(read, moment, offset_minutes):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=offset_minutes)))
    assert read(calls_csv, moment.isoformat()) == pytest.approx(
        [moment.timestamp()], abs=1e-4, rel=0
    )
