import itertools

import numpy as np
import pytest

from tests.dispatch.control_room import ControlRoom, closure, town
from tests.town import status
from toneout.relocation.coverage.expected import CoverageModels, ExpectedCoverage

BUSY = 0.3
COUNTS = np.array([2.0, 0.0, 1.0])
ONE_AT = np.eye(3)
_rng = np.random.default_rng(1)
REACH, DEMAND = _rng.random((3, 6)), _rng.random(6)


def enumerated(counts):
    """Over every way in which the units can be busy or free."""
    posts = np.repeat(np.arange(3), counts.astype(int))
    total = 0.0
    for free in itertools.product([False, True], repeat=len(posts)):
        chance = np.where(free, 1 - BUSY, BUSY).prod()
        reached = 1 - (1 - REACH[posts[list(free)]]).prod(axis=0)
        total += chance * reached @ DEMAND / DEMAND.sum()
    return total


def test_the_model_agrees_with_enumeration():
    model, total = ExpectedCoverage(REACH, DEMAND, BUSY), enumerated(COUNTS)
    assert model.total(COUNTS) == pytest.approx(total)
    assert model.gains(COUNTS) == pytest.approx(
        [enumerated(COUNTS + one) - total for one in ONE_AT]
    )


def test_the_time_to_drive_is_the_target_less_call_handling_and_turnout():
    region = town(top="call_handling_s = 100\nturnout_s = 70")
    # Two blocks in the 70 s left: 9 of the 81 points from a station on the town's edge.
    covered = CoverageModels(region, region.router()).sharp(BUSY).total(ONE_AT[0])
    assert covered == pytest.approx((1 - BUSY) * 9 / 81)


def test_coverage_follows_the_fleet_and_the_roads():
    room = ControlRoom("nearest")
    shares = [room.pipeline.relocator.expected_coverage()["ambulance"]]
    for message in (closure(0, 4), status("A2", "out_of_service")):
        room.send(message)
        shares.append(room.pipeline.relocator.expected_coverage()["ambulance"])
    assert 1 > shares[0] > shares[1] > shares[2] > 0
