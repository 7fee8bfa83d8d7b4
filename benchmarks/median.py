"""The p-median on the OR-Library's problems, beside PySAL's spopt with CBC.

python -m benchmarks.median PMED_DIR [--problems N ...] [--spopt-total-s N] [--spopt-s N]
python -m benchmarks.median --generated [--seeds N]

spopt takes the problems from the smallest up, for two minutes of CPU each, and starts no more once
it has used `--spopt-total-s`. 0 leaves it out, and 2400 tries it on all 20.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.orlib import generated_costs, read_optima, read_problem
from benchmarks.spopt_peer import ask_spopt
from toneout import planning


def solve(cost: np.ndarray, count: int, seed: int = 1) -> tuple[planning.SitePlan, float]:
    began = time.process_time()
    plan = planning.median(planning.matrix_problem(cost), count, seed=seed, time_limit_s=None)
    return plan, time.process_time() - began


def run_command(cost: np.ndarray, count: int, folder: Path) -> tuple[float, float, float]:
    """The cost, CPU time and wall time. The compiled code is cached in `folder`, at first empty."""
    np.savetxt(folder / "matrix.csv", cost, "%d", ",")
    command = [sys.executable, "-m", "toneout_services", "plan", "median", "--json", "-p", count]
    before, began = sum(os.times()[2:4]), time.perf_counter()
    output = subprocess.check_output(
        [*map(str, command), "--matrix", folder / "matrix.csv", "--time-limit", "600"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder)},
        stderr=subprocess.DEVNULL,
    )
    return json.loads(output)["cost"], sum(os.times()[2:4]) - before, time.perf_counter() - began


def compare(folder: Path, picked: list[int], left_s: float, each_s: float, scratch: Path) -> bool:
    problems = [
        (name, optimum, *read_problem(folder / f"{name}.txt"))
        for name, optimum in read_optima(folder).items()
        if not picked or int(name.removeprefix("pmed")) in picked
    ]
    if not problems:
        sys.exit(f"{folder} has none of those problems")
    problems.sort(key=lambda each: len(each[2]))
    _, cpu_s, wall_s = run_command(*problems[-1][2:], scratch)
    print(f"First run, on {problems[-1][0]}, with compiling: {cpu_s:.1f} s CPU, {wall_s:.1f} s\n")
    print("| Problem | n | p | Optimum | Proven | Solve CPU s | Command CPU s | Wall s | spopt s |")
    print("|---" * 9 + "|")
    solve(*problems[0][2:])
    right, shared = 0, []
    for name, optimum, cost, count in problems:
        plan, solve_s = solve(cost, count)
        printed, cpu_s, wall_s = run_command(cost, count, scratch)
        right += (proven := plan.optimal and plan.value == printed == optimum)
        peer = "not tried"
        if left_s > 0:
            asked = {"cost_matrix": cost, "weights": np.ones(len(cost)), "p_facilities": count}
            answer, peer = ask_spopt("PMedian", each_s, **asked), f"over {each_s:g}"
            left_s -= answer.cpu_s if answer else each_s
            if answer:
                wrong = f" (found {answer.value:g})" * (round(answer.value) != optimum)
                peer = f"{answer.cpu_s:.1f}{wrong}"
                shared.append((solve_s, cpu_s, answer.cpu_s))
        print(
            f"| {name} | {len(cost)} | {count} | {optimum} | {'yes' if proven else 'NO'} | "
            f"{solve_s:.2f} | {cpu_s:.1f} | {wall_s:.1f} | {peer} |",
            flush=True,
        )
    print(f"\n{right} of {len(problems)} proven optimal.")
    if shared:
        solve_s, command_s, peer_s = np.sum(shared, axis=0)
        print(
            f"On the {len(shared)} that spopt solves it takes {peer_s:.0f} s of CPU: "
            f"{peer_s / solve_s:.0f} times Toneout's solves ({solve_s:.2f} s), and "
            f"{peer_s / command_s:.1f} times its whole commands ({command_s:.1f} s)."
        )
    return right == len(problems)


def generated(seeds: int) -> bool:
    """The sizes and values of p of all 40 problems, and a few more."""
    right = True
    print("\n| Generated n | Problems | Proven | Slowest CPU s | Its p |\n" + "|---" * 5 + "|")
    for nodes in range(100, 901, 100):
        runs = [
            (*solve(cost, count, seed), count)
            for seed in range(seeds)
            for cost in [generated_costs(nodes, seed)]
            for count in sorted({5, 10, nodes // 10, nodes // 5, nodes // 3})
        ]
        _, slowest_s, count = max(runs, key=lambda run: run[1])
        proven = sum(plan.optimal for plan, _, _ in runs)
        print(f"| {nodes} | {len(runs)} | {proven} | {slowest_s:.2f} | {count} |", flush=True)
        right &= proven == len(runs)
    return right


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", metavar="PMED_DIR", help="with optima.csv")
    parser.add_argument("--problems", type=int, nargs="+", default=[], metavar="N")
    parser.add_argument("--spopt-total-s", type=float, default=360, metavar="N", help="of CPU")
    parser.add_argument("--spopt-s", type=float, default=120, metavar="N", help="of CPU, for each")
    parser.add_argument("--generated", action="store_true", help="solve generated problems")
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    options = parser.parse_args()
    if not (options.folder or options.generated):
        parser.error("give PMED_DIR or --generated")
    passed = not options.generated or generated(options.seeds)
    if options.folder:
        with tempfile.TemporaryDirectory() as scratch:
            peer = (options.spopt_total_s, options.spopt_s)
            passed &= compare(options.folder, options.problems, *peer, Path(scratch))
    sys.exit(not passed)
