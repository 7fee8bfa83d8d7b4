"""Raw NMEA and TAIP messages, as the avl service takes them."""

import pytest

from tests.events.feeding import cad_at, feed, operation, send, timer
from tests.formats.trackers import gga, nmea, pv, rmc
from tests.town import START, at, status, write_town
from toneout.region.load import load_region
from toneout.tracking.handler import Tracking

MIDNIGHT_S = -START % 86_400
"""From the start."""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return load_region(write_town(tmp_path_factory.mktemp("town")))


@pytest.fixture
def tracking(town):
    return Tracking(town)


def said(write, after_s, x=2.5, **more):
    return write(START + after_s, **at(x, 4), **more)


def times(fixes):
    assert {fix.type for fix in fixes} <= {"fix"}
    return [fix.time - START for fix in fixes]


def live(tracking, *sentences):
    """Each is a writer and a time, and arrives a second after that time."""
    return [fix for w, t in sentences for fix in send(tracking, said(w, t), b"A1", t + 1)]


def test_a_sentence_is_matched_like_a_position(tracking):
    (fix,) = send(tracking, said(rmc, 0), b"A1")
    assert (fix.unit, fix.time, fix.moving, fix.speed_kmh) == ("A1", START, True, 37.04)
    assert tracking.region.network.node_ids[fix.place.node] == "3_4"


@pytest.mark.parametrize(("key", "unit"), [(b"A1", "A1"), (None, "A2"), (b"gateway", "A2")])
def test_the_key_names_the_unit_or_else_the_id_does(tracking, key, unit):
    assert send(tracking, said(pv, 0, unit="A2"), key, 0)[0].unit == unit


def test_a_gateway_may_send_many_units_at_once(tracking):
    message = b"".join(said(pv, 0, unit=unit) for unit in ("A1", "Z9", "A2"))
    first, letter, second = send(tracking, message, None, 0)
    assert (first.unit, letter.error, second.unit) == ("A1", "unit: unknown unit 'Z9'", "A2")
    assert "Z9" not in tracking.state.receivers


def test_a_message_with_no_unit_or_too_large_is_a_dead_letter(tracking):
    assert send(tracking, said(rmc, 0))[0].error.startswith("unit: ")
    assert "too large" in send(tracking, said(rmc, 0) * 2000, b"A1")[0].error


def test_a_new_units_fix_waits_for_its_status(town):
    tracking = Tracking(town, patience=2)
    assert send(tracking, said(rmc, 0), b"N1") == []
    assert times(feed(tracking, operation(status("N1", "available", unit_type="als")))) == [0]


def test_a_damaged_sentence_is_a_dead_letter_and_the_rest_are_used(tracking):
    letter, fix = send(tracking, said(rmc, 0).replace(b"A,5", b"A,6") + said(rmc, 1), b"A1")
    assert (letter.error[:9], fix.time) == ("checksum:", START + 1)


def test_void_wild_and_other_sentences_are_only_counted(tracking):
    live(tracking, (rmc, 0))
    wild = [said(rmc, 1, status="V"), said(rmc, 2, x=8), said(rmc, 3, x=900), rmc(START + 4, 0, 0)]
    for message in (*wild, nmea("GPGSV,1,1,00")):
        assert send(tracking, message, b"A1", 5) == []
    assert +tracking.anomalies == {"void_fix": 2, "implausible_fix": 2, "other_sentence": 1}


@pytest.mark.parametrize("order", [(rmc, gga), (gga, rmc)])
def test_rmc_and_gga_of_one_instant_are_one_fix_with_the_speed(town, order):
    together = b"".join(said(write, t) for t in range(4) for write in order)
    apart = live(Tracking(town), *((write, t) for t in range(4) for write in order))
    for fixes in (send(Tracking(town), together, b"A1", 4), apart):
        assert times(fixes) == [0, 1, 2, 3]
        assert all(fix.speed_kmh for fix in fixes[1:])


def test_a_gga_whose_rmc_never_comes_is_not_lost_even_across_a_restart(town, tracking):
    assert times(live(tracking, (gga, 0), (rmc, 0), (gga, 1))) == [0]
    restarted = Tracking(town)
    restarted.restore(tracking.snapshot())
    assert times(feed(restarted, timer())) == [1]
    assert times(live(tracking, (gga, 2), (gga, 3))) == [1, 2, 3]


@pytest.mark.parametrize("write", [rmc, gga, pv])
@pytest.mark.parametrize("delay_s", [-2, 0, 30, 20 * 3600, None])
def test_midnight(tracking, write, delay_s):
    feed(tracking, cad_at(MIDNIGHT_S - 600))
    for after_s in (MIDNIGHT_S - 1, MIDNIGHT_S, MIDNIGHT_S + 1):
        arrival_s = None if delay_s is None else after_s + delay_s
        assert times(send(tracking, said(write, after_s), b"A1", arrival_s)) == [after_s]


def test_a_gga_takes_its_date_from_the_last_rmc_of_an_old_log(tracking):
    old_s = MIDNIGHT_S - 400 * 86_400
    send(tracking, said(rmc, old_s - 1), b"A1", 0)
    assert times(send(tracking, said(gga, old_s + 1), b"A1", 0)) == [old_s + 1]


def test_a_fix_that_nothing_dates_is_counted(tracking):
    assert send(tracking, said(gga, 0), b"A1") == []
    assert tracking.anomalies["undated_fix"] == 1


def test_a_date_from_before_the_gps_week_rolled_over_is_mended(tracking):
    assert times(send(tracking, said(rmc, -1024 * 7 * 86_400), b"A1", 2)) == [0]


def test_a_taip_clock_that_runs_on_gps_time_is_put_on_utc(tracking):
    assert times(send(tracking, said(pv, 18), b"A1", 1)) == [0]
    assert times(send(tracking, said(pv, 28), b"A1", 500)) == [10]
    assert times(send(tracking, said(pv, 0), b"A2", 1)) == [0]


@pytest.mark.parametrize("write", [rmc, pv])
def test_a_backlog_sent_after_a_live_fix_never_takes_the_unit_back(tracking, write):
    live(tracking, (write, 1000))
    for after_s in range(0, 900, 30):
        assert send(tracking, said(write, after_s, x=1), b"A1", 1002) == []
    assert tracking.anomalies["late_fix"] == 30
    assert times(live(tracking, (write, 1010))) == [1010]


def test_a_batch_is_taken_oldest_first(tracking):
    batch = b"".join(said(pv, after_s) for after_s in (20, 10, 0))
    assert times(send(tracking, batch, b"A1", 3000)) == [0, 10, 20]


def test_one_wrong_date_does_not_freeze_the_unit(tracking):
    live(tracking, (rmc, 0))
    send(tracking, said(rmc, 400 * 86_400), b"A1", 5)
    assert times(live(tracking, (gga, 10), (rmc, 20))) == [10, 20]
