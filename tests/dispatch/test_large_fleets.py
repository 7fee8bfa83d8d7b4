"""Timing only a shortlist of a large fleet in full changes no advice."""

import random

import pytest

from tests.dispatch.control_room import ControlRoom, closure, of_type, position
from tests.town import START, STATIONS, at, event
from toneout import Policy
from toneout.clock import format_time
from toneout.dispatch import drive_times

FLEET = {
    "units": {f"U{n}": ("als" if n > 1 else "engine", "west") for n in range(70)},
    "stations": {name: (x, y, 70) for name, (x, y, _) in STATIONS.items()},
    "top": "turnout_s = 20",
}


class Farthest:
    def assign(self, problem):
        return [int(problem.eta_s[need.call].argmax()) for need in problem.needs]


def advice_for(seed, calls, policy="default"):
    """Under a jam and a closure that end soon, so that the present times are far out."""
    chance, room = random.Random(seed), ControlRoom(policy, **FLEET)
    room.send(*(position(u, chance.uniform(0, 8), chance.uniform(0, 8)) for u in FLEET["units"]))
    until, area = format_time(START + 90), {**at(5, 5), "radius_m": 1500}
    room.send(event("traffic", area=area, factor=4, until=until))
    room.send(closure(3, 3, closed=True, until=until))
    advice = []
    for number in range(calls):
        name, needs = f"call{number}", {"als": 2, "engine": 1} if number == 2 else {"als": 1}
        place = (chance.randrange(9), chance.randrange(9))
        advice.append(room.call(name, *place, number, needs=needs, priority=chance.choice([1, 3])))
        advice += of_type(room.roll(room.units(name)[0], name, number), "dispatch")
    return advice


@pytest.mark.parametrize("seed", range(3))
def test_the_advice_is_that_of_timing_every_unit(seed, monkeypatch):
    shortlisted = advice_for(seed, 8)
    monkeypatch.setattr(drive_times, "LARGE_FLEET", 1000)
    assert shortlisted == advice_for(seed, 8)


def test_a_far_unit_that_a_policy_chooses_is_timed_in_full():
    room = ControlRoom(Policy(Farthest()), **FLEET)
    room.send(*(position(unit, 0, 0) for unit in FLEET["units"] if unit != "U9"))
    area, until = {**at(4, 4), "radius_m": 9000}, format_time(START + 60)
    room.send(position("U9", 8, 8), event("traffic", area=area, factor=2, until=until))
    (sent,) = room.call("one", 0, 0, priority=3).units
    # Sixteen blocks of 60 s, and half of the first minute is lost to the jam.
    assert (sent.unit, sent.eta_s) == ("U9", pytest.approx(16 * 60 + 30, abs=1))
