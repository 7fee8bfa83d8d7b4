"""States a situation as the joint model's problem."""

import numpy as np

from toneout.dispatch.policies.joint.needs import indexes, joint_needs
from toneout.dispatch.policies.joint.sites import joint_sites
from toneout.dispatch.situation import Situation
from toneout.joint.problem import NONE, JointProblem, Places, Vehicles
from toneout.joint.weights import Weights


def joint_problem(situation: Situation) -> JointProblem:
    """Its vehicles and needs are those of `situation.problem`, and its sites the region's posts.

    A unit that has a patient or is restocking is not among them.
    """
    problem, config = situation.problem, situation.board.region.config
    sites, fleet = joint_sites(situation), len(problem.units)
    vehicles = Vehicles(
        type=[unit.type for unit in problem.units],
        role=sites.role,
        carrying=np.zeros(fleet, bool),
        call=indexes([unit.rolling_to for unit in problem.units]),
        site=sites.present,
        hospital=np.full(fleet, NONE, np.int64),
    )
    weights = Weights(
        substitute=0,  # It is in the needs' surcharges.
        diversion_s=config.dispatch.diversion_gain_s,
        site_travel=config.joint.post_drive_weight,
        move=config.joint.move_s,
    )
    needs = joint_needs(problem)
    return JointProblem(vehicles, needs, sites.places, Places.none(fleet), sites.roles, weights)
