"""A lower bound on the full problem, from putting a price on each zone.

With prices in place of the covering constraints, what is left is an assignment in which a
vehicle earns the prices of the zones that its site covers. Any prices give a true bound, and
the volume algorithm (Barahona and Anbil) looks for good ones.

A rate's penalty is a step, which prices alone would bound poorly. So there is a case for each
set of roles that pay it, the other roles must meet their rates, and the bound is the least.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from toneout.geo import Flags, Floats, Ints
from toneout.joint.methods.arcs import Arcs
from toneout.joint.methods.matching import Matching

_MOST_RATES = 4
"""Further roles' rates are left out of the bound, which keeps it true and the cases few."""
_FIRST_STEP = 0.3
_LEAST_STEP = 1e-3
_MEMORY = 0.8
"""The share of the last direction in the next."""
_LEAST_SPARE = 0.01


@dataclass(frozen=True, slots=True)
class _Prices:
    zone: Floats
    """For the zones of all roles in turn, per share of demand. At most reward plus `rate`."""
    rate: Floats
    """By role: what its required rate adds to its reward."""


@dataclass(slots=True)
class _PenaltyCase:
    """The state of the bound for one set of roles that must meet their rates."""

    enforced: Flags
    """By role."""
    penalties: float
    bound: float
    prices: _Prices
    direction: Floats
    step: float = _FIRST_STEP
    failures: int = 0


class Relaxation:
    """Each `step` tries new prices on the zones. `bound` is true after any number of steps."""

    def __init__(self, arcs: Arcs, incumbent: Ints) -> None:
        self._arcs, covers = arcs, arcs.covers
        self._matching = Matching(arcs)
        sizes = [len(cover.reach.share) for cover in covers]
        ends = np.cumsum(sizes).tolist()
        self._zones = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self._role = np.repeat(np.arange(len(covers)), sizes)
        self._share = np.concatenate([cover.reach.share for cover in covers])
        self._reward = np.array([cover.reward for cover in covers], np.float64)
        self._spare = np.array([cover.spare for cover in covers])

        count = self._count(incumbent)
        first_guess = np.where(count == 0, 1.0, np.where(count == 1, 0.3, 0.0))
        prices = _Prices(self._reward[self._role] * first_guess, np.zeros(len(covers)))
        value, self.choice = self._relax(prices)
        direction = 1.0 - (count + self._count(self.choice)) / 2

        penalty = np.array([cover.penalty for cover in covers], np.float64)
        penalty[np.argsort(-penalty, kind="stable")[_MOST_RATES:]] = 0
        self._cases = []
        for flags in product(*([True, False] if each else [False] for each in penalty)):
            enforced = np.array(flags)
            paid = float(penalty[~enforced].sum())
            self._cases.append(_PenaltyCase(enforced, paid, value + paid, prices, direction))

    @property
    def bound(self) -> float:
        return self._weakest().bound

    @property
    def settled(self) -> bool:
        return self._weakest().step < _LEAST_STEP

    def step(self, objective: float) -> None:
        """Try new prices for the weakest case. `choice` is then their assignment: a plan."""
        case = self._weakest()
        prices = self._advance(case, objective)
        value, self.choice = self._relax(prices)
        slope = 1.0 - self._count(self.choice)
        case.direction = _MEMORY * case.direction + (1 - _MEMORY) * slope
        if value + case.penalties > case.bound:
            case.step, case.failures = min(2.0, case.step * 1.1), 0
        else:
            case.failures += 1
            if case.failures % 8 == 0:
                case.step *= 0.6
        for other in self._cases:
            if value + other.penalties > other.bound and not prices.rate[~other.enforced].any():
                other.bound, other.prices = value + other.penalties, prices
                other.direction = case.direction

    def promising(self, objective: float) -> Flags:
        """By vehicle and destination: the pairs that a cheaper plan could use."""
        kept = np.zeros(self._arcs.cost.shape, bool)
        for case in self._cases:
            if case.bound < objective:
                kept |= case.bound + self._matching.regrets(self._priced(case.prices)) < objective
        return kept

    def _weakest(self) -> _PenaltyCase:
        return min(self._cases, key=lambda case: case.bound)

    def _count(self, choice: Ints) -> Ints:
        """By zone, the vehicles that cover it."""
        arcs = self._arcs
        rows = [cover.reach.covers[arcs.posted(cover, choice)] for cover in arcs.covers]
        return np.concatenate([each.sum(axis=0, dtype=np.int32) for each in rows])

    def _priced(self, prices: _Prices) -> Floats:
        cost, worth = self._arcs.cost.copy(), prices.zone * self._share
        for cover, zones in zip(self._arcs.covers, self._zones, strict=True):
            cost[cover.vehicles, self._arcs.sites] -= cover.reach.by_site @ worth[zones]
        return cost

    def _relax(self, prices: _Prices) -> tuple[float, Ints]:
        cost = self._priced(prices)
        choice = self._matching.cheapest(cost)
        value = cost[np.arange(len(choice)), choice].sum() + self._arcs.shortage.sum()
        value += (prices.zone * self._share).sum() - (prices.rate * self._spare).sum()
        return float(value), choice

    def _advance(self, case: _PenaltyCase, objective: float) -> _Prices:
        """A step sized to close the gap, brought back among the prices that are allowed."""
        prices, direction, share = case.prices, case.direction, self._share
        capped = (prices.zone >= (self._reward + prices.rate)[self._role]) & (direction > 0)
        free = ~capped & ((prices.zone > 0) | (direction > 0))
        inertia = np.maximum(self._spare, _LEAST_SPARE)
        # Zones at their cap can rise only together, by raising their role's rate price.
        push = np.bincount(self._role, share * direction * capped) - self._spare
        push *= case.enforced & ((prices.rate > 0) | (push > 0))
        steepness = (share * direction**2 * free).sum() + (push**2 / inertia).sum()
        length = case.step * (objective - case.bound) / max(steepness, 1e-6)

        zone = np.maximum(prices.zone + length * direction, 0)
        rate = np.zeros(len(inertia))
        for role in np.flatnonzero(case.enforced).tolist():
            zones = self._zones[role]
            pulled_to = prices.rate[role] - length * self._spare[role] / inertia[role]
            excess = zone[zones] - self._reward[role]
            rate[role] = _balance(excess, share[zones], pulled_to, inertia[role])
        return _Prices(np.minimum(zone, (self._reward + rate)[self._role]), rate)


def _balance(excess: Floats, share: Floats, pulled_to: float, inertia: float) -> float:
    """The rate price at which the zones above it pull up as hard as its own slope pulls down."""
    rate = max(pulled_to, 0.0)
    for _ in range(3):
        pulling = share * (excess > rate)
        mean = (inertia * pulled_to + (pulling * excess).sum()) / (inertia + pulling.sum())
        if mean <= rate:
            break
        rate = float(mean)
    return rate
