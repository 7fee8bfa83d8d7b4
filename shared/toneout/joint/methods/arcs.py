"""The problem as the search sees it: one cost for each vehicle and destination.

Destinations are the needs, then the sites, then the hospitals, then nowhere. A choice is an
array with a destination for each vehicle.
"""

from dataclasses import dataclass

import numpy as np

from toneout.geo import Flags, Floats, Ints
from toneout.joint.plan import JointPlan
from toneout.joint.problem import NONE, RATE_TOLERANCE, JointProblem, Model, Places
from toneout.joint.reach import Reach


@dataclass(frozen=True, slots=True, eq=False)
class RoleCover:
    """One role's part of the objective: what it costs to leave its demand uncovered."""

    vehicles: Ints
    reach: Reach
    reward: float
    spare: float
    """The share of demand in `reach` that may go uncovered within the required rate."""
    penalty: float
    """Zero where the rate is always met, or never."""

    def cost(self, uncovered: Floats) -> Floats:
        return np.asarray(self.reward * uncovered + self.penalty * (uncovered > self.spare))


@dataclass(frozen=True, slots=True, eq=False)
class Arcs:
    """The cost of sending each vehicle to each destination, and the destinations' capacities."""

    cost: Floats
    """By vehicle and destination, less a need's shortage penalty. Infinite where forbidden."""
    capacity: Ints
    shortage: Floats
    """By need."""
    sites: slice
    covers: tuple[RoleCover, ...]

    def at_site(self, choice: Ints) -> Flags:
        return np.asarray((choice >= self.sites.start) & (choice < self.sites.stop))

    def posted(self, cover: RoleCover, choice: Ints) -> Ints:
        """The site of each of a role's vehicles that has one."""
        own = choice[cover.vehicles]
        return np.asarray(own[self.at_site(own)] - self.sites.start)

    def objective(self, choice: Ints) -> float:
        total = self.cost[np.arange(len(choice)), choice].sum() + self.shortage.sum()
        for cover in self.covers:
            covered = cover.reach.covers[self.posted(cover, choice)].any(axis=0)
            total += cover.cost(cover.reach.share[~covered].sum())
        return float(total)

    def plan(self, choice: Ints) -> JointPlan:
        def among(first: int, end: int) -> Ints:
            return np.where((choice >= first) & (choice < end), choice - first, NONE)

        start, stop = self.sites.start, self.sites.stop
        return JointPlan(among(0, start), among(start, stop), among(stop, len(self.capacity) - 1))


def build_arcs(problem: JointProblem, model: Model) -> Arcs:
    vehicles, needs, weights = problem.vehicles, problem.needs, problem.weights
    soft, fleet = model is not Model.M0, len(vehicles.type)
    to_site = _place_costs(
        problem.sites, ~vehicles.carrying, vehicles.site, weights.site_travel, soft * weights.move
    )
    to_hospital = _place_costs(
        problem.hospitals,
        vehicles.carrying,
        vehicles.hospital,
        weights.hospital_travel,
        soft * weights.hospital_travel * weights.hospital_diversion_s,
    )
    to_place = np.hstack([to_site, to_hospital])
    to_nowhere = np.where(np.isfinite(to_place).any(axis=1), weights.unplaced, 0.0)
    wanted = len(needs.call) if model.dispatches else 0
    to_need = _need_costs(problem, soft) if model.dispatches else np.zeros((fleet, 0))
    cost: Floats = np.column_stack([to_need, to_place, to_nowhere])

    if soft and model.dispatches:
        own = (vehicles.call[:, None] == needs.call) & ~vehicles.carrying[:, None]
        weight = (needs.travel_weight * (own & needs.able.T)).max(axis=1, initial=0)
        away = np.ones(cost.shape, bool)
        away[:, :wanted] = ~own
        cost += weights.diversion_s * weight[:, None] * away
    shortage = needs.shortage_penalty[:wanted].astype(np.float64)
    if not soft:
        # Dearer than any plan, so a need goes short only where it must.
        shortage[:] = 1 + cost.max(axis=1, where=np.isfinite(cost), initial=0).sum()
    cost[:, :wanted] -= shortage

    capacity = np.concatenate(
        [np.ones(wanted, np.int64), problem.sites.capacity, problem.hospitals.capacity, [fleet]]
    )
    covers = _covers(problem, np.isfinite(to_site)) if model.covers else ()
    return Arcs(cost, capacity, shortage, slice(wanted, wanted + to_site.shape[1]), covers)


def _need_costs(problem: JointProblem, soft: bool) -> Floats:
    needs, vehicles = problem.needs, problem.vehicles
    allowed = needs.able.T & np.isfinite(needs.eta_s.T) & ~vehicles.carrying[:, None]
    eta_s = np.where(allowed, needs.eta_s.T, 0.0)
    late = eta_s > needs.left_s
    cost = needs.travel_weight * eta_s
    if not soft:
        return np.where(allowed & ~late, cost, np.inf)
    exact = np.array(vehicles.type, str)[:, None] == np.array(needs.type, str)
    substitute = ~exact & exact.any(axis=0)
    cost = cost + needs.lateness_penalty * late + problem.weights.substitute * substitute
    if needs.surcharge is not None:
        cost += needs.surcharge.T
    return np.where(allowed, cost, np.inf)


def _place_costs(
    places: Places, eligible: Flags, present: Ints, per_second: float, change: float
) -> Floats:
    allowed = places.allowed & np.isfinite(places.drive_s) & (places.capacity > 0)
    allowed &= eligible[:, None]
    changed = (present[:, None] != NONE) & (present[:, None] != np.arange(len(places.capacity)))
    cost = per_second * np.where(allowed, places.drive_s, 0.0) + change * changed
    return np.where(allowed, cost, np.inf)


def _covers(problem: JointProblem, allowed: Flags) -> tuple[RoleCover, ...]:
    covers = []
    for index, role in enumerate(problem.roles):
        vehicles = np.flatnonzero((problem.vehicles.role == index) & allowed.any(axis=1))
        reach = role.reach.from_sites(np.asarray(allowed[vehicles].any(axis=0)))
        spare = float(reach.share.sum()) - role.required_rate + RATE_TOLERANCE
        penalty = role.rate_penalty if spare >= 0 and role.required_rate > 0 else 0.0
        if reach.share.size and (role.reward or penalty):
            covers.append(RoleCover(vehicles, reach, role.reward, spare, penalty))
    return tuple(covers)
