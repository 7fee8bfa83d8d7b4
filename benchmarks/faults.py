"""Plays rounds of the fault suite until enough faults have taken, and audits each round.

    python -m benchmarks.faults [--faults 200] [--seed 1] [--logs DIR]

Rounds alternate between three brokers and one. A round's seed plays it again.
"""

import argparse
import asyncio
import itertools
import os
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

from scripts.kafka import fetch_jars
from tests.faults.rig import rigged
from tests.faults.rounds import every_fault, play
from toneout_services.audit.report import CLAIMS, Report

tell = partial(print, file=sys.stderr, flush=True)


async def run(least_faults: int, first_seed: int, logs: Path) -> bool:
    kinds, exits, total, began = Counter(), Counter(), Report(), time.monotonic()
    for seed in itertools.count(first_seed):
        brokers = 3 if seed % 2 else 1
        tell(f"Seed {seed}, {brokers} broker(s)")
        async with rigged(logs / f"seed-{seed}", seed, brokers) as rig:
            done, report = await play(rig, every_fault(brokers), seed, tell)
        kinds.update(each.kind for each in done)
        exits += rig.instances.unplanned_exits
        total.checked += report.checked
        total.failed += report.failed
        total.messages += report.messages
        for check, examples in report.examples.items():
            print(*(f"Seed {seed}, {check}: {each}" for each in examples), sep="\n", flush=True)
        if kinds.total() >= least_faults:
            break
    print("| Fault | Times |\n|---|---|")
    for kind, count in [*sorted(kinds.items()), ("all", kinds.total())]:
        print(f"| {kind} | {count} |")
    print("\n| Check | Made | Failed |\n|---|---|---|")
    for check, claim in CLAIMS.items():
        print(f"| {claim} | {total.checked[check]:,} | {total.failed[check]:,} |")
    print(f"\nSeeds {first_seed} to {seed}. Messages read: {dict(total.messages)}")
    print(f"Services that ended by themselves, and were started again: {dict(exits)}")
    print(f"{time.monotonic() - began:.0f} s, and {sum(os.times()[:4]):.0f} s of CPU in all")
    return total.ok


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=200, help="at least this many")
    parser.add_argument("--seed", type=int, default=1, help="of the first round")
    parser.add_argument("--logs", type=Path, help="keep each process's log in this new folder")
    arguments = parser.parse_args()
    fetch_jars()
    with tempfile.TemporaryDirectory(prefix="toneout-faults-") as scratch:
        ok = asyncio.run(run(arguments.faults, arguments.seed, arguments.logs or Path(scratch)))
    sys.exit(0 if ok else 1)


if __name__ == "__main__":
    main()
