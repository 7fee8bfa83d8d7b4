"""Majzoubi's vehicle search, for many patients at once and solved exactly as an assignment."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from toneout.geo import Ints
from toneout.surge.route_table import RouteTable


def search_vehicles(table: RouteTable, loads: Ints, rng: np.random.Generator) -> Ints:
    """Loads that cost no more than these."""
    reseated = _reseat(table, loads, rng)
    if table.total(reseated) < table.total(loads):
        loads = reseated
    _, load_of_vehicle = linear_sum_assignment(table.cost[:, loads[:, 0], loads[:, 1]])
    return np.asarray(loads[load_of_vehicle])


def _reseat(table: RouteTable, loads: Ints, rng: np.random.Generator) -> Ints:
    """Empty a random seat in each vehicle, and fill those seats at least cost."""
    loads = rng.permuted(loads, axis=1)
    without = table.cost[np.arange(len(loads)), loads[:, 0], table.nobody]
    vehicles = np.flatnonzero(np.isfinite(without))
    loads[vehicles, 1] = table.nobody
    # An assignment cannot count beds, so only as many patients as there are beds take part.
    beds = table.spare_beds(loads)
    admitted = []
    for patient in rng.permutation(np.flatnonzero(table.waiting(loads))):
        if beds[table.hospital[patient]] >= 1:
            beds[table.hospital[patient]] -= 1
            admitted.append(patient)
    patients = np.array(admitted, np.int64)
    extra = table.cost[vehicles, loads[vehicles, 0], patients[:, None]] - without[vehicles]
    gain = np.maximum(table.waiting_cost[patients, None] - extra, 0)
    rows, columns = linear_sum_assignment(gain, maximize=True)
    worthwhile = gain[rows, columns] > 0
    loads[vehicles[columns[worthwhile]], 1] = patients[rows[worthwhile]]
    return loads
