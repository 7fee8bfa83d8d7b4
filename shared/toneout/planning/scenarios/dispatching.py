"""What a set of bases costs, once each scenario's dispatches are decided."""

from dataclasses import dataclass

import numpy as np

from toneout.geo import Floats, Ints
from toneout.planning.scenarios.model import Scenarios, Schedule, ScheduledTrip
from toneout.planning.scenarios.sequencing import DRAWS, first_come, reorder
from toneout.search.deadline import Deadline

_MOST_DRAWS = 1 << 17


@dataclass(frozen=True, slots=True)
class Dispatches:
    """Each unit's base and calls, with the cost of each scenario and the expected cost."""

    bases: Ints
    routes: Ints
    """By scenario and unit: how many calls it has, and then those calls."""
    costs: Floats
    value: float


class DispatchSearch:
    """For given bases, decides which unit serves each call, and in what order."""

    def __init__(self, scenarios: Scenarios, units: int, trips: int, seed: int) -> None:
        self.scenarios, self.trips = scenarios, trips
        # A unit does not gain by far more than its share, and the routes stay small.
        longest = min(trips, 16 + 4 * scenarios.most_calls // units)
        self._shape = (len(scenarios.names), units, longest + 1)
        self._draws = np.random.default_rng(seed).random((_MOST_DRAWS, DRAWS))
        self._round_work = 60 + 12 * units + 4 * len(scenarios.calls) // len(scenarios.names)

    def first_come(self, bases: Ints) -> Dispatches:
        routes = np.empty(self._shape, np.int64)
        costs = first_come(*self.scenarios.times, bases, routes)
        return Dispatches(bases, routes, costs, float(self.scenarios.probability @ costs))

    def rounds_for(self, work: float) -> float:
        return work / self._round_work / len(self.scenarios.calls)

    def improved(
        self,
        start: Dispatches,
        rounds: float,
        temperature: float,
        deadline: Deadline,
        skip: int = 0,
    ) -> Dispatches:
        """After so many rounds for each call. Plans that `skip` alike get the same random draws."""
        first, received, lead, busy = self.scenarios.times
        routes, costs = start.routes.copy(), start.costs.copy()
        for at in np.flatnonzero(costs > 0).tolist():
            if deadline.passed():
                break
            low, high = first[at], first[at + 1]
            count = min(int(rounds * (high - low)) + 1, _MOST_DRAWS)
            draws = self._draws[skip * count % (_MOST_DRAWS - count + 1) :][:count]
            costs[at] = reorder(
                received, lead, busy, start.bases, routes[at], low, high, draws, temperature
            )
        return Dispatches(start.bases, routes, costs, float(self.scenarios.probability @ costs))

    def schedule(self, found: Dispatches) -> Schedule:
        """With the units in the order of their bases."""
        order = np.argsort(found.bases, kind="stable")
        return [
            [self._trips(found.bases[unit], routes[unit]) for unit in order]
            for routes in found.routes
        ]

    def _trips(self, base: int, route: Ints) -> list[ScheduledTrip]:
        scenarios, trips, free = self.scenarios, [], 0.0
        for call in route[1 : route[0] + 1].tolist():
            dispatched = float(max(free, scenarios.received[call]) + scenarios.setup)
            arrived = dispatched + float(scenarios.travel[base, call])
            free = arrived + float(scenarios.service[call] + scenarios.back[base, call])
            trips.append(ScheduledTrip(call, dispatched, arrived, free))
        return trips
