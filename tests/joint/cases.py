"""Generated problems, small written ones, and the optimum by enumeration."""

import math
from itertools import product

import numpy as np

from toneout.joint.evaluate import evaluate
from toneout.joint.plan import JointPlan
from toneout.joint.problem import NONE, JointProblem, Needs, Places, Role, Vehicles, able_by_type
from toneout.joint.reach import Reach
from toneout.joint.weights import Weights

ROLE_OF = {"als": 0, "bls": 0, "engine": 1, "police": 2}


def generated(seed, fleet=4, needs=2, sites=4, points=14, density=0.35):
    """Every rule is in play, at prices close enough for each to decide some plans."""
    random = np.random.default_rng(seed)
    types = random.choice(list(ROLE_OF), fleet, p=[0.4, 0.25, 0.1, 0.25]).tolist()
    role = np.array([ROLE_OF[kind] for kind in types])
    call = random.integers(0, max(1, needs), needs)

    def sometimes(chance, limit):
        return np.where(random.random(fleet) < chance, random.integers(0, limit, fleet), NONE)

    def places(count, capacities):
        drive_s = random.uniform(0, 900, (fleet, count))
        drive_s[random.random(drive_s.shape) < 0.05] = np.inf
        return Places(
            random.choice(capacities, count), drive_s, random.random(drive_s.shape) < 0.85
        )

    vehicles = Vehicles(
        types,
        np.where(random.random(fleet) < 0.1, NONE, role),
        (role == 0) & (random.random(fleet) < 0.2),
        sometimes(0.3, max(1, needs)),
        sometimes(0.6, sites),
        sometimes(0.7, 2),
    )
    need_types = random.choice(types, needs).tolist()
    wanted = Needs(
        call,
        need_types,
        random.uniform(200, 900, needs),
        random.uniform(0.2, 1, needs),
        random.uniform(0, 300, needs),
        random.uniform(300, 3000, needs),
        random.uniform(30, 700, (needs, fleet)),
        able_by_type(need_types, types) & (random.random((needs, fleet)) < 0.9),
    )
    roles = [
        Role(
            Reach.of(random.random((sites, points)) < density, random.random(points)),
            random.choice([0, 300, 1000, 3000]),
            random.choice([0, random.uniform(0.2, 0.95)], p=[0.2, 0.8]),
            random.uniform(0, 600),
        )
        for _ in range(3)
    ]
    weights = Weights(unplaced=random.choice([500, 100_000]))
    room = [0, 1, 1, 1, 2, 2]
    return JointProblem(vehicles, wanted, places(sites, room), places(2, room), roles, weights)


def enumerated_optimum(problem, model):
    """Infinite where no plan is feasible."""
    options, open_sites = [], problem.sites.allowed & (problem.sites.capacity > 0)
    for vehicle, carrying in enumerate(problem.vehicles.carrying):
        own = [(NONE, NONE, NONE)]
        if carrying:
            own += [(NONE, NONE, each) for each in range(len(problem.hospitals.capacity))]
        else:
            own += [(each, NONE, NONE) for each in np.flatnonzero(problem.needs.able[:, vehicle])]
            own += [(NONE, each, NONE) for each in np.flatnonzero(open_sites[vehicle])]
        options.append(own)
    plans = (
        JointPlan(*np.array(chosen).T) for chosen in product(*options) if _needs_differ(chosen)
    )
    return min((evaluate(problem, plan, model).objective for plan in plans), default=math.inf)


def _needs_differ(chosen):
    needs = [each[0] for each in chosen if each[0] != NONE]
    return len(set(needs)) == len(needs)


def vehicle(kind="als", role=0, carrying=False, call=NONE, site=NONE, hospital=NONE):
    return kind, role, carrying, call, site, hospital


def need(eta_s, kind="als", call=0, left_s=480, priority=1):
    return kind, call, left_s, Weights().of_priority(priority), eta_s


def places(drive_s, capacity=None, allowed=None):
    drive_s = np.array(drive_s, float)
    capacity = np.full(drive_s.shape[1], 9) if capacity is None else np.array(capacity)
    allowed = np.ones(drive_s.shape) if allowed is None else np.array(allowed)
    return Places(capacity, drive_s, allowed.astype(bool))


def role(reach, weight=None, **prices):
    reach = np.array(reach, bool)
    weight = np.ones(reach.shape[1]) if weight is None else np.array(weight, float)
    return Role(Reach.of(reach, weight), **prices)


def written(vehicles, needs=(), sites=None, hospitals=None, roles=()):
    def column(rows, index, kind):
        return np.array([row[index] for row in rows], kind)

    fleet, types = len(vehicles), [each[0] for each in vehicles]
    need_types, prices = [each[0] for each in needs], [each[3] for each in needs]
    return JointProblem(
        Vehicles(
            types,
            column(vehicles, 1, int) if roles else np.full(fleet, NONE),
            column(vehicles, 2, bool),
            *(column(vehicles, index, int) for index in (3, 4, 5)),
        ),
        Needs(
            column(needs, 1, int),
            need_types,
            column(needs, 2, float),
            np.array([each.travel for each in prices]),
            np.array([each.lateness for each in prices]),
            np.array([each.shortage for each in prices]),
            column(needs, 4, float).reshape(len(needs), fleet),
            able_by_type(need_types, types),
        ),
        sites or Places.none(fleet),
        hospitals or Places.none(fleet),
        roles,
    )
