"""Move-up where the region says how demand varies through the week."""

import itertools

import numpy as np
import pytest

from tests.dispatch import control_room
from tests.dispatch.control_room import ALONE, SHORT_REACH, ControlRoom
from tests.town import SIZE, at, event, status, write_town
from toneout.formats.writing import write_csv
from toneout.policies import BUILT_IN
from toneout.region.cells import gather_demand
from toneout.region.load import load_region
from toneout.region.week import DAYS, HOURS_HEADER, PERIODS
from toneout.relocation.coverage.outlook import Outlook

DAY_S, NIGHT_S = 0, 12 * 3600
"""After the town's start, which is at 10:00 on a Monday."""


@pytest.fixture
def commuters(tmp_path, monkeypatch):
    """Calls are in the east by day and in the west by night, when there are a third as many."""
    write_town(
        tmp_path, units=ALONE, stations={"west": (0, 4, 1), "east": (8, 4, 1)}, top=SHORT_REACH
    )
    rows = [
        (*at(x, y).values(), 0.5, *((1.9, 0.1) if x > 4 else (0.1, 1.9)) * 2)
        for x, y in itertools.product(range(SIZE), repeat=2)
    ]
    write_csv(tmp_path / "demand.csv", ("lat", "lon", "calls_per_day", *PERIODS), rows)
    hours = [(day, hour, 3 if 7 <= hour < 19 else 1) for day in DAYS for hour in range(24)]
    write_csv(tmp_path / "demand_hours.csv", HOURS_HEADER, hours)
    region = load_region(tmp_path)
    monkeypatch.setattr(control_room, "town", lambda: region)
    return region


@pytest.mark.parametrize("policy", ["default", "dmexclp", "double", "joint"])
@pytest.mark.parametrize(("after_s", "post"), [(DAY_S, "east"), (NIGHT_S, "west")])
def test_a_freed_unit_goes_where_the_calls_are_at_that_time(commuters, policy, after_s, post):
    room = ControlRoom(BUILT_IN[policy])
    room.send(status("A1", "at_hospital", after_s, hospital="general"))
    room.send(status("A1", "available", after_s + 60))
    assert room.moves["A1"].post == post


def test_coverage_is_worth_more_in_a_busy_hour(commuters):
    def calls_ahead(after_s):
        (room := ControlRoom()).send(event("tick", after_s))
        relocator = room.pipeline.relocator
        return Outlook(relocator.board, relocator.coverage.zone_times(), "ambulance", {}).calls

    average = 40.5 * commuters.config.move_up.horizon_s / 86_400
    assert (calls_ahead(DAY_S), calls_ahead(NIGHT_S)) == pytest.approx((1.5 * average, average / 2))


def test_cells_keep_each_periods_calls_where_they_were(commuters):
    cells = gather_demand(commuters.network, commuters.demand, SIZE**2)
    for period in range(len(PERIODS)):
        by_node = [
            np.bincount(each.node, each.in_period(period)) for each in (cells, commuters.demand)
        ]
        assert by_node[0] == pytest.approx(by_node[1]) and by_node[0].sum() == pytest.approx(40.5)


@pytest.mark.parametrize("now", [-1e12, 0.0, 253_402_300_799.0])
def test_any_timestamp_has_its_demand(commuters, now):
    assert commuters.demand_factor(now) > 0
    assert commuters.demand_period(now) in (None, *range(len(PERIODS)))
