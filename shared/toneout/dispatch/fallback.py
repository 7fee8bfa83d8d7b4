"""Keeps a faulty policy from costing a call its advice."""

import logging
import operator
from collections import Counter

from toneout.dispatch.planning import Planned, Planner
from toneout.dispatch.policies.nearest import NearestUnit
from toneout.dispatch.problem import DispatchPolicy, DispatchProblem
from toneout.dispatch.situation import Situation

log = logging.getLogger(__name__)


def assign_safely(
    policy: DispatchPolicy, problem: DispatchProblem, anomalies: Counter[str]
) -> list[int | None]:
    if not problem.able.any():
        return [None] * len(problem.needs)
    try:
        chosen = [None if unit is None else operator.index(unit) for unit in policy.assign(problem)]
        _check(problem, chosen)
    except Exception:
        return _fall_back(problem, anomalies)
    return chosen


def plan_safely(planner: Planner, situation: Situation, anomalies: Counter[str]) -> Planned:
    try:
        planned = planner.plan(situation)
        _check(situation.problem, list(planned.chosen))
    except Exception:
        return Planned(_fall_back(situation.problem, anomalies), {})
    if planned.timed_out:
        anomalies["solver_deadline"] += 1
    return planned


def _fall_back(problem: DispatchProblem, anomalies: Counter[str]) -> list[int | None]:
    log.exception("the dispatch policy failed; falling back on the nearest unit")
    anomalies["policy_failure"] += 1
    return NearestUnit().assign(problem)


def _check(problem: DispatchProblem, chosen: list[int | None]) -> None:
    pairs = [(need, unit) for need, unit in enumerate(chosen) if unit is not None]
    if len(chosen) != len(problem.needs):
        raise ValueError("the policy must answer for every need")
    if len({unit for _, unit in pairs}) < len(pairs):
        raise ValueError("the policy used a unit twice")
    if not all(unit >= 0 and problem.able[need, unit] for need, unit in pairs):
        raise ValueError("the policy chose a unit that cannot meet the need")
