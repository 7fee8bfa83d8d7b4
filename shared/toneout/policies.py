"""The named policies, and how a user adds one."""

import pkgutil
from dataclasses import dataclass
from importlib.metadata import entry_points

from toneout.coverage.compliance import ComplianceTable
from toneout.coverage.dmexclp import Dmexclp
from toneout.coverage.double import DoubleCoverage
from toneout.coverage.home import ReturnHome
from toneout.coverage.look_ahead import LookAhead
from toneout.coverage.planned import FollowPlan
from toneout.coverage.problem import MoveUpPolicy
from toneout.dispatch.assignment import OptimalAssignment
from toneout.dispatch.first_come import FirstComeFirstServed
from toneout.dispatch.first_due import FirstDue
from toneout.dispatch.joint_policy import JointPlanner
from toneout.dispatch.nearest import NearestUnit
from toneout.dispatch.planning import Planner
from toneout.dispatch.problem import DispatchPolicy
from toneout.errors import InputError

ENTRY_POINT_GROUP = "toneout.policies"


@dataclass(frozen=True)
class Policy:
    """A way to dispatch and a way to post idle units. Neither may keep state between calls."""

    dispatch: DispatchPolicy | Planner = OptimalAssignment()  # noqa: RUF009
    move_up: MoveUpPolicy = LookAhead()  # noqa: RUF009


BUILT_IN = {
    "default": Policy(),
    "nearest": Policy(NearestUnit(), ReturnHome()),
    "dmexclp": Policy(NearestUnit(), Dmexclp()),
    "double": Policy(NearestUnit(), DoubleCoverage()),
    "compliance": Policy(NearestUnit(), ComplianceTable()),
    "joint": Policy(JointPlanner(), FollowPlan()),
    "first-due": Policy(FirstDue(), ReturnHome()),
    "fcfs": Policy(FirstComeFirstServed(), ReturnHome()),
    "flexible": Policy(OptimalAssignment(weigh_coverage=False), ReturnHome()),
    "deployment": Policy(OptimalAssignment(weigh_coverage=False), LookAhead()),
}


def find_policy(name: str) -> Policy:
    """A built-in policy, one that a package registers, or `module:attribute`."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    installed = {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}
    target = installed.get(name, name)
    if ":" not in target:
        known = ", ".join([*BUILT_IN, *installed])
        raise InputError(f"--policy: {name!r} is not one of {known}, or module:attribute")
    try:
        policy = pkgutil.resolve_name(target)
    except Exception as error:  # The user's module may raise anything.
        raise InputError(f"--policy: cannot load {name!r}: {error}") from None
    if not isinstance(policy, Policy):
        raise InputError(f"--policy: {name!r} is not a toneout.Policy")
    return policy
