"""The joint model's inputs, and their checks. Indexes count from 0; `NONE` is no index."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from toneout.errors import InputError
from toneout.geo import Flags, Floats, Ints
from toneout.joint.reach import Reach
from toneout.joint.weights import Weights

NONE = -1

RATE_TOLERANCE = 1e-9
"""Coverage this close to the required rate meets it."""
_KINDS = {"b": "booleans", "i": "integers", "fi": "numbers"}


class Model(Enum):
    """Which terms are in the objective, by the dissertation's names for its models."""

    M0 = "M0"
    """Travel alone, with every need met within its limit. May be infeasible."""
    M1 = "M1"
    """Travel, with penalties for lateness, shortage, diversions and moves."""
    M2 = "M2"
    """Coverage. Needs and present calls are ignored."""
    M3 = "M3"
    """M1 and M2 together."""

    @property
    def dispatches(self) -> bool:
        return self is not Model.M2

    @property
    def covers(self) -> bool:
        return self in (Model.M2, Model.M3)


@dataclass(frozen=True, slots=True, eq=False)
class Vehicles:
    """An entry for each vehicle that may be given a destination."""

    type: Sequence[str]
    role: Ints
    """The index in `JointProblem.roles` of what it covers from a site, or `NONE` for nothing."""
    carrying: Flags
    """It has a patient, so it goes to a hospital whatever the masks say. No other does."""
    call: Ints
    """The call that it is on its way to, as in `Needs.call`, or `NONE`."""
    site: Ints
    """The site where it stands or is heading, or `NONE`."""
    hospital: Ints
    """The hospital that it is heading to, or `NONE`."""


@dataclass(frozen=True, slots=True, eq=False)
class Needs:
    """An entry for each unit that a call still wants, those on their way included."""

    call: Ints
    type: Sequence[str]
    left_s: Floats
    """Until its time limit, and negative once that has passed."""
    travel_weight: Floats
    lateness_penalty: Floats
    shortage_penalty: Floats
    eta_s: Floats
    """By need and vehicle. Infinity forbids the pair."""
    able: Flags
    """By need and vehicle: the type fits (see `able_by_type`) and no guard forbids it."""
    surcharge: Floats | None = None
    """By need and vehicle: any other price on the pair. M0 ignores it."""


@dataclass(frozen=True, slots=True, eq=False)
class Places:
    """Sites or hospitals."""

    capacity: Ints
    """Room or free beds for this problem's vehicles, those there or on their way included."""
    drive_s: Floats
    """By vehicle and place. Infinity forbids the pair."""
    allowed: Flags
    """By vehicle and place."""

    @classmethod
    def none(cls, vehicles: int) -> "Places":
        return cls(np.zeros(0, np.int64), np.zeros((vehicles, 0)), np.zeros((vehicles, 0), bool))


@dataclass(frozen=True, slots=True, eq=False)
class Role:
    """Vehicles that cover for each other: all ambulances, the engines or the police."""

    reach: Reach
    reward: float = 3000.0
    """What covering all demand is worth. The objective charges it on the uncovered share."""
    required_rate: float = 0.0
    """A share of all demand."""
    rate_penalty: float = 300.0
    """For covering less than `required_rate`."""


@dataclass(frozen=True, slots=True, eq=False)
class JointProblem:
    """The vehicles, what calls need of them, where else they may go, and what they cover."""

    vehicles: Vehicles
    needs: Needs
    sites: Places
    hospitals: Places
    roles: Sequence[Role] = ()
    weights: Weights = field(default_factory=Weights)


def able_by_type(
    need_types: Sequence[str],
    vehicle_types: Sequence[str],
    also_meets: Mapping[str, Collection[str]] | None = None,
) -> Flags:
    """By need and vehicle. A type meets its own needs, and by default `als` also meets `bls`."""
    others = {"als": ("bls",)} if also_meets is None else also_meets
    able = [
        [need == kind or need in others.get(kind, ()) for kind in vehicle_types]
        for need in need_types
    ]
    return np.array(able, bool).reshape(len(need_types), len(vehicle_types))


def validate(problem: JointProblem) -> None:
    """Raises `InputError` if the arrays do not fit together, or a cost could go below zero."""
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
