"""The compiled loop and the handlers make the same decisions, call for call."""

import dataclasses
import gc
import random

import numba
import numpy as np
import pytest

from tests.dispatch.control_room import MIXED, town
from tests.simulation.playing import a_call
from tests.town import START, at, hospitals_file
from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN, Policy
from toneout.region.calls import Call, read_calls
from toneout.region.week import DAYS, HOURS_HEADER
from toneout.simulation.compiled import inputs
from toneout.simulation.draws import TravelNoise
from toneout.simulation.records import Order, figures
from toneout.simulation.run import run_world, simulate
from toneout.simulation.shifts import Shift
from toneout.simulation.world import World
from toneout.warm_up import warm_up_dispatch, warm_up_move_up

HOUR = 3600
COMPILED = ("default", "nearest", "dmexclp", "flexible", "deployment")
NEEDS = ({"als": 1}, {"bls": 2}, {"als": 1, "bls": 1}, {"als": 1, "bls": 1, "engine": 1})


def by_handlers(region, calls, policy, **options):
    world = World(region, calls, **options)
    pipeline = Pipeline(region, BUILT_IN[policy], worded=False)
    run_world(world, pipeline)
    assert not pipeline.dispatcher.anomalies and not pipeline.relocator.anomalies
    return world.records()


def assert_same(region, calls, policy, **options):
    run = simulate(region, calls, BUILT_IN[policy], **options)
    assert (run.engine, run.why_handlers) == ("compiled", None)
    expected = by_handlers(region, calls, policy, **options)
    for name in ("orders", "activities"):
        ours, theirs = (
            list(zip(*(e.tolist() for e in dataclasses.astuple(getattr(each, name))), strict=True))
            for each in (run.records, expected)
        )
        assert ours == theirs, name
    for field in dataclasses.fields(expected):
        if field.name not in ("orders", "activities", "observed"):
            ours, theirs = getattr(run.records, field.name), getattr(expected, field.name)
            np.testing.assert_array_equal(ours, theirs, field.name)
    return run.records


def posts_file(*points):
    rows = ("P{0},Corner {0},{lat},{lon},1".format(n, **at(*e)) for n, e in enumerate(points))
    return {"posts.csv": "\n".join(["id,name,lat,lon,capacity", *rows])}


def calibration(rng):
    def by_hour(low, high):
        return [round(rng.uniform(low, high), 2) for _ in range(24)]

    return "".join(
        f"[calibration.{way}]\nstart_stop_s = {rng.choice([0, 40, 150])}\nturnout_spread = 0.6\n"
        f"drive_factors = {by_hour(0.7, 1.3)}\nturnout_factors = {by_hour(0.5, 2)}\n"
        for way in ("siren", "ordinary")
    )


def random_run(seed):
    """A town with some of all that the loop covers, its calls, and the options of the run."""
    rng = random.Random(seed)

    def maybe(text, chance=0.3):
        return text + "\n" if rng.random() < chance else ""

    def point():
        return tuple(rng.choice([rng.randrange(9), rng.uniform(-0.3, 8.3)]) for _ in "xy")

    is_mixed, homes = rng.random() < 0.5, ["west", "east", "north"]
    units = {f"A{n}": ("als", rng.choice(homes)) for n in range(3, rng.randint(4, 7))}
    units |= MIXED if is_mixed else {"A1": ("als", "west", {"on_duty": int(rng.random() < 0.8)})}
    room = max(sum(unit[1] == home for unit in units.values()) for home in homes)
    stations = {"west": (0, 4, room), "east": (*point(), room), "north": (4, 8, room)}
    more = posts_file(*(point() for _ in range(rng.randint(1, 5)))) if rng.random() < 0.7 else {}
    if rng.random() < 0.4:
        more |= hospitals_file(general=(4, 4, "trauma", 200), mercy=(*point(), "stroke", 0))
    if rng.random() < 0.3:
        bans = (f"{x}_{y},{x + 1}_{y},{x + 1}_{y + 1}" for x in range(7) for y in range(0, 8, 2))
        more["turns.csv"] = "\n".join(["from,via,to,rule", *(f"{each},no" for each in bans)])
    if rng.random() < 0.3:
        rates = (f"{day},{hour},{rng.uniform(1, 9):.1f}" for day in DAYS for hour in range(24))
        more["demand_hours.csv"] = "\n".join([",".join(HOURS_HEADER), *rates])
    region = town(
        units=units,
        stations=stations,
        more=more,
        top=f"call_handling_s = {rng.choice([0, 90, 150])}\n"
        + maybe('snap = "node"', 0.4)
        + maybe("turnout_s = 45", 0.5)
        + maybe("stale_after_s = 900"),
        urgent=maybe("call_handling_spread = 0.5") + maybe("type_targets_s = {als = 400}"),
        tables="[move_up]\nmin_gain = 0.001\n"
        + maybe("longest_move_s = 400")
        + maybe("street_min_per_shift = 40")
        + maybe("street_hours = [11, 13]")
        + maybe("moves_per_shift = 30\nunit_moves_per_shift = 40", 0.6)
        + maybe("[crews]\nmove_up_compliance = 0.6")
        + maybe("[dispatch]\ndivert = false", 0.1)
        + maybe("[unit_types.bls]\nrestock_s = 100", 0.2)
        + maybe(calibration(rng)),
    )
    times = sorted(rng.randrange(rng.choice([2, 6]) * HOUR) for _ in range(40))
    calls = [
        Call(
            f"C{number}",
            START + time,
            *at(*point() if rng.random() < 0.98 else (900, 0)).values(),
            priority=rng.choice([1, 1, 1, 3, 3, 0]),
            scene_s=rng.choice([0, 120, 300, rng.uniform(0, 1500)]),
            transport=rng.random() < 0.6,
            handover_s=rng.choice([0, 300, rng.uniform(0, 2500)]),
            needs=rng.choice(NEEDS) if is_mixed and rng.random() < 0.5 else None,
            requires=rng.choice([(), (), ("trauma",), ("stroke", "burns")]),
        )
        for number, time in enumerate(times)
    ]
    shifts = {
        unit: [Shift(start_s := 600 * rng.randint(54, 78), start_s + 600 * rng.randint(1, 20))] * 1
        + [Shift(14 * HOUR, 15 * HOUR)]
        for unit in rng.sample(sorted(units), rng.choice([0, 2]))
    }
    return region, calls, {"shifts": shifts, "noise": TravelNoise(rng.choice([0, 0.3]), str(seed))}


