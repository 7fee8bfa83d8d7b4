"""Majzoubi's lower bound for pickup-and-delivery, by column generation.

The restricted master's value is not a bound until no column is missing. So what is reported is
the Lagrangian value of its prices, which is a bound for any prices at all: neither an early stop
nor an inexact LP can make it false.
"""

from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from toneout.geo import Floats, Ints
from toneout.surge.deadline import Deadline
from toneout.surge.route_table import RouteTable

_ROUNDS = 200
_TOLERANCE_S = 1e-4


class Bound(NamedTuple):
    value: float
    seat_prices: Floats
    """By patient, then 0 for nobody: what serving them earns at the prices behind `value`."""


def lower_bound(table: RouteTable, loads: Ints, deadline: Deadline) -> Bound:
    """`loads` are any feasible ones, and become the first columns."""
    master = _Master(table)
    for vehicle, load in enumerate(loads.tolist()):
        master.add(vehicle, *load)
    best = Bound(0.0, np.zeros(table.nobody + 1))
    for _ in range(_ROUNDS):
        if deadline.stops_work() or (prices := master.solve()) is None:
            break
        patient_prices, bed_prices, vehicle_prices = prices
        seat_prices = np.append(patient_prices - bed_prices[table.hospital], 0)
        earned = (seat_prices[:, None] + seat_prices).ravel()
        value = patient_prices.sum() - bed_prices @ master.beds
        added = 0
        for vehicle, cost in enumerate(table.cost):
            reduced = cost.ravel() - earned
            cheapest = int(reduced.argmin())
            value += reduced[cheapest]
            if reduced[cheapest] < vehicle_prices[vehicle] - _TOLERANCE_S:
                added += master.add(vehicle, *divmod(cheapest, table.nobody + 1))
        if value > best.value:
            best = Bound(float(value), seat_prices)
        if not added:
            break
    return best


class _Master:
    """The linear program that mixes the routes found so far."""

    def __init__(self, table: RouteTable) -> None:
        self._table = table
        self.beds = np.minimum(table.beds, table.nobody)
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Without presolve, each round starts from the last one's basis.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._patient_rows = [solver.Constraint(1, 1) for _ in range(table.nobody)]
        self._bed_rows = [solver.Constraint(-np.inf, float(beds)) for beds in self.beds]
        self._vehicle_rows = [solver.Constraint(1, 1) for _ in table.cost]
        self._known: set[tuple[int, int, int]] = set()
        for row, cost in zip(self._patient_rows, table.waiting_cost.tolist(), strict=True):
            waits = solver.NumVar(0, np.inf, "")
            row.SetCoefficient(waits, 1)
            solver.Objective().SetCoefficient(waits, cost)

    def add(self, vehicle: int, first: int, second: int) -> bool:
        """Whether the route is new."""
        table, key = self._table, (vehicle, min(first, second), max(first, second))
        if key in self._known:
            return False
        self._known.add(key)
        share = self._solver.NumVar(0, np.inf, "")
        self._solver.Objective().SetCoefficient(share, float(table.cost[key]))
        self._vehicle_rows[vehicle].SetCoefficient(share, 1)
        for patient in (first, second):
            if patient != table.nobody:
                self._patient_rows[patient].SetCoefficient(share, 1)
                beds = self._bed_rows[table.hospital[patient]]
                beds.SetCoefficient(share, beds.GetCoefficient(share) + 1)
        return True

    def solve(self) -> tuple[Floats, Floats, Floats] | None:
        """The prices of patients, beds and vehicles, clipped to where the bound holds."""
        if self._solver.Solve() != self._solver.OPTIMAL:
            return None
        patients, beds, vehicles = (
            np.array([row.dual_value() for row in rows], np.float64)
            for rows in (self._patient_rows, self._bed_rows, self._vehicle_rows)
        )
        return np.minimum(patients, self._table.waiting_cost), np.maximum(-beds, 0), vehicles
