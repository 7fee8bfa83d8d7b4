"""The single and double coverage model of Majzoubi (2014), and its annealing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from toneout.geo import Floats, Ints

NO_POST = -1

_RUNS = 12
"""Annealed side by side, which costs little more than one."""
_HOTTEST, _COLDEST = 0.03, 0.003
_MOST_DESCENT_SWEEPS = 20
_DIGITS = 10
"""The last digits depend on the processor, and must not break ties."""


@dataclass(frozen=True)
class DoubleModel:
    """A plan is a post for each unit that may be given one. Values are shares of all calls."""

    reach: Floats
    """By post and tract: 1 if a unit gets there in time, else 0."""
    share: Floats
    standing: Floats
    """By tract: how many of the units that cannot be moved reach it."""
    held: Ints
    """Each unit's post now, or `NO_POST`."""
    cost: Floats
    """By unit and post: 0 to stay, and infinite where it cannot go."""
    room: Floats
    """How many units may arrive at each post. One that leaves frees no place until it has left."""
    most_moves: int
    double_weight: float
    required: float
    shortfall_weight: float

    def values(self, plans: Ints) -> Floats:
        in_reach = self.standing + self.reach[plans].sum(axis=1)
        cost = self.cost[np.arange(len(self.held)), plans].sum(axis=1)
        return self._value((in_reach >= 1) @ self.share, (in_reach >= 2) @ self.share, cost)

    def first_posting(self) -> int:
        """The best post for the model's only unit."""
        plans = np.arange(len(self.room))[:, None]
        return int(self.values(plans).argmax())

    def anneal(self, sweeps: int) -> Ints:
        """The best plan found, starting from the posts held. It is never worse than they are.

        Each step draws one unit's post from the Boltzmann distribution over all posts, so that no
        step is spent on a refused proposal.
        """
        random = np.random.default_rng(0)
        plans = np.tile(self.held, (_RUNS, 1))
        # The first run stays cold, so that plain descent is among the answers.
        warmth = np.linspace(0, 1, _RUNS)[:, None]
        for heat in np.geomspace(_HOTTEST, _COLDEST, sweeps):
            noise = heat * warmth * random.gumbel(size=(len(self.held), _RUNS, len(self.room)))
            self._sweep(plans, random.permutation(len(self.held)), noise)
        self._descend(plans)
        # Which unit takes which post is a matching, and single steps are slow to find it.
        plans = np.array([self.held, *map(self._rematch, np.unique(plans, axis=0))])
        best = plans[[self.values(plans).argmax()]]
        self._descend(best)
        return np.asarray(best[0])

    def _value(self, once: Floats, twice: Floats, cost: Floats) -> Floats:
        penalty = self.shortfall_weight * np.maximum(self.required - once, 0)
        return (once + self.double_weight * twice - penalty - cost).round(_DIGITS)

    @cached_property
    def _share_reached(self) -> Floats:
        return np.ascontiguousarray((self.reach * self.share).T)

    def _descend(self, plans: Ints) -> None:
        units = np.arange(len(self.held))
        # Of equal posts, a unit keeps the one that it holds.
        nudge = 0.1**_DIGITS / 2 * (self.held[:, None, None] == np.arange(len(self.room)))
        for _ in range(_MOST_DESCENT_SWEEPS):
            before = plans.copy()
            self._sweep(plans, units, nudge)
            if (plans == before).all():
                return

    def _sweep(self, plans: Ints, units: Ints, noise: Floats) -> None:
        runs = np.arange(len(plans))
        in_reach = self.standing + self.reach[plans].sum(axis=1)
        arrivals = np.zeros((len(plans), len(self.room)))
        np.add.at(arrivals, (runs[:, None], plans), plans != self.held)
        for unit in units.tolist():
            posts, held = plans[:, unit], self.held[unit]
            in_reach -= self.reach[posts]
            arrivals[runs, posts] -= posts != held
            none, one = (in_reach == 0).astype(np.float64), (in_reach == 1).astype(np.float64)
            once = (self.share.sum() - none @ self.share)[:, None] + none @ self._share_reached
            values = self._value(once, one @ self._share_reached, self.cost[unit]) + noise[unit]
            barred = (arrivals >= self.room) | (arrivals.sum(axis=1) >= self.most_moves)[:, None]
            barred[:, held] = False
            values[barred] = -np.inf
            plans[:, unit] = posts = values.argmax(axis=1)
            in_reach += self.reach[posts]
            arrivals[runs, posts] += posts != held

    def _rematch(self, plan: Ints) -> Ints:
        matched = plan[linear_sum_assignment(self.cost[:, plan])[1]]
        arrivals = np.bincount(matched[matched != self.held], minlength=len(self.room))
        fits = arrivals.sum() <= self.most_moves and (arrivals <= self.room).all()
        return np.asarray(matched if fits else plan)