@pytest.mark.parametrize("seed", range(60))
def test_both_engines_give_the_same_records(seed):
    region, calls, options = random_run(seed)
    assert_same(region, calls, "default" if seed % 2 else COMPILED[seed // 2 % 5], **options)


def test_the_random_runs_meet_all_that_they_are_meant_to():
    runs = [random_run(seed) for seed in range(1, 60, 2)]
    records = [simulate(*each[:2], BUILT_IN["default"], **each[2]).records for each in runs]
    orders = np.concatenate([each.orders.code for each in records])
    assert min(np.sum(orders == kind) for kind in (Order.MOVE, Order.DIVERSION)) > 50
    for name in ("worst_divert_delay_s", "street_min_per_shift", "unserved"):
        assert sum(figures(each)[name] > 0 for each in records) >= 3, name


@pytest.mark.parametrize("policy", ["nearest", "dmexclp", "default"])
def test_both_give_the_same_records_in_a_real_city(real_city, real_city_folder, policy):
    calls = read_calls(real_city_folder / "calls.csv", real_city.config.timezone, pytest.fail)
    assert_same(real_city, calls[:300], policy, noise=TravelNoise(0.2, "1"))


def test_a_run_that_outgrows_its_lists_is_played_again(monkeypatch):
    monkeypatch.setattr(inputs, "_LOG_ENTRIES", 2)
    region, calls, options = random_run(1)
    assert_same(region, calls, "default", **options)


class Wrapped:
    def assign(self, problem):
        return BUILT_IN["nearest"].dispatch.assign(problem)


@pytest.mark.parametrize(
    ("layout", "policy", "options", "cause"),
    [
        ({}, Policy(Wrapped()), {}, "the policy is not compiled"),
        ({}, Policy(), {"fix_every_s": 30}, "the units send positions"),
        ({"urgent": "keep_free = 1"}, Policy(), {}, "keep_free is set"),
        ({"tables": "[crews]\nbreak_s = 600"}, Policy(), {}, "the crews take breaks"),
        ({"top": "max_open_incidents = 1"}, Policy(), {}, "more calls were open than"),
    ],
)
def test_anything_else_runs_through_the_handlers(layout, policy, options, cause):
    run = simulate(town(**layout), [a_call("I", 2, 4), a_call("J", 6, 4, 9)], policy, **options)
    assert (run.engine, len(run.records.ids)) == ("handlers", 2)
    assert run.why_handlers.startswith(cause)


def test_after_warming_up_no_call_waits_for_the_compiler():
    def versions():
        found = (
            each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher
        )
        return {e: len(e.signatures) for e in found if str(e.__module__).startswith("toneout")}

    warm_up_dispatch()
    warm_up_move_up()
    before = versions()
    for seed, policy in enumerate(("default", "dmexclp", "nearest", "fcfs", "first-due")):
        region, calls, _ = random_run(seed)
        by_handlers(region, calls, policy)
    assert versions() == before


def test_crews_follow_the_stated_share_of_move_ups():
    scene = at(4, 4).values()

    def moves(share):
        region = town(
            units={"A1": ("als", "middle"), "A2": ("als", "corner")},
            stations={"middle": (4, 4, 1), "corner": (0, 0, 1)},
            tables="[move_up]\nmoves_per_shift = 90\nunit_moves_per_shift = 90\nempty_ratio = 99\n"
            f"[crews]\nmove_up_compliance = {share}",
        )
        calls = [Call(f"C{n}", START + 9000 * n, *scene, 1, 3000, False, 0) for n in range(300)]
        return np.sum(
            simulate(region, calls, BUILT_IN["default"]).records.orders.code == Order.MOVE
        )

    # Each call empties the middle, and the other crew is asked once to fill it.
    assert (moves(0), moves(1)) == (0, 300)
    assert moves(0.3) == pytest.approx(90, abs=25)
