"""The hypercube models beside the published table, a simulation and each other, and at full size.

python -m benchmarks.hypercube [--systems N]
"""

import argparse
import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.queues import TOY_TABLE, county, scattered, simulate_queue, toy_case
from toneout import planning
from toneout.planning.hypercube.queue.performance import (
    Performance,
    evaluate_layout,
    evaluate_lists,
)
from toneout.planning.hypercube.request import queue_problem

Row = tuple[str, str, str]
"""The case, what Toneout gives, and what it is held against."""

_PRINTED = ("mean_response", "expected_coverage", "lost")
_CALLS = 1_000_000
_LOADS = (0.2, 0.4, 0.6, 0.8)
_SHAPES = {
    "10 units, one a site": (10, planning.Queue(units=10)),
    "12 units, up to 3 a site": (7, planning.Queue(units=12, capacity=3)),
    "the same with `--backup 3`": (7, planning.Queue(units=12, capacity=3, backup=3)),
}


def toy_rows() -> Iterator[Row]:
    for row in TOY_TABLE:
        queue = planning.Queue(units=3, utilisation=row.utilisation)
        plan = planning.hypercube_plan(toy_case(), queue, method="all", time_limit_s=None)
        sites = "".join(str(site + 1) for site in plan.sites)
        yield (
            f"Toy case at {row.utilisation}: sites, mean response, expected coverage, lost",
            ", ".join([sites, *(f"{plan.measures[name]:.4f}" for name in _PRINTED)]),
            "Published: " + ", ".join([row.sites, *(f"{getattr(row, n):.3f}" for n in _PRINTED)]),
        )


def exact_queue(shape: str, utilisation: float, seed: int) -> Performance:
    sites, queue = _SHAPES[shape]
    space = queue_problem(scattered(30, sites, seed), replace(queue, utilisation=utilisation)).space
    return evaluate_layout(space.system, space.greedy(), exact=True)


def simulation_rows() -> Iterator[Row]:
    for shape in _SHAPES:
        exact = exact_queue(shape, 0.5, 0)
        sent, busy = simulate_queue(exact, _CALLS, 1)
        system, zones = exact.system, np.arange(sent.shape[1])
        flow = sent * system.share
        mean = (flow * system.response[zones, exact.stations[exact.lists]]).sum() / flow.sum()
        yield (
            f"Exact, {shape}: mean response, lost",
            "{mean_response:.3f}, {lost:.4f}".format(**exact.measures()),
            f"Simulated: {mean:.3f}, {1 - flow.sum():.4f}; "
            f"busy fractions within {abs(busy - exact.busy).max():.4f}",
        )


def error_rows(systems: int) -> Iterator[Row]:
    for shape in _SHAPES:
        errors = []
        for utilisation, seed in itertools.product(_LOADS, range(systems)):
            exact = exact_queue(shape, utilisation, seed)
            rough = evaluate_lists(exact.system, exact.stations, exact.units, exact.lists, False)
            true, near = exact.measures(), rough.measures()
            errors.append(
                [
                    100 * (near["mean_response"] / true["mean_response"] - 1),
                    100 * (near["in_time"] - true["in_time"]),
                    100 * abs(rough.busy - exact.busy).max(),
                ]
            )
        cells = zip(np.abs(errors).T, ("%", " points", " points"), strict=True)
        yield (
            f"Approximation's error, {shape}: mean response, in time, busy fraction",
            ", ".join(f"{each.mean():.1f} ({each.max():.1f}){unit}" for each, unit in cells),
            f"Exact, on {len(errors)} systems: mean (and worst)",
        )


def county_rows(scratch: Path) -> Iterator[Row]:
    problem = county(1)
    np.savetxt(scratch / "matrix.csv", problem.cost, "%g", ",")
    np.savetxt(scratch / "weights.csv", problem.weight, "%.6f")
    command = [sys.executable, "-m", "toneout_services", "plan", "hypercube", "--json", "-p", "18"]
    command += ["--matrix", "matrix.csv", "--weights", "weights.csv", "--utilisation", "0.55"]
    runs = {
        "tabu, with compiling": [],
        "tabu": [],
        "genetic": ["--method", "genetic"],
        "tabu, `--backup 4`": ["--backup", "4", "--objective", "in_time", "--standard", "9"],
    }
    for name, more in runs.items():
        before, began = sum(os.times()[2:4]), time.perf_counter()
        output = subprocess.check_output(
            [*command, *more, "--time-limit", "3600"],
            cwd=scratch,
            env=os.environ | {"NUMBA_CACHE_DIR": str(scratch)},
            stderr=subprocess.DEVNULL,
        )
        cpu_s, wall_s = sum(os.times()[2:4]) - before, time.perf_counter() - began
        plan = json.loads(output)
        bound = "" if plan["bound"] is None else f"; bound {plan['bound']:.3f}"
        yield (
            f"168 zones, 121 sites, 18 units: {name}",
            f"{cpu_s:.1f} s of CPU, {wall_s:.1f} s; `{plan['objective']}` {plan['cost']:.3f}",
            f"Target 30 s{bound}",
        )
    space = queue_problem(problem, planning.Queue(units=18, utilisation=0.55)).space
    median = np.bincount(planning.median(problem, 18).chosen, minlength=problem.site_count)
    peer = evaluate_layout(space.system, space.nearest_first(median), exact=False).measures()
    yield "The same: p-median sites, nearest first", "", f"{peer['mean_response']:.3f}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--systems", type=int, default=10, metavar="N", help="for each load")
    options = parser.parse_args()
    print("| Case | Toneout | Against |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        parts = toy_rows(), simulation_rows(), error_rows(options.systems)
        for row in itertools.chain(*parts, county_rows(Path(scratch))):
            print(f"| {' | '.join(row)} |", flush=True)
