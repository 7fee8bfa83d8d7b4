"""Times the joint model on generated fleets and calls over a region's roads, as Markdown.

python -m benchmarks.joint REGION_DIR... [--seeds N] [--peer-s SECONDS]
"""

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from toneout.errors import InputError
from toneout.geo import Flags, Floats, Ints
from toneout.joint.evaluate import evaluate
from toneout.joint.methods.arcs import build_arcs
from toneout.joint.problem import (
    NONE,
    JointProblem,
    Model,
    Needs,
    Places,
    Role,
    Vehicles,
    able_by_type,
)
from toneout.joint.reach import Reach
from toneout.joint.solve import heuristic_plan, solve
from toneout.joint.weights import Weights
from toneout.region.load import load_region
from toneout.region.model import Region

ROLE_OF = {"als": 0, "bls": 0, "engine": 1, "police": 2}
COVER_S = (440.0, 440.0, 300.0)
REQUIRED_RATES = (0.6, 0.5, 0.5)
LIMITS_S = (480.0, 480.0, 720.0, 900.0, 1200.0)
RUN_CARDS = (
    ["bls"],
    ["als"],
    ["police"],
    ["bls"],
    ["als"],
    ["police"],
    ["engine"],
    ["als", "police"],
    ["bls", "engine", "police"],
)
MIXED = ("als", "bls", "police", "engine", "als", "police", "bls", "engine", "police", "bls")
PEER_SEEDS = 3
COLUMNS = (
    "Region",
    "Case",
    "Solver",
    "Problems",
    "First cost",
    "Gap, %",
    "Net gap, %",
    "CPU, ms",
    "Wall, ms",
)


class Case(NamedTuple):
    name: str
    types: tuple[str, ...]
    calls: tuple[int, int]
    """The fewest and the most."""
    points: int
    police_nodes: int
    live: bool


CASES = (
    Case("100 units, stations", MIXED * 10, (30, 30), 5500, 0, False),
    Case("100 units, 300 nodes", MIXED * 10, (30, 30), 5500, 300, False),
    Case("20 units, stations", MIXED * 2, (1, 5), 4000, 0, True),
    Case("20 ambulances, stations", ("als", "bls") * 10, (1, 5), 4000, 0, True),
)


def merged(problem: JointProblem) -> JointProblem:
    """A generated problem has a zone for each point. This merges them."""
    roles = [
        replace(role, reach=Reach.of(role.reach.covers, role.reach.share)) for role in problem.roles
    ]
    return replace(problem, roles=roles)


