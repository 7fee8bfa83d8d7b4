"""When forecasts are published, and how traffic reports combine in them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.events.feeding import SOURCE, assert_restarts_change_nothing, cad_at, feed, timer
from tests.town import START, at, event, write_town
from toneout.clock import format_time
from toneout.region.load import load_region
from toneout.traffic.effects import ForecastApplier
from toneout.traffic.handler import Forecaster

ROAD, OTHER = ["0_0", "1_0"], ["5_5", "5_6"]
AREA = {**at(0, 0), "radius_m": 900}
YEAR_S = 365 * 86_400
FREE_S, DETOUR_S = 60, 180


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return load_region(write_town(tmp_path_factory.mktemp("town")))


def report(after_s=0, until_s=None, **fields):
    where = {} if "area" in fields else {"roads": [ROAD]}
    until = None if until_s is None else format_time(START + until_s)
    return event("traffic", after_s, until=until, **where | fields)


def drive_s(town, *events, start=(0, 0), end=(1, 0)):
    """The time along `ROAD` under the last forecast that these events bring."""
    router = town.router()
    effects = ForecastApplier(router)
    for forecast in feed(Forecaster(town), *events):
        effects.apply(forecast.reports)
    return round(router.journey(town.place(**at(*start)), town.place(**at(*end)), False).seconds)


def test_each_report_brings_a_new_version_and_a_repeat_none(town):
    first, second = report(factor=2), report(1, roads=[OTHER], closed=True)
    forecasts = feed(Forecaster(town), first, second, first)
    assert [(each.version, len(each.reports)) for each in forecasts] == [(1, 1), (2, 2)]


def test_another_report_with_the_same_id_is_no_repeat(town):
    first = report(factor=2)
    second = report(1, roads=[OTHER], closed=True) | {"id": first["id"]}
    assert len(feed(Forecaster(town), first, second)[-1].reports) == 2


@pytest.mark.parametrize("passes", [timer, cad_at])
def test_a_forecast_every_five_minutes_and_when_a_report_ends(town, passes):
    events = report(until_s=400, closed=True), *map(passes, range(10, 1010, 10))
    published = [(each.time - START, len(each.reports)) for each in feed(Forecaster(town), *events)]
    assert published == [(0, 1), (300, 1), (400, 0), (700, 0), (1000, 0)]


@pytest.mark.parametrize(
    ("reports", "seconds"),
    [
        ([{"factor": 2}], 120),
        ([{"factor": 2}, {"factor": 1.5}], 90),
        ([{"closed": True}], DETOUR_S),
        ([{"closed": True, "roads": [ROAD[::-1]]}], FREE_S),
        ([{"closed": True}, {"closed": False}], FREE_S),
        ([{"closed": True}, {"factor": 1}], FREE_S),
        ([{"factor": 2, "area": {**at(0.5, 0.1), "radius_m": 60}}], 120),
        ([{"factor": 2, "area": {**at(0.5, 0.1), "radius_m": 40}}], FREE_S),
        ([{"factor": 2, "area": AREA}, {"factor": 1}], FREE_S),
        ([{"closed": True}, {"factor": 2, "area": AREA}], 2 * DETOUR_S),
        ([{"closed": True}, {"closed": False, "area": AREA}, {"factor": 2, "area": AREA}], 120),
        ([{"closed": True, "roads": [ROAD, OTHER]}, {"closed": False}, {"factor": 2}], 120),
    ],
)
def test_how_reports_combine(town, reports, seconds):
    assert drive_s(town, *(report(**fields) for fields in reports)) == seconds


@pytest.mark.parametrize(
    "events",
    [
        [report(closed=True), report(closed=False, area=AREA)],
        [report(factor=2), report(factor=1, area=AREA)],
        [report(until_s=50, factor=2, area=AREA), report(factor=1), cad_at(100), cad_at(400)],
    ],
)
def test_reports_that_no_longer_matter_do_not_pile_up(town, events):
    assert feed(Forecaster(town), *events)[-1].reports == []


@pytest.mark.parametrize("wrong_s", [-YEAR_S, YEAR_S])
@pytest.mark.parametrize("before", [[], [cad_at(0)]])
@pytest.mark.parametrize("wrong_from_cad", [True, False])
@pytest.mark.parametrize("next_from_cad", [True, False])
def test_no_wrong_stamp_loses_a_closure_or_keeps_it_for_ever(
    town, wrong_s, before, wrong_from_cad, next_from_cad
):
    def stamp(after_s, from_cad):
        return cad_at(after_s) if from_cad else report(after_s, roads=[OTHER], factor=2)

    closure, wrong = report(10, until_s=500, closed=True), stamp(wrong_s, wrong_from_cad)
    for order in ([closure, wrong], [wrong, closure]):
        events = [*before, *order, stamp(20, next_from_cad)]
        assert drive_s(town, *events) == DETOUR_S
        assert drive_s(town, *events, timer(600)) == FREE_S


@pytest.mark.parametrize("passes", [timer, cad_at])
def test_a_late_report_does_not_bring_back_one_that_has_ended(town, passes):
    late = report(200, roads=[OTHER], factor=2)
    assert drive_s(town, report(until_s=500, closed=True), passes(600), late) == FREE_S


def test_operations_sent_again_do_not_set_the_clock_back(town):
    operations = [cad_at(200 * n, SOURCE.model_copy(update={"offset": n})) for n in range(9)]
    forecaster = Forecaster(town)
    feed(forecaster, *operations)
    assert feed(forecaster, *operations) == []


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"roads": [["0_0", "8_8"]], "factor": 2}, "roads: no road leads from '0_0' to '8_8'"),
        ({"area": {"lat": 0, "lon": 0, "radius_m": 9}, "factor": 2}, "lat, lon: outside"),
        ({"factor": 0}, "factor: "),
        ({}, "factor: give"),
    ],
)
def test_an_unusable_report_is_a_dead_letter(town, fields, cause):
    (letter,) = feed(Forecaster(town), report(**fields))
    assert letter.error.startswith(cause)


def test_the_known_roads_of_a_report_are_used(town):
    forecast, letter = feed(Forecaster(town), report(roads=[["x", "y"], ROAD], closed=True))
    assert len(forecast.reports) == 1
    assert "'x' to 'y'; the rest was used" in letter.error


def test_a_forecast_never_outgrows_a_kafka_message(town):
    reports = [report(roads=[[f"{x}_0", f"{x}_1"]] * 7000, factor=2) for x in range(6)]
    *_, forecast, letter = feed(Forecaster(town), *reports)
    assert len(forecast.to_json()) < 600_000
    assert "limit" in letter.error


times = st.integers(0, 2000) | st.just(YEAR_S)
reports = st.builds(
    lambda after_s, until_s, where, what: report(after_s, until_s, **where, **what),
    times,
    st.none() | times,
    st.sampled_from([{}, {"roads": [ROAD, OTHER]}, {"area": AREA}]),
    st.sampled_from([{"factor": 1}, {"factor": 2}, {"closed": True}, {"closed": False}]),
)


@given(st.lists(reports | times.map(cad_at) | times.map(timer), max_size=12))
def test_a_restart_changes_no_forecast(town, events):
    assert_restarts_change_nothing(lambda: Forecaster(town), events + events[:2])


def test_a_huge_factor_on_one_road_is_taken_in_full(town):
    walled_in = report(roads=[ROAD, ["0_0", "0_1"]], factor=200)
    assert drive_s(town, walled_in) == 200 * FREE_S
