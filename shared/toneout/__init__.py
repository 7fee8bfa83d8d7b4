"""Dispatch, hospital and move-up advice. `docs/reference/python-api.md` lists the public names."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from toneout.dispatch.problem import DispatchPolicy, DispatchProblem
    from toneout.errors import InputError
    from toneout.policies import Policy
    from toneout.region.load import load_region
    from toneout.region.model import Region
    from toneout.relocation.problem import IdleUnit, MoveUp, MoveUpPolicy, MoveUpProblem

__all__ = [
    "DispatchPolicy",
    "DispatchProblem",
    "IdleUnit",
    "InputError",
    "MoveUp",
    "MoveUpPolicy",
    "MoveUpProblem",
    "Policy",
    "Region",
    "load_region",
]

_HOMES = {
    "DispatchPolicy": "dispatch.problem",
    "DispatchProblem": "dispatch.problem",
    "IdleUnit": "relocation.problem",
    "InputError": "errors",
    "MoveUp": "relocation.problem",
    "MoveUpPolicy": "relocation.problem",
    "MoveUpProblem": "relocation.problem",
    "Policy": "policies",
    "Region": "region.model",
    "load_region": "region.load",
}


def __getattr__(name: str) -> object:
    # On first use, so that a service that solves nothing does not load the solvers.
    if name not in _HOMES:
        raise AttributeError(f"module 'toneout' has no attribute {name!r}")
    return getattr(importlib.import_module(f"toneout.{_HOMES[name]}"), name)