class City:
    """A case's sites and demand points in one region."""

    def __init__(self, region: Region, case: Case) -> None:
        self.region, self.case, self.router = region, case, region.router()
        random, demand = np.random.default_rng(0), region.demand
        stations = [post for post in region.posts.values() if post.is_station]
        self.stations = len(stations)
        self.odds = demand.calls_per_day / demand.calls_per_day.sum()
        nodes = random.choice(demand.node, case.police_nodes, replace=False, p=self.odds)
        self.sites = np.append([post.place.node for post in stations], nodes).astype(np.int64)
        room = math.ceil(len(case.types) / len(stations))
        self.capacity = np.array([max(room, post.capacity) for post in stations] + [1] * len(nodes))
        self.hospitals = np.array([each.place.node for each in region.hospitals.values()])

        # A region with too few demand points gets more, at road nodes, of the median weight.
        own = random.permutation(len(demand.node))[: case.points]
        extra = case.points - len(own)
        points = np.append(demand.node[own], random.choice(len(region.network.lat), extra))
        weight = np.append(self.odds[own], np.full(extra, np.median(self.odds)))
        off_road_m = np.append(demand.off_road_m[own], np.zeros(extra))
        place_at = region.network.place_at
        targets = list(map(place_at, points.tolist(), off_road_m.tolist()))
        cover_s = self.router.matrix_s(list(map(place_at, self.sites.tolist())), targets, True)
        self.is_station = np.arange(len(self.sites)) < self.stations
        usable = (self.is_station, self.is_station, np.ones(len(self.sites), bool))
        self.roles = [
            Role(Reach((cover_s <= limit_s) & rows[:, None], weight / weight.sum()), 3000, rate)
            for limit_s, rows, rate in zip(COVER_S, usable, REQUIRED_RATES, strict=True)
        ]

    def drives_s(self, origins: Ints, targets: Ints, siren: bool) -> Floats:
        ends = (list(map(self.region.network.place_at, each)) for each in (origins, targets))
        return self.router.matrix_s(*ends, siren)

    def generate(self, seed: int) -> JointProblem:
        random, types = np.random.default_rng(seed), self.case.types
        fleet, role = len(types), np.array([ROLE_OF[kind] for kind in types])
        calls = int(random.integers(*self.case.calls, endpoint=True))
        node = random.choice(self.region.demand.node, fleet, p=self.odds)
        carrying = (role == 0) & (random.random(fleet) < 0.15)
        restocking = (role == 1) & (random.random(fleet) < 0.1)
        allowed = self.is_station | (role == 2)[:, None]

        site, room = np.full(fleet, NONE), self.capacity.copy()
        for vehicle in np.flatnonzero(~carrying & ~restocking & (random.random(fleet) < 0.7)):
            site[vehicle] = random.choice(np.flatnonzero(allowed[vehicle] & (room > 0)))
            room[site[vehicle]] -= 1
            node[vehicle] = self.sites[site[vehicle]]
        out_of_moves = (site != NONE) & (random.random(fleet) < 0.1)
        allowed[out_of_moves] = site[out_of_moves, None] == np.arange(len(self.sites))

        needs = self.needs(random, calls, node, ~carrying & ~restocking)
        call = np.full(fleet, NONE)
        for need in np.flatnonzero(needs.call < calls // 2):
            if (free := np.flatnonzero(needs.able[need] & (site == NONE) & (call == NONE))).size:
                call[free[needs.eta_s[need, free].argmin()]] = needs.call[need]
        hospital_s = self.drives_s(node, self.hospitals, False)
        hospital = np.where(carrying, hospital_s.argmin(axis=1), NONE)
        beds = np.full(len(self.hospitals), 1 + carrying.sum() // len(self.hospitals))
        vehicles = Vehicles(types, np.where(restocking, NONE, role), carrying, call, site, hospital)
        sites = Places(self.capacity, self.drives_s(node, self.sites, False), allowed)
        hospitals = Places(beds, hospital_s, np.ones(hospital_s.shape, bool))
        return JointProblem(vehicles, needs, sites, hospitals, self.roles)

    def needs(self, random: np.random.Generator, calls: int, node: Ints, free: Flags) -> Needs:
        fitting = [card for card in RUN_CARDS if set(card) <= set(self.case.types)]
        cards = [fitting[card] for card in random.integers(len(fitting), size=calls)]
        call = np.repeat(np.arange(calls), [len(card) for card in cards])
        types = [kind for card in cards for kind in card]
        priority = random.integers(1, 6, calls)[call]
        weights = [Weights().of_priority(each) for each in priority]
        scenes = random.choice(self.region.demand.node, calls, p=self.odds)
        return Needs(
            call,
            types,
            np.array(LIMITS_S)[priority - 1] - random.uniform(40, 160, calls)[call],
            np.array([each.travel for each in weights]),
            np.array([each.lateness for each in weights]),
            np.array([each.shortage for each in weights]),
            self.drives_s(node, scenes, True).T[call],
            able_by_type(types, self.case.types) & free,
        )


def plain_mip(problem: JointProblem, limit_s: float) -> tuple[float, float]:
    """The objective and bound of the textbook model in SCIP: a row a point, and no start."""
    arcs = build_arcs(replace(problem, roles=()), Model.M1)
    solver = pywraplp.Solver.CreateSolver("SCIP")
    objective = solver.Objective()

    def variable(cost: float, integer: bool):
        made = solver.Var(0, 1, integer, "")
        objective.SetCoefficient(made, float(cost))
        return made

    def row(low: float, high: float, terms) -> None:
        constraint = solver.Constraint(float(low), float(high))
        for term, factor in terms:
            constraint.SetCoefficient(term, float(factor))

    allowed = np.isfinite(arcs.cost)
    goes = np.full(arcs.cost.shape, None)
    goes[allowed] = [variable(cost, True) for cost in arcs.cost[allowed]]
    objective.SetOffset(float(arcs.shortage.sum()))
    for options, mask in zip(goes, allowed, strict=True):
        row(1, 1, ((each, 1) for each in options[mask]))
    for comers, mask, capacity in zip(goes.T, allowed.T, arcs.capacity, strict=True):
        row(0, capacity, ((each, 1) for each in comers[mask]))
    for index, role in enumerate(problem.roles):
        mask = allowed[:, arcs.sites] & (problem.vehicles.role == index)[:, None]
        held = np.array([variable(0, True) for _ in mask.T])
        for is_held, comers, able in zip(held, goes[:, arcs.sites].T, mask.T, strict=True):
            row(0, math.inf, [(is_held, -1), *((each, 1) for each in comers[able])])
        covers = role.reach.covers & mask.any(axis=0)[:, None]
        share = role.reach.share[covers.any(axis=0)]
        uncovered = [variable(role.reward * each, False) for each in share]
        for point, sites in zip(uncovered, covers.T[covers.any(axis=0)], strict=True):
            row(1, math.inf, [(point, 1), *((each, 1) for each in held[sites])])
        if (spare := share.sum() - role.required_rate) >= 0:
            under = (variable(role.rate_penalty, True), -role.required_rate)
            row(-math.inf, spare, [under, *zip(uncovered, share, strict=True)])
    solver.SetTimeLimit(round(1000 * limit_s))
    if solver.Solve() not in (solver.OPTIMAL, solver.FEASIBLE):
        return math.inf, 0.0
    return objective.Value(), max(0.0, objective.BestBound())


class Run(NamedTuple):
    objective: float
    bound: float
    without_coverage: float
    cpu_s: float
    wall_s: float


def measure(generated: JointProblem, merge_once: bool, peer_s: float) -> dict[str, Run]:
    kept = merged(generated) if merge_once else None
    without_coverage = solve(generated, Model.M1).objective

    def timed(work: Callable[[], tuple[float, float]]) -> Run:
        cpu_s, wall_s = time.process_time(), time.perf_counter()
        objective, bound = work()
        cpu_s, wall_s = time.process_time() - cpu_s, time.perf_counter() - wall_s
        return Run(objective, bound, without_coverage, cpu_s, wall_s)

    def joint() -> tuple[float, float]:
        solution = solve(kept or merged(generated))
        return solution.objective, solution.bound

    def heuristic() -> tuple[float, float]:
        problem = kept or merged(generated)
        return evaluate(problem, heuristic_plan(problem)).objective, runs["joint"].bound

    runs = {"joint": timed(joint)}
    runs["heuristic"] = timed(heuristic)
    if peer_s:
        runs["plain MIP"] = timed(lambda: plain_mip(generated, peer_s))
    return runs


def cells(runs: list[Run]) -> list[str]:
    gaps = [100 * (1 - run.bound / run.objective) for run in runs]
    net_gaps = [
        100
        * (1 - max(0, run.bound - run.without_coverage) / (run.objective - run.without_coverage))
        for run in runs
        if run.objective > run.without_coverage
    ] or [0.0]
    cpu_ms, wall_ms = [1000 * run.cpu_s for run in runs], [1000 * run.wall_s for run in runs]
    first = runs[0].objective
    return [
        str(len(runs)),
        f"{first:.1f}" if math.isfinite(first) else "no plan",
        f"{median(gaps):.2f} / {max(gaps):.2f}",
        f"{median(net_gaps):.2f} / {max(net_gaps):.2f}",
        f"{median(cpu_ms):.0f} / {max(cpu_ms):.0f}",
        f"{median(wall_ms):.0f} / {max(wall_ms):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", nargs="+", type=Path, metavar="REGION_DIR")
    parser.add_argument("--seeds", type=int, default=8, help="problems of each large case")
    parser.add_argument(
        "--peer-s", type=float, default=5, help="the plain MIP's time limit; 0 leaves it out"
    )
    options = parser.parse_args()
    try:
        regions = [load_region(folder) for folder in options.regions]
    except InputError as error:
        parser.error(str(error))
    print("Median / worst. The heuristic's gap is to the joint solver's bound.")
    print("The net gap leaves the cost of M1's optimum out of the objective and the bound.\n")
    print(f"| {' | '.join(COLUMNS)} |")
    print("|---" * len(COLUMNS) + "|")
    for region in regions:
        for case in CASES:
            city, results = City(region, case), {}
            # Live solves keep their merged zones. The large cases pay for merging each time.
            for seed in range(options.seeds * (4 if case.live else 1)):
                peer_s = options.peer_s if seed < PEER_SEEDS else 0
                for name, run in measure(city.generate(seed), case.live, peer_s).items():
                    results.setdefault(name, []).append(run)
            for name, runs in results.items():
                print(f"| {' | '.join([region.name, case.name, name, *cells(runs)])} |", flush=True)


if __name__ == "__main__":
    main()
