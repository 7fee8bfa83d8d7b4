"""Majzoubi's lower bound for pickup-and-delivery, by column generation, tightened with cuts.

The restricted master's value is not a bound until no column is missing. So what is reported is
the Lagrangian value of its prices, which is a bound for any prices at all: neither an early stop
nor an inexact LP can make it false.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from toneout.geo import Floats, Ints
from toneout.search.deadline import Deadline
from toneout.surge.pickup_delivery.route_table import RouteTable

_ROUNDS = 120
_TOLERANCE_S = 1e-4
_LEAST_EXCESS = 0.02


class RouteBound(NamedTuple):
    """A cost that no plan is below."""

    value: float
    earned: Floats
    """By a load's two seats: what it earns at the prices behind `value`."""


def lower_bound(table: RouteTable, loads: Ints, deadline: Deadline) -> RouteBound:
    """`loads` are any feasible ones, and become the first columns."""
    master = _Master(table)
    for vehicle, load in enumerate(loads.tolist()):
        master.add_route(vehicle, *load)
    best = RouteBound(0.0, np.zeros(table.cost.shape[1:]))
    for _ in range(_ROUNDS):
        if deadline.passed() or not master.solve():
            break
        value, earned, vehicle_prices = master.prices()
        missing = []
        for vehicle, cost in enumerate(table.cost):
            reduced = (cost - earned).ravel()
            cheapest = int(reduced.argmin())
            value += reduced[cheapest]
            if reduced[cheapest] < vehicle_prices[vehicle] - _TOLERANCE_S:
                missing.append((vehicle, *divmod(cheapest, table.nobody + 1)))
        if value > best.value:
            best = RouteBound(float(value), earned)
        if not sum(master.add_route(*route) for route in missing) and not master.add_cuts():
            break
    return best


class _Master:
    """The linear program that mixes the routes found so far."""

    def __init__(self, table: RouteTable) -> None:
        self._table = table
        self._beds = np.minimum(table.beds, table.nobody)
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Without presolve, each round starts from the last one's basis.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._patient_rows = [solver.Constraint(1, 1) for _ in range(table.nobody)]
        self._bed_rows = [solver.Constraint(-np.inf, float(beds)) for beds in self._beds]
        self._vehicle_rows = [solver.Constraint(1, 1) for _ in table.cost]
        self._group_rows: dict[tuple[int, ...], Any] = {}
        self._shares: dict[tuple[int, int, int], Any] = {}
        for row, cost in zip(self._patient_rows, table.waiting_cost.tolist(), strict=True):
            waits = solver.NumVar(0, np.inf, "")
            row.SetCoefficient(waits, 1)
            solver.Objective().SetCoefficient(waits, cost)

    def add_route(self, vehicle: int, first: int, second: int) -> bool:
        """Whether it is new."""
        table, key = self._table, (vehicle, min(first, second), max(first, second))
        if key in self._shares:
            return False
        share = self._shares[key] = self._solver.NumVar(0, np.inf, "")
        self._solver.Objective().SetCoefficient(share, float(table.cost[key]))
        self._vehicle_rows[vehicle].SetCoefficient(share, 1)
        for patient in (first, second):
            if patient != table.nobody:
                self._patient_rows[patient].SetCoefficient(share, 1)
                beds = self._bed_rows[table.hospital[patient]]
                beds.SetCoefficient(share, beds.GetCoefficient(share) + 1)
        for group, row in self._group_rows.items():
            if first in group and second in group:
                row.SetCoefficient(share, 1)
        return True

    def add_cuts(self) -> bool:
        """Whether the last solution breaks any new one."""
        paired = np.zeros(self._table.cost.shape[1:])
        for (_, first, second), share in self._shares.items():
            paired[first, second] += share.solution_value()
        groups = overpaired_groups((paired + paired.T)[:-1, :-1])
        groups = [group for group in groups if group not in self._group_rows]
        for group in groups:
            row = self._group_rows[group] = self._solver.Constraint(-np.inf, len(group) // 2)
            for (_, first, second), share in self._shares.items():
                if first in group and second in group:
                    row.SetCoefficient(share, 1)
        return bool(groups)

    def solve(self) -> bool:
        return bool(self._solver.Solve() == self._solver.OPTIMAL)

    def prices(self) -> tuple[float, Floats, Floats]:
        """The Lagrangian's constant term, what each load earns, and each vehicle's price.

        The duals are clipped to the ranges in which the bound holds.
        """
        patients, beds, vehicles = (
            np.array([row.dual_value() for row in rows], np.float64)
            for rows in (self._patient_rows, self._bed_rows, self._vehicle_rows)
        )
        patients, beds = np.minimum(patients, self._table.waiting_cost), np.minimum(beds, 0)
        constant = float(patients.sum() + (beds * self._beds).sum())
        seats = np.append(patients + beds[self._table.hospital], 0)
        earned = seats[:, None] + seats
        for group, row in self._group_rows.items():
            if (price := row.dual_value()) < 0:
                constant += price * (len(group) // 2)
                earned[np.ix_(group, group)] += price
        return constant, earned, vehicles


def overpaired_groups(paired: Floats) -> list[tuple[int, ...]]:
    """Some groups of 2k + 1 patients that hold more than k pairs, which no real plan can.

    A mix of routes can, for instance with half of each pair among three patients, so each such
    group gives a cut. `paired` says how much each two patients ride together.
    """
    partly = (paired > 1e-6) & (paired < 1 - 1e-6)
    groups: set[frozenset[int]] = set()
    for patient, partners in enumerate(partly):
        for two in combinations(np.flatnonzero(partners).tolist(), 2):
            groups.add(frozenset((patient, *two)))
        # Larger groups grow by whoever is paired with them most.
        group, pull = [patient], paired[patient] * partners
        while pull.max() > 0:
            group.append(int(pull.argmax()))
            pull += paired[group[-1]] * partly[group[-1]]
            pull[group] = 0
            if len(group) % 2 and _excess(paired, group) > _LEAST_EXCESS:
                groups.add(frozenset(group))
                break
    ordered = sorted(map(sorted, groups))
    return [tuple(group) for group in ordered if _excess(paired, group) > _LEAST_EXCESS]


def _excess(paired: Floats, group: list[int]) -> float:
    return float(paired[np.ix_(group, group)].sum()) / 2 - len(group) // 2
