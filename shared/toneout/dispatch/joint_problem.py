"""States a situation as the joint model's problem."""

import numpy as np

from toneout.dispatch.joint_needs import indexes, joint_needs
from toneout.dispatch.joint_sites import joint_sites
from toneout.dispatch.situation import Situation
from toneout.joint.problem import NONE, JointProblem, Places, Vehicles
from toneout.joint.weights import Weights


def joint_problem(situation: Situation) -> JointProblem:
    """Its vehicles and needs are those of `situation.problem`, and its sites the region's posts.

    A unit that has a patient or is restocking is not among them.
    """
    problem, config = situation.problem, situation.board.region.config
    sites, fleet = joint_sites(situation), len(problem.units)
    # Once it is rolling, a substitute counts as the type asked for, and is not swapped for one.
    sent_as = {need.rolling: need.type for need in problem.needs}
    vehicles = Vehicles(
        type=[sent_as.get(at, unit.type) for at, unit in enumerate(problem.units)],
        role=sites.role,
        carrying=np.zeros(fleet, bool),
        call=indexes([unit.rolling_to for unit in problem.units]),
        site=sites.present,
        hospital=np.full(fleet, NONE, np.int64),
    )
    weights = Weights(
        substitute=config.joint.substitute_s,
        diversion_s=config.dispatch.diversion_gain_s,
        site_travel=config.joint.post_drive_weight,
        move=config.joint.move_s,
    )
    needs = joint_needs(problem)
    return JointProblem(vehicles, needs, sites.places, Places.none(fleet), sites.roles, weights)
