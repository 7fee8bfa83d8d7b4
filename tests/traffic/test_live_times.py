"""Fleet speeds, reports that end, and closures ahead of a unit, as they reach the advice."""

import pytest

from tests.dispatch.control_room import PAIR, ControlRoom, closure, ending, of_type, position
from tests.town import BLOCK_S, SIREN_BLOCK_S, START, at, call, event, status
from tests.traffic.drives import along, drive
from toneout.clock import format_time
from toneout.pipeline import Pipeline
from toneout.policies import Policy

PROBES = {"A1": ("als", "west"), **{f"P{n}": ("police", "north") for n in range(4)}}


def eta_s(room, after_s, priority=3):
    """Of A1, from the west station along row 4."""
    name = f"probe{after_s}/{priority}"
    found = room.call(name, 2, 4, after_s, priority=priority).units[0].eta_s
    room.send(ending(name, after_s))
    return found


def crawl(units, y=4, block_s=3 * BLOCK_S):
    fixes = [fix for unit in units for fix in drive(unit, along(y, 0, 2), 0, lambda *_: block_s)]
    return sorted(fixes, key=lambda fix: fix["time"])


def test_a_jam_that_units_meet_slows_the_advice_and_fades():
    room = ControlRoom(units=PROBES)
    room.send(event("tick"), *crawl(["P0", "P1"]))
    soon, with_siren = eta_s(room, 400), eta_s(room, 400, priority=1)
    assert 2 * 120 <= soon < 3 * 120
    assert 1.2 < with_siren / 60 < soon / 120
    assert 120 < eta_s(room, 2800) < soon - 30
    assert eta_s(room, 7200) == 120


def test_one_slow_unit_does_not_slow_the_far_side_of_town_but_the_whole_fleet_does():
    lone, fleet = ControlRoom(units=PROBES), ControlRoom(units=PROBES)
    lone.send(*crawl(["P0"], y=8))
    fleet.send(*(fix for n, y in enumerate((0, 1, 7, 8)) for fix in crawl([f"P{n}"], y)))
    assert eta_s(lone, 400) == 120
    assert eta_s(fleet, 400) > 180


@pytest.mark.parametrize("every_s", [1, 10, 60])
@pytest.mark.parametrize("stay_s", [200, 3000])
def test_a_parked_unit_is_no_jam(every_s, stay_s):
    room = ControlRoom(units=PROBES)
    for unit in ("P0", "P1", "P2"):
        room.send(*drive(unit, along(4, 0, 1), 0, lambda *_: BLOCK_S, every_s))
        wander = [
            (after_s, 0.01 * (after_s % 3 - 1)) for after_s in range(62, stay_s, max(every_s, 7))
        ]
        room.send(*(position(unit, 1 + off, 4, after_s, heading=90) for after_s, off in wander))
        room.send(*drive(unit, along(4, 1, 3), stay_s, lambda *_: BLOCK_S, every_s))
    assert eta_s(room, stay_s + 130) == 120


def test_a_slow_tracker_with_no_speed_does_not_count_the_wait_after_arriving():
    room = ControlRoom(units=PROBES)
    for unit in ("P0", "P1", "P2"):
        fixes = [(0.1, 0), (1.1, 120), (1.1, 240), (1.1, 360)]
        room.send(*(position(unit, x, 4, after_s, heading=90) for x, after_s in fixes))
    assert eta_s(room, 400) == 120


def test_a_siren_run_does_not_quicken_ordinary_driving():
    room = ControlRoom(units=PROBES)
    room.send(call("I", 8, 4, needs={"police": 3}))
    for unit in ("P0", "P1", "P2"):
        room.send(status(unit, "en_route", incident="I"))
    room.send(*crawl(["P0", "P1", "P2"], block_s=SIREN_BLOCK_S))
    assert eta_s(room, 100) == 120


def test_what_a_calibration_allows_for_is_no_jam():
    def before_and_after_s(block_s):
        room = ControlRoom(units=PROBES, tables="[calibration.ordinary]\nstart_stop_s = 200")
        before_s = eta_s(room, 0)
        room.send(*crawl(["P0", "P1", "P2"], block_s=block_s))
        return before_s, eta_s(room, 400)

    usual, jammed = before_and_after_s(1.5 * BLOCK_S), before_and_after_s(3 * BLOCK_S)
    assert usual[1] == usual[0] and jammed[1] > jammed[0] + 20


def test_a_reported_jam_does_not_count_twice():
    room = ControlRoom(units=PROBES)
    room.send(event("traffic", area={**at(4, 4), "radius_m": 9000}, factor=3))
    room.send(*crawl(["P0", "P1", "P2"]))
    assert eta_s(room, 400) == 360


