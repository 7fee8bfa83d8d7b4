"""`replay` driven a tick at a time through a pipe.

python -m benchmarks.replay REGION

Its peer is `cat`, which shows what the pipe and this driver cost.
"""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from toneout.pipeline import Pipeline
from toneout.policies import find_policy
from toneout.region.calls import read_calls
from toneout.region.load import load_region
from toneout.simulation.run import exchange_events
from toneout.simulation.world import World

REPLAYED_CALLS = 1000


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


def main(folder: Path) -> None:
    said = rounds(folder)
    replay = [sys.executable, "-m", "toneout_services", "replay", "--region", str(folder), "-"]
    print("| Through a pipe | Ticks a second |\n|---|---|")
    for name, command in (("`toneout replay`", replay), ("`cat`", ["cat"])):
        print(f"| {name} | {ticks_a_second(command, said):,.0f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    main(parser.parse_args().region)
