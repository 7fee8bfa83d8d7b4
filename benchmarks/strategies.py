"""Four dispatch strategies on a generated county of a published case study's sizes.

python -m benchmarks.strategies [--days N] [--workers N]

The study gives the counts of nodes, links, depots and ambulances, the call rate, the units a
call takes and the service times. Its map, speeds and time limits are not published, so those
here are assumptions, and only the order of the strategies can be compared.
"""

import argparse
import itertools
import math
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from toneout.clock import format_time
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
from toneout.evaluation.study import StudyDesign, StudyResults, run_study
from toneout.geo import Floats
from toneout.region.load import load_region

NODES, LINKS, DEPOTS, ALS_UNITS, BLS_UNITS = 5496, 7325, 10, 13, 3
CALL_GAP_MIN, ALS_SHARE = 30, 1080 / 3029
UNITS_A_CALL = {1: 0.873, 2: 0.113, 3: 0.012, 4: 0.002}
SERVICE_MIN = [(0.2, 2.7, 0.7), (0.13, 16, 7), (0.56, 57, 14), (0.09, 85, 15), (0.02, 120, 40)]
"""Share, mean and deviation. The first kind, false alarms, is lognormal and the rest normal."""
PUBLISHED = {
    "fcfs": (8.63, 20.10, 21.36, 14.49),
    "nearest": (3.51, 14.37, 16.44, 11.71),
    "flexible": (3.07, 9.78, 13.73, 8.39),
    "deployment": (3.02, 7.90, 8.92, 6.58),
}
"""Mean and longest response in minutes, and the percentages with any and the first unit late."""

# Assumed. The blocks give the study's mean link of about 120 m, and the speed gives `nearest`
# about its published mean response.
GRID, BLOCK_M, SIREN_KMH, ORDINARY_KMH, TARGET_S = 42, 250, 36.5, 28, 330
WARM_UP_H = 24
START = 1_767_571_200


def street_grid(rng: np.random.Generator) -> tuple[Floats, list[tuple[int, int]]]:
    """Mostly one-way streets, as so few links to a node imply, with nodes along the blocks."""
    points = [np.array([x, y], float) for x in range(GRID) for y in range(GRID)]
    blocks = []
    for street, step in itertools.product(range(GRID), range(GRID - 1)):
        along = (step * GRID + street, (step + 1) * GRID + street)
        across = (street * GRID + step + 1, street * GRID + step)
        blocks += [along[::-1], across[::-1]] if street % 2 else [along, across]
    links = []
    cuts = np.bincount(rng.integers(len(blocks), size=NODES - len(points)), minlength=len(blocks))
    for (tail, head), count in zip(blocks, cuts, strict=True):
        chain = [tail, *range(len(points), len(points) + count), head]
        shares = np.sort(rng.uniform(0.05, 0.95, count))
        points += [points[tail] + share * (points[head] - points[tail]) for share in shares]
        links += itertools.pairwise(chain)
    links += [links[at][::-1] for at in rng.choice(len(links), LINKS - len(links), replace=False)]
    return BLOCK_M * np.array(points), links


def depot_nodes(points_m: Floats) -> list[int]:
    """Evenly spread, in rows of three, four and three."""
    shares = [
        ((at + 0.5) / n, (row + 0.5) / 3) for row, n in enumerate((3, 4, 3)) for at in range(n)
    ]
    sites_m = np.array(shares) * points_m.max()
    return [int(np.linalg.norm(points_m - site, axis=1).argmin()) for site in sites_m]


def service_s(rng: np.random.Generator) -> int:
    kind = rng.choice(len(SERVICE_MIN), p=[share for share, _, _ in SERVICE_MIN])
    _, mean, deviation = SERVICE_MIN[kind]
    if kind:
        return round(60 * max(rng.normal(mean, deviation), 1))
    variance = math.log1p((deviation / mean) ** 2)
    return round(60 * rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance)))


