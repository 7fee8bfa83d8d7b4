"""A simulated year on one core, and `replay` driven a tick at a time through a pipe.

python -m benchmarks.speed REGION [--days N]

The year is the region's calls, played again and again. The peer of `replay` is `cat`, which
shows what the pipe and this driver cost.
"""

import argparse
import dataclasses
import itertools
import math
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from toneout.pipeline import Pipeline
from toneout.policies import find_policy
from toneout.region.calls import Call, read_calls
from toneout.region.load import load_region
from toneout.simulation.run import exchange_events, run_world
from toneout.simulation.world import World

DAY_S = 86_400
REPLAYED_CALLS = 1000


def repeated(calls: list[Call], days: int) -> list[Call]:
    start = calls[0].time
    period_s = DAY_S * math.ceil((calls[-1].time - start) / DAY_S)
    endless = (
        dataclasses.replace(call, id=f"{call.id}.{turn}", time=call.time + turn * period_s)
        for turn in itertools.count()
        for call in calls
    )
    return list(itertools.takewhile(lambda call: call.time < start + days * DAY_S, endless))


def simulate(folder: Path, policy: str, days: int) -> str:
    began, region = time.perf_counter(), load_region(folder)
    calls = repeated(read_calls(folder / "calls.csv", region.config.timezone, print), days)
    run_world(World(region, calls), Pipeline(region, find_policy(policy)))
    seconds = time.perf_counter() - began
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    return f"| `{policy}` | {len(calls):,} | {seconds:.0f} | {peak_mb:.0f} |"


def rounds(folder: Path) -> list[bytes]:
    """What a simulated CAD says under `default`, with a tick after each thing that happens."""
    region = load_region(folder)
    calls = read_calls(folder / "calls.csv", region.config.timezone, print)[:REPLAYED_CALLS]
    world, pipeline = World(region, calls), Pipeline(region, find_policy("default"))
    exchange, advice, said = exchange_events(world), None, []
    try:
        while True:
            events = [*exchange.send(advice), world.tick()]
            said.append(b"".join(event.to_json() + b"\n" for event in events))
            advice = [out for event in events for _, out in pipeline.send(event)]
    except StopIteration:
        return said


def ticks_a_second(command: list[str], said: list[bytes]) -> float:
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for count, lines in enumerate(said):
            if count == 1:
                began = time.perf_counter()
            process.stdin.write(lines)
            process.stdin.flush()
            while not process.stdout.readline().startswith(b'{"type":"tick"'):
                assert process.poll() is None
        return (len(said) - 1) / (time.perf_counter() - began)


def main(folder: Path, days: int) -> None:
    print(f"| {days} days | Calls | Seconds | Peak memory, MB |\n|---|---|---|---|")
    for policy in ("nearest", "default"):
        with ProcessPoolExecutor(1) as own_process:
            print(own_process.submit(simulate, folder, policy, days).result(), flush=True)
    said = rounds(folder)
    replay = [sys.executable, "-m", "toneout_services", "replay", "--region", str(folder), "-"]
    print("\n| Through a pipe | Ticks a second |\n|---|---|")
    for name, command in (("`toneout replay`", replay), ("`cat`", ["cat"])):
        print(f"| {name} | {ticks_a_second(command, said):,.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    main(arguments.region, arguments.days)
