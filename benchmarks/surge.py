"""Solves generated surges on a region's roads, and prints the figures as Markdown.

python -m benchmarks.surge REGION_DIR [--seeds N]
"""

import argparse
import math
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from toneout.errors import InputError
from toneout.geo import Floats, Ints, Place
from toneout.region.calls import read_calls
from toneout.region.load import load_region
from toneout.search.deadline import Deadline
from toneout.surge import (
    Aboard,
    Patient,
    RoutingProblem,
    RoutingWeights,
    SharingProblem,
    SharingWeights,
    Vehicle,
    evaluate_routes,
    solve_routes,
    solve_sharing,
)
from toneout.surge.pickup_delivery.bound import lower_bound
from toneout.surge.pickup_delivery.route_table import RouteTable
from toneout.surge.problem import BaseProblem

TARGET_GAP_PCT, TARGET_S = 2, 3
EXACT_LIMIT_S = 1.5
Result = TypeVar("Result")


class Case(NamedTuple):
    patients: int
    vehicles: int
    hard_windows: bool

    def __str__(self) -> str:
        return f"{self.patients} / {self.vehicles}, {'hard' if self.hard_windows else 'soft'}"


TARGET, SMALL = Case(80, 95, True), Case(5, 20, False)
CASES = [TARGET, Case(80, 95, False), Case(80, 55, True), SMALL]


class Surges:
    """Patients and vehicles stand at the places of the region's calls."""

    def __init__(self, folder: Path) -> None:
        self.region = load_region(folder)
        self.router = self.region.router()
        self.calls = read_calls(folder / "calls.csv", self.region.config.timezone, lambda _: None)

    def drives_s(self, origins: list[Place], targets: list[Place]) -> Floats:
        return self.router.drives(origins, targets, siren=True).seconds.T

    def generate(self, case: Case, seed: int) -> RoutingProblem:
        rng = np.random.default_rng(seed)
        drawn = rng.choice(len(self.calls), case.patients + case.vehicles)
        places = [self.region.place(self.calls[at].lat, self.calls[at].lon) for at in drawn]
        scenes, origins = places[: case.patients], places[case.patients :]
        hospitals = [hospital.place for hospital in self.region.hospitals.values()]
        ride_s, direct_s = self.drives_s(scenes, hospitals), self.drives_s(origins, hospitals)

        def choose(drives_s: Floats) -> int:
            return int(drives_s.argmin() if rng.random() < 0.5 else rng.integers(len(drives_s)))

        patients = []
        for drives_s in ride_s:
            high, hospital = bool(rng.random() < 0.2), choose(drives_s)
            reach_by_s = 900 if high else 1800
            patients.append(
                Patient(
                    high_priority=high,
                    hospital=hospital,
                    reach_by_s=reach_by_s,
                    deliver_by_s=reach_by_s + 1800 + drives_s[hospital],
                )
            )
        vehicles = []
        for drives_s in direct_s:
            high, hospital = bool(rng.random() < 0.2), choose(drives_s)
            by_s = 1800 + drives_s[hospital]
            aboard = Aboard(high_priority=high, hospital=hospital, deliver_by_s=by_s)
            vehicles.append(Vehicle(aboard=aboard if rng.random() < 0.25 else None))
        return RoutingProblem(
            vehicles=tuple(vehicles),
            patients=tuple(patients),
            able=np.ones((case.vehicles, case.patients), bool),
            free_beds=np.full(len(hospitals), np.inf),
            vehicle_to_patient_s=self.drives_s(origins, scenes),
            vehicle_to_hospital_s=direct_s,
            patient_to_hospital_s=ride_s,
            patient_to_patient_s=self.drives_s(scenes, scenes),
            hospital_to_patient_s=self.drives_s(hospitals, scenes),
            hospital_to_hospital_s=self.drives_s(hospitals, hospitals),
            handover_s=900,
            weights=RoutingWeights(hard_windows=case.hard_windows),
        )


def greedy_insertion(table: RouteTable) -> Ints:
    """Majzoubi's: the cheapest busy vehicle, which may pass a patient on; else an idle one.

    High priority goes first, and the idle vehicle is the cheapest, since coverage is not priced.
    """
    problem, nobody, loads = table.problem, table.nobody, table.current_loads.copy()
    every = np.arange(len(loads))
    carrying = np.array([vehicle.aboard is not None for vehicle in problem.vehicles])
    for patient in sorted(range(nobody), key=lambda at: not problem.patients[at].high_priority):
        first, second = loads.T
        extra = table.cost[every, first] - table.cost[every, first, second][:, None]
        busy, free_seat = carrying | (first != nobody), second == nobody
        joining = np.where((busy & free_seat)[:, None], extra, np.inf)
        rise = extra[:, patient] + np.where(free_seat, 0, joining.min(axis=0)[second])
        offers = np.where(busy, rise, np.inf)
        if np.isinf(offers.min()):
            offers = rise
        if np.isfinite(offers.min()):
            vehicle = offers.argmin()
            for taker, taken in (
                (joining[:, second[vehicle]].argmin(), second[vehicle]),
                (vehicle, patient),
            ):
                if taken != nobody:
                    loads[taker, int(loads[taker, 0] != nobody)] = taken
    return loads


