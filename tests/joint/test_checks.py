"""The joint model's checks of a problem, and its evaluation of a plan."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.joint.cases import need, places, role, vehicle, written
from toneout.errors import InputError
from toneout.joint.evaluate import evaluate
from toneout.joint.plan import JointPlan
from toneout.joint.problem import Model
from toneout.joint.reach import Reach
from toneout.joint.solve import solve
from toneout.joint.weights import Weights

PROBLEM = written(
    [vehicle(), vehicle(call=0, site=0), vehicle("bls"), vehicle(carrying=True, hospital=1)],
    [need([500, 100, 50, 50], "bls"), need([100] * 4, "engine", priority=5)],
    places([[20, 40]] * 4, [1, 1], [[1, 1], [1, 1], [1, 0], [1, 1]]),
    places([[300, 400]] * 4),
    [role([[1, 0, 0], [0, 1, 1]], [5, 2, 3], required_rate=0.7)],
)


def plan(text):
    """`n0 s1 - h0`: vehicle 0 to need 0, vehicle 1 to site 1, and so on."""
    words = text.split()
    return JointPlan(
        *(
            np.array([int(word[word.index(kind) + 1]) if kind in word else -1 for word in words])
            for kind in "nsh"
        )
    )


def test_every_term_of_a_plan_is_priced():
    problem = replace(PROBLEM, needs=replace(PROBLEM.needs, surcharge=np.full((2, 4), 7.0)))
    assert evaluate(problem, plan("n0 s1 - h0")).terms == pytest.approx(
        {
            "call_travel": 500,
            "lateness": 300,
            "shortage": 5000,
            "substitutes": 30,
            "surcharges": 7,
            "diversions": 60 + 60,
            "hospital_travel": 150,
            "site_travel": 2,
            "moves": 30,
            "unplaced": 100_000,
            "uncovered": 1500,
            "under_rate": 300,
        }
    )


@pytest.mark.parametrize(
    ("text", "model", "violation"),
    [
        ("n0 n0 - h0", Model.M3, "need 0 has more than one vehicle"),
        ("n1 - - h0", Model.M3, "vehicle 0 may not meet need 1"),
        ("n0 - - h0", Model.M2, "vehicle 0 may not meet need 0"),
        ("n0 - - h0", Model.M0, "vehicle 0 is late for need 0"),
        ("- n0 - h0", Model.M0, "need 1 has no vehicle"),
        ("s0 s0 - h0", Model.M3, "site 0 is over its capacity"),
        ("- - s1 h0", Model.M3, "vehicle 2 may not go to site 1"),
        ("n0s0 - - h0", Model.M3, "vehicle 0 has more than one destination"),
        ("- - - n0", Model.M3, "vehicle 3 carries a patient"),
        ("h0 - - h0", Model.M3, "vehicle 0 has no patient"),
        ("s5 - - h0", Model.M3, "site that does not exist"),
        ("- -", Model.M3, "an entry for each vehicle"),
    ],
)
def test_a_broken_rule_is_named(text, model, violation):
    evaluation = evaluate(PROBLEM, plan(text), model)
    assert violation in "; ".join(evaluation.violations)
    assert evaluation.objective == math.inf


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("needs", "eta_s", np.zeros((4, 2))),
        ("needs", "eta_s", np.full((2, 4), np.nan)),
        ("needs", "able", np.ones((2, 4))),
        ("needs", "shortage_penalty", np.array([1, np.inf])),
        ("sites", "drive_s", np.full((4, 2), -1.0)),
        ("hospitals", "capacity", np.array([1, -1])),
        ("vehicles", "role", np.array([0, 0, 0, 1])),
    ],
)
def test_a_malformed_problem_is_refused_by_field(part, field, value):
    broken = replace(PROBLEM, **{part: replace(getattr(PROBLEM, part), **{field: value})})
    with pytest.raises(InputError, match=f"{part}.{field}"):
        solve(broken)


def test_a_negative_weight_is_refused():
    with pytest.raises(InputError, match=r"weights\.move"):
        solve(replace(PROBLEM, weights=Weights(move=-1)))


def test_merging_points_keeps_the_coverage_of_any_sites():
    random = np.random.default_rng(0)
    points, weight = random.random((11, 900)) < 0.15, random.random(900)
    reach = Reach.of(points, weight)
    assert len(reach.share) == len({tuple(column) for column in points.T if column.any()})
    for held in random.random((30, 11)) < 0.3:
        expected = weight[points[held].any(axis=0)].sum() / weight.sum()
        assert reach.share[reach.covers[held].any(axis=0)].sum() == pytest.approx(expected)
        assert reach.from_sites(held).share.sum() == pytest.approx(expected)
