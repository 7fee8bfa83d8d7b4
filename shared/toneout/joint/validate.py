"""Refuses a problem whose arrays do not fit together, or whose costs could go below zero."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from toneout.errors import InputError
from toneout.joint.problem import NONE, JointProblem

_KINDS = {"b": "booleans", "i": "integers", "fi": "numbers"}


def validate(problem: JointProblem) -> None:
    vehicles, needs = problem.vehicles, problem.needs
    fleet, wanted = len(vehicles.type), len(needs.type)
    _array("vehicles.carrying", vehicles.carrying, "b", fleet)
    _array("vehicles.call", vehicles.call, "i", fleet)
    _array("needs.call", needs.call, "i", wanted)
    _price("needs.call", needs.call)
    _array("needs.left_s", needs.left_s, "fi", wanted)
    _array("needs.able", needs.able, "b", wanted, fleet)
    _drives("needs.eta_s", needs.eta_s, wanted, fleet)
    for name in ("travel_weight", "lateness_penalty", "shortage_penalty"):
        _array(f"needs.{name}", getattr(needs, name), "fi", wanted)
        _price(f"needs.{name}", getattr(needs, name))
    if needs.surcharge is not None:
        _array("needs.surcharge", needs.surcharge, "fi", wanted, fleet)
        _price("needs.surcharge", needs.surcharge)

    for name, places in (("sites", problem.sites), ("hospitals", problem.hospitals)):
        count = len(places.capacity)
        _array(f"{name}.capacity", places.capacity, "i", count)
        _price(f"{name}.capacity", places.capacity)
        _array(f"{name}.allowed", places.allowed, "b", fleet, count)
        _drives(f"{name}.drive_s", places.drive_s, fleet, count)
    sites = len(problem.sites.capacity)
    _indexes("vehicles.role", vehicles.role, fleet, len(problem.roles))
    _indexes("vehicles.site", vehicles.site, fleet, sites)
    _indexes("vehicles.hospital", vehicles.hospital, fleet, len(problem.hospitals.capacity))

    for index, role in enumerate(problem.roles):
        if len(role.reach.covers) != sites:
            raise InputError(f"roles[{index}].reach: must have a row for each of {sites} sites")
        if not 0 <= role.required_rate <= 1:
            raise InputError(f"roles[{index}].required_rate: must be from 0 to 1")
        _price(f"roles[{index}].reward", role.reward)
        _price(f"roles[{index}].rate_penalty", role.rate_penalty)
    for weight in fields(problem.weights):
        if weight.name != "priorities":
            _price(f"weights.{weight.name}", getattr(problem.weights, weight.name))


def _array(name: str, values: NDArray[Any], kinds: str, *shape: int) -> None:
    if values.shape != shape or values.dtype.kind not in kinds:
        raise InputError(
            f"{name}: must be {_KINDS[kinds]} of shape {shape}, "
            f"not {values.dtype} of shape {values.shape}"
        )
    if np.isnan(values).any():
        raise InputError(f"{name}: must not hold NaN")


def _price(name: str, values: ArrayLike) -> None:
    if not (np.isfinite(values) & (np.asarray(values) >= 0)).all():
        raise InputError(f"{name}: must be finite and not negative")


def _drives(name: str, values: NDArray[Any], *shape: int) -> None:
    _array(name, values, "fi", *shape)
    if (values < 0).any():
        raise InputError(f"{name}: must not be negative")


def _indexes(name: str, values: NDArray[Any], length: int, limit: int) -> None:
    _array(name, values, "i", length)
    if ((values < NONE) | (values >= limit)).any():
        raise InputError(f"{name}: must be NONE or an index below {limit}")