def optimum(table: RouteTable, cost: float) -> float | None:
    """By HiGHS, over every route that the bound's prices leave room for in a plan of `cost`."""
    bound = lower_bound(table, table.current_loads, Deadline(None))
    reduced = table.cost - bound.earned
    reduced -= reduced.min(axis=(1, 2), keepdims=True)
    vehicle, first, second = np.nonzero(np.triu(reduced <= cost - bound.value + 1e-3))
    patients, vehicles = table.nobody + 1, len(table.cost)
    rows = np.concatenate([first, second, patients + vehicle])
    uses = coo_array(
        (np.ones(len(rows)), (rows, np.tile(np.arange(len(vehicle)), 3))),
        shape=(patients + vehicles, len(vehicle)),
    )
    least = np.r_[np.zeros(patients), np.ones(vehicles)]
    most = np.r_[np.ones(table.nobody), np.inf, np.ones(vehicles)]
    saved = np.append(table.waiting_cost, 0)
    found = milp(
        table.cost[vehicle, first, second] - saved[first] - saved[second],
        constraints=LinearConstraint(uses, least, most),
        integrality=np.ones(len(vehicle)),
        bounds=Bounds(0, 1),
        options={"time_limit": EXACT_LIMIT_S, "mip_rel_gap": 0, "presolve": False},
    )
    return float(found.fun + saved.sum()) if found.status == 0 else None


def timed(work: Callable[[], Result]) -> tuple[Result, float, float]:
    """The result, then CPU seconds and wall seconds."""
    cpu_s, wall_s = time.process_time(), time.perf_counter()
    result = work()
    return result, time.process_time() - cpu_s, time.perf_counter() - wall_s


def measure(problem: RoutingProblem) -> dict[str, float]:
    plan, cpu_s, wall_s = timed(partial(solve_routes, problem, bound=True))
    checked = evaluate_routes(problem, plan.routes)
    if not checked.feasible or not math.isclose(checked.cost, plan.cost) or plan.bound is None:
        raise RuntimeError(f"the plan fails its check: {checked}")
    table = RouteTable(problem)
    greedy = evaluate_routes(problem, table.routes(greedy_insertion(table)))
    # The penalty for patients left waiting would swell the base, and flatter every gap.
    penalty = table.waiting_cost[list(checked.waiting)].sum()

    def above_pct(cost: float, least: float) -> float:
        return float(100 * max(0, cost - least) / (least - penalty))

    figures = {
        "Above the bound, %": above_pct(plan.cost, plan.bound),
        "CPU with the bound, s": cpu_s,
        "Wall with the bound, s": wall_s,
        "CPU without it, s": timed(partial(solve_routes, problem))[1],
        "Patients left waiting": len(checked.waiting),
        "Vehicles with two patients": sum(len(route) > 2 for route in plan.routes),
        "Greedy: above the bound, %": above_pct(greedy.cost, plan.bound),
        "Greedy: patients left waiting": len(greedy.waiting),
    }
    if (best := optimum(table, plan.cost)) is not None:
        figures["Above the optimum, %"] = above_pct(plan.cost, best)
    common = {field.name: getattr(problem, field.name) for field in fields(BaseProblem)}
    for weights in (SharingWeights(model="A"), SharingWeights(model="C")):
        exact, cpu_s, _ = timed(partial(solve_sharing, SharingProblem(**common, weights=weights)))
        if exact.gap == 0:
            figures[f"Model {weights.model} to its optimum: CPU, s"] = cpu_s
    return figures


def cell(values: list[float], seeds: int) -> str:
    if not values:
        return "none solved"
    solved = "" if len(values) == seeds else f", {len(values)} of {seeds} solved"
    digits = 3 if 0 < max(values) < 0.1 else 2
    return f"{statistics.mean(values):.{digits}f} ({max(values):.{digits}f}){solved}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("region", type=Path, metavar="REGION_DIR")
    parser.add_argument("--seeds", type=int, default=5, choices=range(1, 101), metavar="N")
    options = parser.parse_args()
    try:
        surges = Surges(options.region)
    except InputError as error:
        parser.error(str(error))
    rows: dict[str, dict[Case, list[float]]] = defaultdict(lambda: defaultdict(list))
    for case in CASES:
        for seed in range(options.seeds):
            for figure, value in measure(surges.generate(case, seed)).items():
                rows[figure][case].append(value)
    print(f"{surges.region.name}: mean (worst) of {options.seeds} generated surges\n")
    print(f"| Patients / vehicles, windows | {' | '.join(map(str, CASES))} |")
    print("|---" * (1 + len(CASES)) + "|")
    for figure, row in rows.items():
        print(f"| {figure} | {' | '.join(cell(row[case], options.seeds) for case in CASES)} |")
    gap_pct = max(rows["Above the bound, %"][TARGET])
    cpu_s = max(rows["CPU with the bound, s"][TARGET])
    verdict = "met" if gap_pct <= TARGET_GAP_PCT and cpu_s <= TARGET_S else "MISSED"
    print(f"\nTarget for {TARGET}: {TARGET_GAP_PCT}% in {TARGET_S} s.", end=" ")
    print(f"Worst {gap_pct:.2f}% and {cpu_s:.2f} s: {verdict}.")


if __name__ == "__main__":
    main()
