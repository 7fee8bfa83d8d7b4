"""The scenario model on the nine cases of Zhao and Dan, beside their integer program on SCIP.

python -m benchmarks.scenarios [--cases N ...] [--seed N] [--literal] [--mip-s N] [--time-limit N]
"""

import argparse
import sys
import time

from benchmarks.scenario_mip import solve_mip
from toneout import planning
from toneout.planning.scenarios.check import checked_value
from toneout.planning.scenarios.generated import CASES, case_scenarios


def run(number: int, seed: int, literal: bool, mip_s: float, limit_s: float) -> bool:
    case, scenarios = CASES[number], case_scenarios(number, literal=literal, seed=seed)
    cpu_s, began = time.process_time(), time.perf_counter()
    plan = planning.scenario_plan(
        scenarios, case.units, trips=case.trips, seed=seed, time_limit_s=limit_s
    )
    cpu_s, wall_s, found = time.process_time() - cpu_s, time.perf_counter() - began, plan.sites
    value = checked_value(scenarios, found.chosen.tolist(), plan.schedule, case.trips)
    peer = "not tried"
    if mip_s and number <= 6:
        best, bound = solve_mip(scenarios, case.units, case.trips, mip_s)
        peer = f"{'none' if best is None else f'{best:.2f}'} / {bound:.2f}"
    print(
        f"| {number} | {case.bases} | {case.units} | {len(scenarios.calls)} | {case.threshold:g} | "
        f"{value:.2f} | {found.bound:.2f} | {found.gap:.2%} | {cpu_s:.1f} | "
        f"{wall_s:.1f}{' (limit)' * found.timed_out} | {peer} |",
        flush=True,
    )
    return wall_s <= 60 and (found.bound > 0 or value == 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--literal", action="store_true", help="convert none of the paper's units")
    parser.add_argument("--mip-s", type=float, default=10, help="for each of Cases 1 to 6")
    parser.add_argument("--time-limit", type=float, default=60, help="for each plan")
    options = parser.parse_args()
    began = time.process_time()
    planning.scenario_plan(planning.paper_scenarios(2, 4, count=1), 2)
    print(f"Loading, or compiling, the inner loops: {time.process_time() - began:.1f} s of CPU\n")
    heading = "Case | Bases | Units | Calls | b | Checked cost | Bound | Gap | CPU s | Wall s"
    print(f"| {heading} | SCIP cost / bound |\n" + "|---" * 11 + "|")
    settings = (options.seed, options.literal, options.mip_s, options.time_limit)
    results = [run(case, *settings) for case in options.cases]
    sys.exit(not all(results))
