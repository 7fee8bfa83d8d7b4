"""The named policies, and how a user adds one."""

import pkgutil
from dataclasses import dataclass
from importlib.metadata import entry_points

from toneout.dispatch.planner import Planner
from toneout.dispatch.policies.assignment.policy import OptimalAssignment
from toneout.dispatch.policies.first_come import FirstComeFirstServed
from toneout.dispatch.policies.first_due import FirstDue
from toneout.dispatch.policies.joint.policy import JointPlanner
from toneout.dispatch.policies.nearest import NearestUnit
from toneout.dispatch.problem import DispatchPolicy
from toneout.errors import InputError
from toneout.relocation.policies.compliance import ComplianceTable
from toneout.relocation.policies.dmexclp import Dmexclp
from toneout.relocation.policies.double_coverage import DoubleCoverage
from toneout.relocation.policies.follow_plan import FollowPlan
from toneout.relocation.policies.look_ahead import LookAhead
from toneout.relocation.policies.return_home import ReturnHome
from toneout.relocation.problem import MoveUpPolicy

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