def test_fleet_speeds_can_be_turned_off():
    room = ControlRoom(units=PROBES, tables="[traffic]\nfleet_speeds = false")
    room.send(*crawl(["P0", "P1", "P2"]))
    assert eta_s(room, 400) == 120


def test_fleet_speeds_outlive_a_restart():
    desks, fixes = [ControlRoom(units=PROBES), ControlRoom(units=PROBES)], crawl(["P0", "P1"])
    for part in (fixes[:31], [*fixes[31:], event("tick", 370)]):
        for room in desks:
            room.send(*part)
        old, room.pipeline = room.pipeline, Pipeline(room.region, Policy())
        for name in ("intake", "tracking", "forecaster", "dispatcher", "relocator"):
            getattr(room.pipeline, name).restore(getattr(old, name).snapshot())
    assert eta_s(desks[0], 400) == eta_s(desks[1], 400) > 200


def test_a_jam_that_ends_on_the_way_counts_only_until_then():
    room = ControlRoom(units=PROBES)
    everywhere, until = {**at(4, 4), "radius_m": 9000}, format_time(START + 100)
    room.send(event("traffic", area=everywhere, factor=4, until=until))
    assert eta_s(room, 0) == 100 + 120 - 100 / 4


@pytest.mark.parametrize(("lasts_s", "expected_s"), [(20, 120), (100, 150 + 10), (900, 180)])
def test_a_closure_is_waited_for_only_if_that_is_quicker(lasts_s, expected_s):
    room = ControlRoom(units=PROBES)
    until = format_time(START + lasts_s)
    room.send(event("traffic", roads=[["2_4", "3_4"]], closed=True, until=until))
    advised = room.call("I", 4, 4).units[0]
    assert (advised.eta_s, advised.blocked) == (expected_s, False)


def test_a_long_closure_with_no_way_round_is_not_waited_for():
    room = ControlRoom(units=PROBES)
    room.send(closure(2, 4, closed=True, until=format_time(START + 3000)))
    advised = room.call("I", 2, 4).units[0]
    assert (advised.eta_s, advised.blocked) == (30 + 5 * 30, True)


@pytest.mark.parametrize("until", [None, format_time(START + 1800)])
def test_a_closure_ahead_changes_the_advice_for_a_unit_on_its_way(until):
    room = ControlRoom(units=PAIR)
    room.call("I", 3, 4)
    room.roll("A1", "I")
    street = {"roads": [["2_4", "3_4"]], "closed": True, "until": until}
    (advice,) = of_type(room.send(event("traffic", 30, **street)), "dispatch")
    assert [(each.unit, each.eta_s) for each in advice.units] == [("A1", 120)]
    wall = [[f"2_{y}", f"3_{y}"] for y in range(8)]
    room.send(event("traffic", 31, roads=wall, closed=True, until=until))
    assert room.units("I") == ["A2"]


def test_each_choice_has_its_chance_its_price_and_its_reason():
    advice = ControlRoom(top="call_handling_s = 150").call("I", 1, 4)
    (sent,), (second, third) = advice.units, advice.alternates
    assert sent.chance > second.chance == third.chance > 0.5
    assert sent.reason == "Nearest on offer."
    assert second.reason.startswith("3:00 later than A1")
    assert all(0.05 < each.coverage_loss < 0.5 for each in (sent, second, third))


@pytest.mark.parametrize("wrong_s", [-3 * 3600, 3 * 3600])
def test_fleet_speeds_outlive_a_cad_clock_that_is_wrong_for_six_minutes(wrong_s):
    wrong, right = ControlRoom(units=PROBES), ControlRoom(units=PROBES)
    for room, error_s in ((wrong, wrong_s), (right, 0)):
        room.send(event("tick"), *crawl(["P0", "P1"]), event("tick", 370))
        room.send(*(event("tick", after_s + error_s) for after_s in range(380, 740, 30)))
        room.send(*(event("tick", after_s) for after_s in range(740, 745)))
    assert eta_s(wrong, 750) == pytest.approx(eta_s(right, 750), abs=10)
    assert eta_s(wrong, 760) > 200


@pytest.mark.parametrize("wrong", ["reports", "cad"])
def test_a_closure_holds_in_the_advice_after_stamps_three_hours_ahead(wrong):
    room, ahead_s = ControlRoom(units=PROBES), 3 * 3600
    until = format_time(START + 3600)
    room.send(event("tick"), event("traffic", roads=[["0_4", "1_4"]], closed=True, until=until))
    detour_s = eta_s(room, 10)
    for n in range(12):
        report = event("traffic", ahead_s + 30 * n, roads=[["8_8", "8_7"]], factor=2 + n)
        room.send(report if wrong == "reports" else event("tick", ahead_s + 30 * n))
    room.send(*(event("tick", after_s) for after_s in range(400, 405)))
    assert eta_s(room, 410) == detour_s > eta_s(room, 3700) == 120
