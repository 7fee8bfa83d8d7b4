"""Every route of every vehicle, priced once.

With two patients at most there are few enough to hold in an array. The search then costs a move
with four look-ups, and the bound prices all columns exactly.
"""

import numpy as np

from toneout.geo import Flags, Floats, Ints
from toneout.surge.commitments import ROUNDING_S, bed_limits, windows
from toneout.surge.plan import Dropoff, Pickup, Route
from toneout.surge.problem import ByPriority, RoutingProblem

# Majzoubi's six stop orders are these three, with either patient first.
_FIRST_IN_FIRST_OUT, _LAST_IN_FIRST_OUT, _ONE_AFTER_THE_OTHER = range(3)
_BLOCK_ROUTES = 50_000
"""Priced at a time, so that the working arrays stay in the processor's cache."""


class RouteTable:
    """A vehicle's load is two seats, each a patient or `nobody`. Loads are by vehicle and seat."""

    def __init__(self, problem: RoutingProblem) -> None:
        self.problem = problem
        vehicles, patients = problem.vehicles, problem.patients
        self.nobody = nobody = len(patients)
        self.hospital: Ints = np.array([problem.hospital_of(at) for at in range(nobody)], np.int64)
        self.beds = bed_limits(problem)
        self.waiting_cost: Floats = np.array(
            [problem.weights.left_waiting.of(p.high_priority) * p.claim for p in patients], float
        )
        self.current_loads: Ints = np.full((len(vehicles), 2), nobody)
        for index, vehicle in enumerate(vehicles):
            if vehicle.heading_to is not None:
                self.current_loads[index, 0] = vehicle.heading_to
        self._due = windows(problem)
        self._high = np.array([patient.high_priority for patient in patients], bool)

        self.cost: Floats = np.empty((len(vehicles), nobody + 1, nobody + 1))
        """By vehicle and its two seats, in the best stop order. Infinite where none is allowed."""
        self._order = np.zeros(self.cost.shape, np.int8)
        self._reversed = np.empty(self.cost.shape, bool)
        step = max(1, _BLOCK_ROUTES // (nobody + 1) ** 2)
        for start in range(0, len(vehicles), step):
            block = slice(start, start + step)
            ordered = self._price(block)
            self._reversed[block] = ordered.swapaxes(1, 2) < ordered
            self.cost[block] = np.minimum(ordered, ordered.swapaxes(1, 2))

    def waiting(self, loads: Ints) -> Flags:
        return np.equal(np.bincount(loads.ravel(), minlength=self.nobody + 1)[:-1], 0)

    def spare_beds(self, loads: Ints) -> Floats:
        admitted = self.hospital[loads[loads != self.nobody]]
        return self.beds - np.bincount(admitted, minlength=len(self.beds))

    def total(self, loads: Ints) -> float:
        driven = self.cost[np.arange(len(loads)), loads[:, 0], loads[:, 1]].sum()
        return float(driven + self.waiting_cost[self.waiting(loads)].sum())

    def routes(self, loads: Ints) -> tuple[Route, ...]:
        return tuple(self._route(at, *sorted(load)) for at, load in enumerate(loads.tolist()))

    def _route(self, vehicle: int, first: int, second: int) -> Route:
        if self._reversed[vehicle, first, second]:
            first, second = second, first
        start: Route
        if aboard := self.problem.vehicles[vehicle].aboard:
            start, first_out = (), Dropoff(None, aboard.hospital)
        elif first == self.nobody:
            return ()
        else:
            start, first_out = (Pickup(first),), Dropoff(first, int(self.hospital[first]))
        if second == self.nobody:
            return (*start, first_out)
        second_in, second_out = Pickup(second), Dropoff(second, int(self.hospital[second]))
        orders: dict[int, Route] = {
            _FIRST_IN_FIRST_OUT: (second_in, first_out, second_out),
            _LAST_IN_FIRST_OUT: (second_in, second_out, first_out),
            _ONE_AFTER_THE_OTHER: (first_out, second_in, second_out),
        }
        return start + orders[int(self._order[vehicle, first, second])]

    def _lateness(self, at_s: Floats, by_s: Floats, high: Flags) -> Floats:
        weights = self.problem.weights
        if weights.hard_windows:
            return np.where(at_s > by_s + ROUNDING_S, np.inf, 0.0)
        return np.maximum(at_s - by_s, 0) * _each(weights.late_per_s, high)

    def _reaching(self, at_s: Floats) -> Floats:
        per_s = _each(self.problem.weights.reach_per_s, self._high)
        return per_s * at_s + self._lateness(at_s, self._due.reach_by_s, self._high)

    def _price(self, block: slice) -> Floats:
        """By vehicle, first patient and second. As the first, `nobody` is the patient aboard."""
        problem, nobody, due = self.problem, self.nobody, self._due
        vehicles, everyone = problem.vehicles[block], np.arange(nobody)
        count = len(vehicles)
        if not len(self.beds):  # With no hospital there is no patient either.
            return np.zeros((count, 1, 1))

        def by_first(of_patients: np.ndarray, of_aboard: object) -> np.ndarray:
            joined = np.empty((count, nobody + 1, 1), of_patients.dtype)
            joined[:, :-1, 0], joined[:, -1, 0] = of_patients, of_aboard
            return joined

        scene_s = np.array([patient.scene_s for patient in problem.patients], np.float64)
        reach_s = problem.vehicle_to_patient_s[block].astype(np.float64)
        ride_s = problem.patient_to_hospital_s[everyone, self.hospital].astype(np.float64)
        able = problem.able[block] | (self.current_loads[block, :1] == everyone)
        unable = np.where(able, 0, np.inf)
        carrying = np.array([vehicle.aboard is not None for vehicle in vehicles])
        bound_for = [vehicle.aboard.hospital if vehicle.aboard else 0 for vehicle in vehicles]

        first_cost = by_first(reach_s + self._reaching(reach_s) + unable, 0)
        first_cost[carrying, :-1] = first_cost[~carrying, -1] = np.inf
        leave_s = by_first(reach_s + scene_s, 0)
        first_ride_s = by_first(
            ride_s, problem.vehicle_to_hospital_s[block][np.arange(count), bound_for]
        )
        first_hospital = by_first(self.hospital, bound_for)
        first_by_s = by_first(due.deliver_by_s, due.aboard_by_s[block])
        first_high = by_first(self._high, [v.aboard and v.aboard.high_priority for v in vehicles])

        def first_late(at_s: Floats) -> Floats:
            return self._lateness(at_s, first_by_s, first_high)

        def second_late(at_s: Floats) -> Floats:
            return self._lateness(at_s, due.deliver_by_s, self._high)

        def transfer(start: Ints, end: Ints) -> tuple[Floats, Floats]:
            """The drive between two hospitals, and the same with the handover before it."""
            drive_s = np.where(start == end, 0, problem.hospital_to_hospital_s[start, end])
            return drive_s, drive_s + problem.handover_s * (start != end)

        link_s = np.empty((count, nobody + 1, nobody))
        link_s[:, :-1], link_s[:, -1] = problem.patient_to_patient_s, reach_s
        both_cost = first_cost + np.where(first_high, np.inf, 0) + link_s
        both_cost += self._reaching(leave_s + link_s)
        both_leave_s = leave_s + link_s + scene_s
        by_order = np.empty((3, *link_s.shape))

        out_s = problem.patient_to_hospital_s[everyone, first_hospital]
        drive_s, transfer_s = transfer(first_hospital, self.hospital)
        at_s = both_leave_s + out_s
        by_order[_FIRST_IN_FIRST_OUT] = (
            both_cost + out_s + drive_s + first_late(at_s) + second_late(at_s + transfer_s)
        ) + np.where(self._high, np.inf, 0)

        drive_s, transfer_s = transfer(self.hospital, first_hospital)
        at_s = both_leave_s + ride_s
        by_order[_LAST_IN_FIRST_OUT] = (
            both_cost + ride_s + drive_s + second_late(at_s) + first_late(at_s + transfer_s)
        )

        alone = first_cost + first_ride_s + first_late(leave_s + first_ride_s)
        back_s = problem.hospital_to_patient_s[first_hospital, everyone]
        at_s = leave_s + first_ride_s + problem.handover_s + back_s
        by_order[_ONE_AFTER_THE_OTHER] = (
            alone + back_s + ride_s + self._reaching(at_s) + second_late(at_s + scene_s + ride_s)
        )

        by_order += unable[:, None, :]
        by_order[:, :, everyone, everyone] = np.inf
        alone[~carrying, -1] = 0
        for at, index in enumerate(range(len(problem.vehicles))[block]):
            self._charge_reroutes(index, by_order[:, at], alone[at, :, 0])
        self._order[block, :, :-1] = by_order.argmin(axis=0)
        return np.concatenate([by_order.min(axis=0), alone], axis=2)

    def _charge_reroutes(self, index: int, by_order: Floats, alone: Floats) -> None:
        vehicle = self.problem.vehicles[index]
        charge = np.inf if vehicle.rerouted else self.problem.weights.reroute_threshold_s
        together = by_order[:_ONE_AFTER_THE_OTHER]
        if vehicle.heading_to is None:
            if vehicle.aboard:
                together += charge
            return
        others = np.arange(self.nobody + 1) != vehicle.heading_to
        if vehicle.aboard:
            together[:, :, others[:-1]] = by_order[_ONE_AFTER_THE_OTHER] = alone[:] = np.inf
            return
        if self._high[vehicle.heading_to]:
            charge = np.inf
        by_order[:, others] += charge
        alone[others] += charge
        if vehicle.rerouted:
            together[:] = np.inf


def _each(weight: ByPriority, high: Flags) -> Floats:
    return np.where(high, weight.high, weight.low)
