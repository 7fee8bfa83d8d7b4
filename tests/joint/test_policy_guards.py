"""What holds of every plan of `joint`, over random shifts with coverage priced very high."""

import random
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from tests.dispatch.control_room import MIXED, SHORT_REACH, ControlRoom
from tests.dispatch.streams import Shift, forget_followed
from tests.test_pipeline import restart
from toneout.dispatch.planner import DispatchSolution
from toneout.dispatch.policies.joint.needs import indexes
from toneout.dispatch.policies.joint.policy import JointPlanner
from toneout.dispatch.policies.joint.problem import joint_problem
from toneout.dispatch.policies.nearest import ranked_drives_s
from toneout.dispatch.problem import DispatchProblem
from toneout.joint.budget import Budget
from toneout.joint.evaluate import evaluate
from toneout.joint.plan import JointPlan
from toneout.joint.problem import NONE, JointProblem
from toneout.joint.solve import solve
from toneout.policies import Policy
from toneout.relocation.policies.follow_plan import FollowPlan

pytestmark = pytest.mark.slow

GUARD_S = GAIN_S = 60
SEEDS, STEPS = 16, 70
EAGER = "[joint]\ncoverage_s = 50000\nrequired_rate = 0.3\n"


class Solve(NamedTuple):
    problem: DispatchProblem
    planned: DispatchSolution
    stated: JointProblem

    def pairs(self):
        """Each need with its index, its call, its unit and the drives to it."""
        problem, drives_s = self.problem, ranked_drives_s(self.problem)
        for at, (need, unit) in enumerate(zip(problem.needs, self.planned.chosen, strict=True)):
            yield at, need, problem.calls[need.call], unit, drives_s[need.call]

    def idle_for(self, need):
        return [
            at
            for at, unit in enumerate(self.problem.units)
            if self.problem.able[need, at]
            and unit.rolling_to is None
            and at not in self.planned.chosen
        ]

    def sent_to_less_urgent(self, need, call):
        """The free units that could have met a need."""
        return [
            unit
            for _, _, other, unit, _ in self.pairs()
            if unit is not None
            and other.priority > call.priority
            and self.problem.able[need, unit]
            and self.problem.units[unit].rolling_to is None
        ]

    def diversions(self):
        """Each unit that is taken from a call, with that call and the one it goes to."""
        for _, need, call, unit, _ in self.pairs():
            first = None if unit is None else self.problem.units[unit].rolling_to
            if first not in (None, need.call):
                yield unit, self.problem.calls[first], call


class Recording(JointPlanner):
    def __init__(self):
        self.solves = []

    def plan(self, situation):
        planned = super().plan(situation)
        if situation.units:
            self.solves.append(Solve(situation.problem, planned, joint_problem(situation)))
        return planned


def eager_desk(planner, tables=""):
    policy = Policy(planner, FollowPlan())
    return ControlRoom(policy, units=MIXED, top=SHORT_REACH, tables=EAGER + tables)


def play(room, seed):
    """A shift, at points of which the CAD does all that it is told until nothing is left."""

    def send(message):
        forget_followed(room, shift)
        room.send(message)

    shift = Shift(random.Random(seed), send)
    for step in range(STEPS):
        shift.step(room)
        if step % 10 == 9:
            assert not all(shift.follow(room) for _ in range(4))
    return shift


@cache
def solves(seeds=SEEDS, tables=""):
    planner = Recording()
    for seed in range(seeds):
        play(eager_desk(planner, tables), seed)
    return planner.solves


def test_an_urgent_call_gets_a_unit_within_the_guard_of_the_nearest_idle_one():
    passed_over = 0
    for each in solves():
        for at, need, call, unit, drive_s in each.pairs():
            if not call.siren or unit is None or not (idle := each.idle_for(at)):
                continue
            slower_s, sent = drive_s[unit] - drive_s[idle].min(), each.problem.units[unit]
            if sent.rolling_to != need.call:
                assert slower_s <= GUARD_S
                passed_over += slower_s > 0
            elif not sent.firm:
                assert slower_s <= GUARD_S + GAIN_S
    assert passed_over


