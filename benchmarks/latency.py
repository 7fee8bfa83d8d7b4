"""Call to advice beside an empty relay over the same hops, with start-up time and memory.

python -m benchmarks.latency REGION [--calls N] [--jams N]

On Apache Kafka, with the region's roads and calls, 100 units, 30 open incidents and 500
positions a second. The relay is measured with the same positions flowing, but with no service
running to take them, so it has the processors almost to itself. After the calls, jams are
reported round calls that wait, and the time is taken until the advised drive is longer.
"""

import argparse
import asyncio
import random
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cad import cad_on
from benchmarks.deployment import cpu_s, resident_mb, toneout_up, total, with_large_fleet
from benchmarks.processes import empty_relay, python_module
from scripts.kafka import apache_kafka
from toneout.region.calls import read_calls
from toneout.region.load import load_region

UNITS, POSITIONS_A_SECOND = 100, 500
CALLS_A_SECOND = 4
WARM_UP_CALLS = 60


async def measure(
    kafka: str, prefix: str, folder: Path, count: int, jams: int = 0
) -> tuple[list[float], list[float]]:
    """Milliseconds for each call, and for each report of a jam."""
    region, chance = load_region(folder), random.Random(1)
    calls = iter(read_calls(folder / "calls.csv", region.config.timezone, print))
    calls_ms, jams_ms = [], []
    load = ("benchmarks.positions", folder, kafka, f"{prefix}avl", POSITIONS_A_SECOND)
    with python_module(*load) as positions:
        async with cad_on(kafka, prefix) as cad:
            for _ in range(WARM_UP_CALLS + count):
                await asyncio.sleep(chance.expovariate(CALLS_A_SECOND))
                calls_ms.append(await cad.call(region.name, next(calls)))
            for _ in range(jams):
                await asyncio.sleep(0.5)
                jams_ms.append(await cad.jam(region.name, next(calls)))
        if positions.poll() is not None:
            raise RuntimeError("the positions stopped, so the run measured nothing")
    return calls_ms[WARM_UP_CALLS:], jams_ms


def main(source: Path, count: int, jams: int) -> None:
    with tempfile.TemporaryDirectory() as scratch, apache_kafka() as kafka:
        folder = with_large_fleet(source, Path(scratch, "region"), UNITS)
        with toneout_up(folder, "--kafka", kafka) as (first_s, services):
            began, before = time.monotonic(), cpu_s(services)
            toneout, jams_ms = asyncio.run(measure(kafka, "toneout.", folder, count, jams))
            cpu = (cpu_s(services) - before) / (time.monotonic() - began)
            memory = resident_mb(services)
            fixes = total(services["avl"]["url"], "toneout_published_events_total")
            fix_rate = fixes / (time.monotonic() - began)
            dispatch = services["dispatch"]["url"]
            solves = total(dispatch, "toneout_solve_duration_seconds_count")
            solve_ms = 1000 * total(dispatch, "toneout_solve_duration_seconds_sum") / solves
            errors = sum(total(s["url"], "toneout_errors_total") for s in services.values())
            still_open = total(services["dispatch"]["url"], "toneout_open_incidents")
        with toneout_up(folder, "--kafka", kafka) as (second_s, _):
            pass
        with toneout_up(folder) as (embedded_s, _):
            pass
        with empty_relay(kafka):
            relay, _ = asyncio.run(measure(kafka, "relay.", folder, count // 2))

    ours, theirs = np.percentile(toneout, [50, 99]), np.percentile(relay, [50, 99])
    print(f"{count} calls, {still_open:.0f} open, {fix_rate:.0f} fixes/s, {errors:.0f} errors")
    print(f"{solves:.0f} solves in dispatch, of {solve_ms:.1f} ms on average\n")
    print("| Call to advice | Median, ms | 99th percentile, ms |\n|---|---|---|")
    for name, row in (("Toneout", ours), ("Empty relay", theirs), ("Difference", ours - theirs)):
        print(f"| {name} | {row[0]:.1f} | {row[1]:.1f} |")
    print("\n| Traffic report to changed advice | Median, ms | Slowest, ms |\n|---|---|---|")
    print(f"| {jams} reports | {np.median(jams_ms):.0f} | {max(jams_ms):.0f} |")
    print("\n| Service | Resident memory, MB | CPU, % of a core |\n|---|---|---|")
    for name, resident, share in zip(services, memory, cpu, strict=True):
        print(f"| {name} | {resident:.0f} | {100 * share:.0f} |")
    print("\n| `up` | Ready after, s |\n|---|---|")
    print(f"| Apache Kafka, first start | {first_s:.1f} |")
    print(f"| Apache Kafka, second start | {second_s:.1f} |")
    print(f"| Embedded broker | {embedded_s:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    parser.add_argument("--calls", type=int, default=200)
    parser.add_argument("--jams", type=int, default=10)
    arguments = parser.parse_args()
    main(arguments.region, arguments.calls, arguments.jams)
