"""Plans street posts for each region, and plays its calls with and without them.

python -m benchmarks.street_posts REGION_DIR... [--count N] [--days N] [--reference] [--out DIR]

The posts are chosen on the earlier half of the history. The last rows say where late calls come
from: distance, which a post can cure, or too few free units, which it cannot.
"""

import argparse
import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.reference import log, reference_folder
from toneout import planning
from toneout.evaluation.cover_bound import cover_bound
from toneout.evaluation.wording import change, number
from toneout.planning.folder import planned_units, with_new_homes
from toneout.planning.samples import summary_of
from toneout.planning.street_posts.plan import PLANNED, STATIONS_ONLY
from toneout.policies import find_policy
from toneout.region.calls import read_calls
from toneout.region.cells import node_posts
from toneout.simulation.records import Activity, Records
from toneout.simulation.run import simulate

FEW_UNITS = 4
OTHER_RUNS = (
    "stations only, no guard on diversions",
    "60 posts at the centres of demand",
    "the posts, with a station's turnout",
)
FIGURES = (
    *("late_pct", "mean_s", "urgent_p95_s", "urgent_p99_s"),
    *("moves_per_shift", "empty_min_per_shift", "street_min_per_shift"),
)


def free_units(run: Records) -> np.ndarray:
    """How many each call found."""
    log, free = run.activities, np.zeros(len(run.received), int)
    for unit in np.unique(log.unit):
        own = log.unit == unit
        doing = log.code[own][(log.time[own].searchsorted(run.received) - 1).clip(0)]
        free += np.isin(doing, (Activity.DRIVING_EMPTY, Activity.STANDING))
    return free


def measure(folder: Path, options: argparse.Namespace) -> dict[str, str]:
    began = time.process_time()
    plan = planning.plan_street_posts(folder, options.count, time_limit_s=None)
    cpu_s, today, planned = time.process_time() - began, plan.region, plan.planned
    if options.out:
        plan.write_region(options.out / today.name)
    calls = read_calls(folder / "calls.csv", today.config.timezone, log)
    calls = [call for call in calls if call.time - calls[0].time < options.days * 86_400]
    homes = [planned.posts[site] for site, units in plan.homes.items() for _ in range(units)]
    rehomed = {unit.id: unit for unit in with_new_homes(today, planned_units(today), homes)}
    centres = {e.id: replace(e, is_node=False) for e in node_posts(today.network, today.demand, 60)}
    as_stations = {name: replace(post, is_station=True) for name, post in planned.posts.items()}
    no_guard = today.config.dispatch.model_copy(update={"divert_delay_s": 86_400})
    unguarded = replace(today, config=today.config.model_copy(update={"dispatch": no_guard}))
    runs = {
        name: simulate(region, calls, find_policy(policy)).records
        for name, region, policy in (
            ("nearest", today, "nearest"),
            ("homes", replace(planned, units=rehomed), "nearest"),
            ("stations", today, "default"),
            ("posts", planned, "default"),
            ("unguarded", unguarded, "default"),
            ("centres", replace(today, posts=today.posts | centres), "default"),
            ("turnout", replace(planned, posts=as_stations), "default"),
        )
    }
    nearest, homed, stations, posts, *others = map(summary_of, runs.values())
    bounds = [cover_bound(region, calls) for region in (today, planned)]
    free = [free_units(runs[name]) for name in ("stations", "posts")]
    late = [runs[name].late for name in ("stations", "posts")]

    def both(values) -> str:
        return ", ".join(f"{value:.1f}" for value in values)

    return {
        "Figure": folder.name if not options.reference else today.name,
        "Calls": f"{len(calls):,}",
        "Posts": str(len(plan.posts)),
        "`late_pct`: `nearest`": number("late_pct", nearest.late_pct),
        "`late_pct`: `nearest`, homes at the best posts": number("late_pct", homed.late_pct),
        "`late_pct`: `default`, stations only": number("late_pct", stations.late_pct),
        **{
            f"`late_pct`: `default`, {label}": number("late_pct", run.late_pct)
            for label, run in zip(OTHER_RUNS, others, strict=True)
        },
        **{
            f"`{name}`: `default` with posts (`nearest`)": f"{number(name, posts.figures[name])} "
            f"({number(name, nearest.figures[name])})"
            for name in FIGURES
        },
        "The posts' gain on held-out calls, points": change(
            "late_pct", plan.runs[PLANNED], plan.runs[STATIONS_ONLY]
        ),
        "`late_pct` held out, with 0, 5, 10 and 20 posts": both(
            plan.by_count[min(count, len(plan.posts))].late_pct for count in (0, 5, 10, 20)
        ),
        "Cover bound: stations only, with posts": both(each.late_pct for each in bounds),
        "% too far from every site: the same": both(each.unreachable_pct for each in bounds),
        f"% that found under {FEW_UNITS} units free and were late: the same": both(
            100 * (is_late & (found < FEW_UNITS)).mean()
            for is_late, found in zip(late, free, strict=True)
        ),
        "CPU to plan, s": f"{cpu_s:.0f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", type=Path, nargs="+", metavar="REGION_DIR")
    parser.add_argument("--count", type=int, default=40, help="the most posts")
    parser.add_argument("--days", type=float, default=60, help="the first so many are played")
    parser.add_argument("--reference", action="store_true", help='with snap = "node"')
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep each plan's region in it")
    options = parser.parse_args()
    columns = []
    for each in options.regions:
        log(f"{each}: planning")
        with reference_folder(each) if options.reference else nullcontext(each) as folder:
            columns.append(measure(folder, options))
    rows = [f"| {name} | {' | '.join(each[name] for each in columns)} |" for name in columns[0]]
    print(rows[0], "|---" * (len(columns) + 1) + "|", *rows[1:], sep="\n")


if __name__ == "__main__":
    main()
