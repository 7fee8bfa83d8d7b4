"""What the joint model is given. Indexes count from 0, and `NONE` stands for no index."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from toneout.geo import Flags, Floats, Ints
from toneout.joint.reach import Reach
from toneout.joint.weights import Weights

NONE = -1

RATE_TOLERANCE = 1e-9
"""Coverage this close to the required rate meets it."""


class Model(Enum):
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
