"""Any plan's cost and feasibility, a vehicle at a time. The search shares none of this code."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from toneout.geo import Flags
from toneout.joint.plan import JointPlan
from toneout.joint.problem import NONE, RATE_TOLERANCE, JointProblem, Model, Places

TERMS = (
    "call_travel",
    "lateness",
    "shortage",
    "substitutes",
    "surcharges",
    "diversions",
    "hospital_travel",
    "site_travel",
    "moves",
    "unplaced",
    "uncovered",
    "under_rate",
)
_Charges = Iterator[tuple[str, float]]


@dataclass(frozen=True, slots=True)
class JointEvaluation:
    """A plan's broken rules, its cost by term, and each role's coverage."""

    violations: tuple[str, ...]
    terms: dict[str, float]
    """By name in `TERMS`, and none negative. Empty for an infeasible plan."""
    covered: tuple[float, ...]
    """By role, the share of all demand. Empty for an infeasible plan."""

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def objective(self) -> float:
        return math.fsum(self.terms.values()) if self.feasible else math.inf


def evaluate(problem: JointProblem, plan: JointPlan, model: Model = Model.M3) -> JointEvaluation:
    violations = tuple(_malformed(problem, plan)) or tuple(_violations(problem, plan, model))
    if violations:
        return JointEvaluation(violations, {}, ())
    covered = []
    for index, role in enumerate(problem.roles):
        posted = plan.site[(problem.vehicles.role == index) & (plan.site != NONE)]
        covered.append(float(role.reach.share[role.reach.covers[posted].any(axis=0)].sum()))
    charges = list(_place_charges(problem, plan, model))
    if model.dispatches:
        charges += _call_charges(problem, plan, model)
    if model.covers:
        charges += _coverage_charges(problem, covered)
    terms = dict.fromkeys(TERMS, 0.0)
    for term, amount in charges:
        terms[term] += float(amount)
    return JointEvaluation((), terms, tuple(covered))


def _open(places: Places) -> Flags:
    return np.asarray(places.allowed & np.isfinite(places.drive_s) & (places.capacity > 0))


def _malformed(problem: JointProblem, plan: JointPlan) -> Iterator[str]:
    for name, chosen, limit in (
        ("need", plan.need, len(problem.needs.call)),
        ("site", plan.site, len(problem.sites.capacity)),
        ("hospital", plan.hospital, len(problem.hospitals.capacity)),
    ):
        if len(chosen) != len(problem.vehicles.type):
            yield f"plan.{name} does not have an entry for each vehicle"
        elif any(not NONE <= index < limit for index in chosen.tolist()):
            yield f"plan.{name} names a {name} that does not exist"


def _violations(problem: JointProblem, plan: JointPlan, model: Model) -> Iterator[str]:
    needs = problem.needs
    for vehicle, carrying in enumerate(problem.vehicles.carrying):
        need, site, hospital = plan.need[vehicle], plan.site[vehicle], plan.hospital[vehicle]
        if [need, site, hospital].count(NONE) < 2:
            yield f"vehicle {vehicle} has more than one destination"
        if carrying and (need != NONE or site != NONE):
            yield f"vehicle {vehicle} carries a patient and may go only to a hospital"
        if hospital != NONE and not carrying:
            yield f"vehicle {vehicle} has no patient to take to a hospital"
        if need == NONE:
            continue
        eta_s = needs.eta_s[need, vehicle]
        if not (model.dispatches and needs.able[need, vehicle] and math.isfinite(eta_s)):
            yield f"vehicle {vehicle} may not meet need {need}"
        elif model is Model.M0 and eta_s > needs.left_s[need]:
            yield f"vehicle {vehicle} is late for need {need}"

    sent = Counter(plan.need.tolist())
    for wanted in range(len(needs.call)):
        if sent[wanted] > 1:
            yield f"need {wanted} has more than one vehicle"
        if model is Model.M0 and not sent[wanted]:
            yield f"need {wanted} has no vehicle"

    for name, places, chosen in (
        ("site", problem.sites, plan.site.tolist()),
        ("hospital", problem.hospitals, plan.hospital.tolist()),
    ):
        allowed = _open(places)
        for vehicle, place in enumerate(chosen):
            if place != NONE and not allowed[vehicle, place]:
                yield f"vehicle {vehicle} may not go to {name} {place}"
        for place, count in Counter(chosen).items():
            if place != NONE and count > places.capacity[place]:
                yield f"{name} {place} is over its capacity"


def _call_charges(problem: JointProblem, plan: JointPlan, model: Model) -> _Charges:
    needs, vehicles, weights = problem.needs, problem.vehicles, problem.weights
    for vehicle, need in enumerate(plan.need.tolist()):
        if need != NONE:
            yield "call_travel", needs.travel_weight[need] * needs.eta_s[need, vehicle]
        if model is Model.M0:
            continue
        if need != NONE and needs.eta_s[need, vehicle] > needs.left_s[need]:
            yield "lateness", needs.lateness_penalty[need]
        if need != NONE and vehicles.type[vehicle] != needs.type[need] in vehicles.type:
            yield "substitutes", weights.substitute
        if need != NONE and needs.surcharge is not None:
            yield "surcharges", needs.surcharge[need, vehicle]
        call = vehicles.call[vehicle]
        if call == NONE or vehicles.carrying[vehicle]:
            continue
        if need == NONE or needs.call[need] != call:
            # Leaving a call that has no more use for the vehicle is not a diversion.
            own = (needs.call == call) & needs.able[:, vehicle]
            yield "diversions", weights.diversion_s * needs.travel_weight[own].max(initial=0)
    for need in sorted(set(range(len(needs.call))) - set(plan.need.tolist())):
        yield "shortage", needs.shortage_penalty[need]


def _place_charges(problem: JointProblem, plan: JointPlan, model: Model) -> _Charges:
    vehicles, weights = problem.vehicles, problem.weights
    open_sites, open_hospitals = _open(problem.sites), _open(problem.hospitals)
    for vehicle, carrying in enumerate(vehicles.carrying):
        site, hospital = plan.site[vehicle], plan.hospital[vehicle]
        options = open_hospitals if carrying else open_sites
        if site != NONE:
            yield "site_travel", weights.site_travel * problem.sites.drive_s[vehicle, site]
            if model is not Model.M0 and vehicles.site[vehicle] not in (NONE, site):
                yield "moves", weights.move
        elif hospital != NONE:
            drive_s = problem.hospitals.drive_s[vehicle, hospital]
            yield "hospital_travel", weights.hospital_travel * drive_s
            if model is not Model.M0 and vehicles.hospital[vehicle] not in (NONE, hospital):
                yield "diversions", weights.hospital_travel * weights.hospital_diversion_s
        elif plan.need[vehicle] == NONE and options[vehicle].any():
            yield "unplaced", weights.unplaced


def _coverage_charges(problem: JointProblem, covered: list[float]) -> _Charges:
    vehicles, open_sites = problem.vehicles, _open(problem.sites)
    for index, role in enumerate(problem.roles):
        # What no allowed site covers is left out: as a constant it would only flatter the gap.
        usable = open_sites[(vehicles.role == index) & ~vehicles.carrying].any(axis=0)
        coverable = role.reach.share[role.reach.covers[usable].any(axis=0)].sum()
        yield "uncovered", role.reward * max(0.0, coverable - covered[index])
        if covered[index] < role.required_rate - RATE_TOLERANCE <= coverable:
            yield "under_rate", role.rate_penalty
