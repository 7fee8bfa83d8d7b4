"""Parsing of raw NMEA and TAIP messages."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.formats.trackers import gga, nmea, pv, rmc, taip
from tests.town import START
from toneout.formats.trackers.sentences import is_raw, raw_units, read_sentences


def read(message):
    skipped = Counter()
    return *read_sentences(message, skipped), skipped


@given(
    st.floats(-90, 90),
    st.floats(-180, 180),
    st.integers(0, 86_399),
    st.sampled_from([rmc, gga, pv]),
)
def test_any_point_and_time_is_read_back(lat, lon, second, write):
    (reading,), _, _ = read(write(second, lat, lon))
    assert reading.time_of_day_s == second
    assert (reading.lat, reading.lon) == pytest.approx((lat, lon), abs=1e-5)


@pytest.mark.parametrize("talker", ["GP", "GN", "GL", "GA", "BD", "II"])
def test_any_talker_and_knots_become_kmh(talker):
    (reading,), _, _ = read(rmc(START, 50, 10, 92.6, 270, talker=talker))
    assert (reading.speed_kmh, reading.heading, reading.day) == (92.6, 270, START // 86_400)


@pytest.mark.parametrize(
    ("message", "kind"),
    [
        (rmc(START, 50, 10, status="V"), "void_fix"),
        (rmc(START, 50, 10, mode="N"), "void_fix"),
        (rmc(START, 50, 10, mode="S"), "void_fix"),
        (nmea("GPRMC,,V,,,,,,,,,,N"), "void_fix"),
        (nmea("GPGGA,,,,,,0,00,99.99,,,,,,"), "void_fix"),
        (gga(START, 50, 10, quality=0), "void_fix"),
        (pv(START, 50, 10, source_and_age="10"), "void_fix"),
        (pv(START, 50, 10, source_and_age="92"), "void_fix"),
        (nmea("GPGSV,1,1,00"), "other_sentence"),
        (nmea("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"), "other_sentence"),
        (taip("RAL03874+00185+00012"), "other_sentence"),
    ],
)
def test_what_gives_no_position_is_counted_and_is_no_fault(message, kind):
    assert read(message) == ([], [], {kind: 1})


@pytest.mark.parametrize("whole", [rmc(START, 50, 10), gga(START, 50, 10), pv(START, 50, 10, "A1")])
def test_no_changed_digit_and_no_cut_gives_another_fix(whole):
    sound, _, _ = read(whole)
    for at, letter in enumerate(whole):
        assert read(whole[:at])[0] in ([], sound)
        if chr(letter).isdigit():
            readings, (fault,), _ = read(whole[:at] + bytes([letter ^ 1]) + whole[at + 1 :])
            assert (readings, fault[:9]) == ([], "checksum:")


@pytest.mark.parametrize(
    ("message", "field"),
    [
        (nmea("GPRMC,250000,A,5000.0,N,01000.0,E,0,0,130426,,"), "time"),
        (nmea("GPRMC,080000,A,5075.0,N,01000.0,E,0,0,130426,,"), "lat"),
        (nmea("GPRMC,080000,A,5000.0,N,18100.0,E,0,0,130426,,"), "lon"),
        (nmea("GPRMC,080000,A,5000.0,,01000.0,E,0,0,130426,,"), "lat"),
        (nmea("GPRMC,080000,A,5000.0,N,01000.0,E,0,0,310226,,"), "date"),
        (taip("RPV99999+5000000+0100000000009012"), "time"),
        (taip("RPV00000+9900000+0100000000009012"), "lat, lon"),
    ],
)
def test_a_fault_names_its_field(message, field):
    assert read(message)[1][0].startswith(f"{field}: ")


def test_the_unit_is_named_by_the_key_and_then_by_the_id():
    assert raw_units(pv(START, 50, 10, "0017"), b" M1 ") == ["M1", "0017"]
    assert raw_units(rmc(START, 50, 10), None) == []
    assert is_raw(b"\r\n" + rmc(START, 50, 10))
    assert not is_raw(b'{"unit": "$GPRMC"}')


def test_real_taip_messages(test_data):
    readings, faults, skipped = read((test_data / "samples/avl/taip_messages.txt").read_bytes())
    assert (faults, skipped) == ([], {"other_sentence": 2})
    assert Counter(each.kind for each in readings) == {"PV": 7, "LN": 3}
    assert readings[0][1:] == (15_714, None, 37.39438, -122.03846, 24.14, 126, "1234")
    assert readings[7][1:5] == (3874, None, 34.7770828, -92.3453071)
