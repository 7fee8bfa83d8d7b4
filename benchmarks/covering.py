"""The covering models and the p-centre, beside PySAL's spopt with CBC.

python -m benchmarks.covering [--region DIR]... [--spopt-s N]

spopt has no expected covering, so that is compared where it equals maximal covering: with units
that are never busy.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.orlib import generated_costs
from benchmarks.spopt_peer import ask_spopt
from toneout import load_region, planning


def compare(name: str, problem: planning.SiteProblem, count: int, limit_s: float) -> bool:
    def row(model: str, solve: Callable[[], planning.SitePlan], peer: str, **asked: object) -> bool:
        began = time.process_time()
        plan = solve()
        cpu_s = time.process_time() - began
        if len(problem.kept):
            asked["predefined_facilities_arr"] = np.bincount(problem.kept, minlength=sites)
        answer = ask_spopt(peer, limit_s, cost_matrix=problem.cost, **asked)
        theirs = f"{answer.value:.6g} | {answer.cpu_s:.2f}" if answer else f"- | over {limit_s:g}"
        print(
            f"| {name} | {points} by {sites} | {len(problem.kept)} | {model} | "
            f"{plan.value:.6g} | {cpu_s:.2f} | {theirs} |",
            flush=True,
        )
        return plan.optimal and (not answer or math.isclose(plan.value, answer.value, rel_tol=1e-6))

    points, sites = problem.cost.shape
    # Set covering needs a standard that every point can meet.
    loose = replace(problem, standard=max(problem.standard, problem.cost.min(axis=1).max()))
    most = {"service_radius": problem.standard, "weights": problem.weight, "p_facilities": count}
    rows = [
        row("set", lambda: planning.set_cover(loose), "LSCP", service_radius=loose.standard),
        row("maximal", lambda: planning.max_cover(problem, count), "MCLP", **most),
    ]
    if not problem.ground:
        rows.append(
            row("expected", lambda: planning.expected_cover(problem, count, 0), "MCLP", **most)
        )
    if points <= 50:
        rows.append(
            row("p-centre", lambda: planning.centre(problem, count), "PCenter", p_facilities=count)
        )
    return all(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--region", type=Path, action="append", default=[], metavar="DIR")
    parser.add_argument("--spopt-s", type=float, default=30, metavar="N", help="of CPU, for each")
    options = parser.parse_args()
    cases = []
    for nodes, keep in ((40, ()), (200, (0, 1))):
        cost, weight = generated_costs(nodes, 1), np.random.default_rng(1).integers(1, 100, nodes)
        standard = float(np.quantile(cost, 0.1))
        cases.append(
            ("generated", planning.matrix_problem(cost, weight, keep=keep, standard=standard), 5)
        )
    for region in map(load_region, options.region):
        for keep in ((), ("stations",)):
            problem = planning.region_problem(region, "nodes", keep=keep, nodes=150, zones=400)
            cases.append((region.name, problem, len(problem.kept) + (3 if keep else 10)))
    planning.centre(cases[0][1], 2)
    print("| Problem | Size | Kept | Model | Value | CPU s | spopt's value | spopt CPU s |")
    print("|---" * 8 + "|")
    results = [compare(*case, options.spopt_s) for case in cases]
    sys.exit(not all(results))
