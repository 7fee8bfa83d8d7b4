"""Majzoubi's vehicle search, for many patients at once and solved exactly as an assignment."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from toneout.geo import Ints
from toneout.surge.pickup_delivery.route_table import RouteTable


def search_vehicles(table: RouteTable, loads: Ints, rng: np.random.Generator) -> Ints:
    """Loads that cost no more than these."""
    reseated = _reseat(table, loads, rng)
    if table.total(reseated) < table.total(loads):
        loads = reseated
    _, load_of_vehicle = linear_sum_assignment(table.cost[:, loads[:, 0], loads[:, 1]])
    return np.asarray(loads[load_of_vehicle])


def make_room(table: RouteTable, loads: Ints, rng: np.random.Generator) -> Ints:
    """Force a waiting patient in, find vehicles for those put out, and keep it if it pays.

    Swaps seldom get there, since no temperature pays for a second patient to wait meanwhile.
    """
    waiting = np.flatnonzero(table.waiting(loads))
    if not len(waiting):
        return loads
    patient = rng.choice(waiting)
    places = np.argwhere(np.isfinite(table.cost[:, patient]))
    if not len(places):
        return loads
    vehicle, mate = rng.choice(places)
    trial = np.where(loads == mate, table.nobody, loads)
    trial[vehicle] = patient, mate
    for hospital in np.repeat(np.arange(len(table.beds)), _excess(table, trial)):
        admitted = (table.hospital == hospital) & ~table.waiting(trial)
        trial[trial == rng.choice(np.flatnonzero(admitted))] = table.nobody
    if np.isinf(table.total(trial)):
        return loads
    trial = search_vehicles(table, _reseat(table, trial, rng), rng)
    return trial if table.total(trial) < table.total(loads) else loads


def _excess(table: RouteTable, loads: Ints) -> Ints:
    return np.maximum(-table.spare_beds(loads), 0).astype(np.int64)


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
