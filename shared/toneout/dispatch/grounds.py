"""What may truly be said of why a policy passed over a closer free unit."""

from typing import NamedTuple

from toneout.dispatch.planning import Planner
from toneout.dispatch.policies.assignment.policy import OptimalAssignment
from toneout.dispatch.policies.first_come import FirstComeFirstServed
from toneout.dispatch.policies.first_due import FirstDue
from toneout.dispatch.problem import DispatchPolicy

_UNSTATED = "is not the policy's choice"


class Grounds(NamedTuple):
    spares_types: bool = True
    """It keeps a more capable type for the calls that need one."""
    otherwise: str = "is kept for cover"


def grounds_of(policy: DispatchPolicy | Planner) -> Grounds:
    if isinstance(policy, FirstComeFirstServed):
        return Grounds(False, "has not been idle longer")
    if isinstance(policy, FirstDue):
        return Grounds(False, "is later on the zone's run card")
    if isinstance(policy, OptimalAssignment):
        return Grounds() if policy.weigh_coverage else Grounds(True, _UNSTATED)
    return Grounds() if isinstance(policy, Planner) else Grounds(False, _UNSTATED)