def test_a_less_urgent_call_does_not_take_the_unit_that_the_guard_owes_an_urgent_one():
    contests = 0
    for each in solves():
        for at, need, call, unit, drive_s in each.pairs():
            if call.siren and (rivals := each.sent_to_less_urgent(at, call)):
                contests += 1
                keeps_its_own = each.problem.units[unit].rolling_to == need.call
                assert keeps_its_own or drive_s[unit] <= drive_s[rivals].min() + GUARD_S
    assert contests


def test_no_call_waits_while_a_unit_that_could_go_stands_idle():
    waiting = [(each, at) for each in solves() for at, *_, unit, _ in each.pairs() if unit is None]
    assert waiting and not any(each.idle_for(at) for each, at in waiting)


def test_no_unit_is_taken_for_a_less_urgent_call():
    diversions = [diversion for each in solves() for diversion in each.diversions()]
    assert diversions and all(to.priority <= first.priority for _, first, to in diversions)


def test_a_late_call_loses_its_unit_only_to_a_more_urgent_one():
    late = 0
    for each in solves():
        taken_by = {unit: to for unit, _, to in each.diversions()}
        for _, need, call, unit, _ in each.pairs():
            if need.left_s < 0 and need.rolling is not None:
                late += 1
                assert (
                    need.rolling not in taken_by or taken_by[need.rolling].priority < call.priority
                )
                assert unit is not None or need.rolling in each.planned.chosen
    assert late


def test_a_unit_is_stood_down_only_for_one_that_gains_the_threshold_or_is_in_time():
    stood_down = 0
    for each in solves():
        for _, need, _, unit, drive_s in each.pairs():
            if unit is None or need.rolling is None or need.rolling in each.planned.chosen:
                continue
            if each.problem.units[unit].rolling_to != need.call:
                stood_down += 1
                before_s, after_s = drive_s[need.rolling], drive_s[unit]
                assert not each.problem.units[need.rolling].firm
                assert after_s <= before_s - GAIN_S or after_s <= need.left_s < before_s
    assert stood_down


def test_with_diversion_off_every_rolling_unit_keeps_its_call():
    kept = 0
    for each in solves(4, "[dispatch]\ndivert = false"):
        assert not list(each.diversions())
        for _, need, _, unit, _ in each.pairs():
            if need.rolling is not None:
                kept += 1
                assert each.problem.units[unit].rolling_to == need.call
    assert kept


def published_plan(each, posts):
    need = np.full(len(each.problem.units), NONE)
    for at, *_, unit, _ in each.pairs():
        if unit is not None:
            need[unit] = at
    named = [each.planned.posts.get(unit.id) for unit in each.problem.units]
    site = indexes([posts.index(post) if post else None for post in named])
    return JointPlan(need, site, np.full(len(need), NONE))


def test_the_gap_covers_all_that_the_best_plan_saves_on_the_published_one():
    exact, mended = Budget(tolerance=0, exact_work=5, deadline_s=None), 0
    for each in solves()[::2]:
        published = evaluate(each.stated, published_plan(each, list(each.problem.region.posts)))
        assert published.feasible
        saving = published.objective - solve(each.stated, budget=exact).objective
        at_stake = published.objective - published.terms["shortage"]
        assert min(saving, at_stake) <= each.planned.gap * at_stake + 1e-3
        mended += saving > 1
    assert mended


@pytest.mark.parametrize("seed", range(3))
def test_solving_again_once_the_advice_is_followed_soon_changes_nothing(seed):
    room = eager_desk(JointPlanner())
    shift, dispatcher = play(room, seed), room.pipeline.dispatcher

    def solves_anew():
        dispatcher.state.moved = True
        room.tick(shift.now)
        return shift.follow(room)

    assert not all(solves_anew() for _ in range(3))


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_at_any_point_changes_no_later_advice(seed):
    calm, restarted = eager_desk(JointPlanner()), eager_desk(JointPlanner())

    def send(message):
        restart(restarted.pipeline)
        expected = [out.to_json() for out in calm.send(message)]
        assert [out.to_json() for out in restarted.send(message)] == expected
        forget_followed(calm, shift)

    shift = Shift(random.Random(seed), send)
    for _ in range(STEPS):
        shift.step(calm)