def call_rows(places: list[str], days: float, rng: np.random.Generator) -> Iterable[str]:
    count = rng.poisson(days * 1440 / CALL_GAP_MIN)
    for number, after_s in enumerate(np.sort(rng.uniform(0, days * 86_400, count))):
        units = rng.choice(list(UNITS_A_CALL), p=list(UNITS_A_CALL.values()))
        als = rng.binomial(units, ALS_SHARE)
        yield (
            f"C{number},{format_time(START + round(after_s))},{places[rng.integers(NODES)]},"
            f"{rng.integers(1, 6)},{service_s(rng)},0,0,als={als} bls={units - als}"
        )


def write_county(folder: Path, days: float, seed: int) -> None:
    def write(name: str, header: str, rows: Iterable[str]) -> None:
        (folder / name).write_text("\n".join([header, *rows]) + "\n")

    def road(tail: int, head: int) -> str:
        metres = math.dist(points_m[tail], points_m[head])
        times_s = (f"{3.6 * metres / kmh:.2f}" for kmh in (ORDINARY_KMH, SIREN_KMH))
        return f"{tail},{head},{metres:.1f},{','.join(times_s)}"

    rng = np.random.default_rng(seed)
    points_m, links = street_grid(rng)
    places = [f"{y / 111_195:.7f},{x / 111_195:.7f}" for x, y in points_m]
    types = ["als"] * ALS_UNITS + ["bls"] * BLS_UNITS
    # The second units go to the middle row first, and then to opposite corners.
    homes = [*range(DEPOTS), 3, 4, 5, 6, 0, 9]
    priorities = (f"[priorities.{n}]\ntarget_s = {TARGET_S}\nsiren = true" for n in range(1, 6))
    write("region.toml", 'name = "generated county"', priorities)
    write("nodes.csv", "id,lat,lon,access", (f"{at},{place},1" for at, place in enumerate(places)))
    write("roads.csv", "from,to,length_m,time_s,siren_time_s", itertools.starmap(road, links))
    depots = enumerate(depot_nodes(points_m))
    write("stations.csv", "id,lat,lon,capacity", (f"D{at},{places[n]},3" for at, n in depots))
    units = enumerate(zip(types, homes, strict=True))
    write("units.csv", "id,type,station", (f"U{at},{kind},D{home}" for at, (kind, home) in units))
    rate = 1440 / CALL_GAP_MIN / NODES
    write("demand.csv", "lat,lon,calls_per_day", (f"{place},{rate:.6f}" for place in places))
    header = "id,time,lat,lon,priority,scene_s,transport,handover_s,needs"
    write("calls.csv", header, call_rows(places, days, rng))


def markdown(found: StudyResults) -> str:
    heads = ["Mean, min", "Longest, min", "Any unit late, %", "First unit late, %"]
    rows = [["Strategy", *heads, "First unit late, less `nearest`"], ["---"] * 6]
    for policy, summary in found.summaries.items():
        (run,) = found.runs[policy]
        counted = run.calls_in(run.start + WARM_UP_H * 3600, math.inf)
        minutes, short = run.response_s[counted] / 60, (run.needs_in_time < run.needs)[counted]
        ours = (minutes.mean(), minutes.max(), 100 * short.mean(), summary.figures["late_pct"])
        cells = [f"{a:.2f} ({b:.2f})" for a, b in zip(ours, PUBLISHED[policy], strict=True)]
        change = summary.difference(found.baseline, "late_pct")
        shown = change and policy != found.design.baseline
        margin = f"{change.estimate:+.2f} ± {change.half_width:.2f}" if shown else ""
        rows.append([f"`{policy}`", *cells, margin])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=101, help="with one of warm-up; default: 101")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    if options.days < 2:
        parser.error("--days must be 2 or more")
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        write_county(folder := Path(scratch), options.days, options.seed)
        region = load_region(folder)
        network = region.network
        assert (network.connected.sum(), len(network.tail)) == (NODES, LINKS)
        scenario = read_scenario(ScenarioRequest(folder), region, print)
        with Runner(scenario, region, options.workers) as runner:
            found = run_study(StudyDesign(list(PUBLISHED), warm_up_h=WARM_UP_H), runner)
    assert not found.faults, found.faults
    print(markdown(found))
    calls, run_s = found.baseline.figures["calls"], time.perf_counter() - started
    print(f"\n{calls:,} generated calls, in {run_s:.0f} s. The published figures are in brackets.")


if __name__ == "__main__":
    main()
