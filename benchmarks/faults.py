"""Plays the fault suite at length, on three brokers and then on one, and audits each round.

python -m benchmarks.faults [--faults 200] [--seed 1] [--logs DIR]
"""

import argparse
import asyncio
import math
import os
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

from tests.faults.rig import rigged
from tests.faults.rounds import every_fault, play
from toneout_services.audit.report import CLAIMS, Report

BROKERS = (3, 1)

tell = partial(print, file=sys.stderr, flush=True)


async def run(least_faults: int, first_seed: int, logs: Path) -> bool:
    kinds, exits, total, began = Counter(), Counter(), Report(), time.monotonic()
    times = math.ceil(least_faults / sum(len(every_fault(brokers)) for brokers in BROKERS))
    for seed, brokers in enumerate(BROKERS, first_seed):
        tell(f"Seed {seed}, {brokers} broker(s)")
        async with rigged(logs / f"seed-{seed}", seed, brokers) as rig:
            done, report = await play(rig, times * every_fault(brokers), seed, tell)
        kinds.update(each.kind for each in done)
        exits += rig.instances.unplanned_exits
        total.checked += report.checked
        total.failed += report.failed
        total.messages += report.messages
        for check, examples in report.examples.items():
            print(*(f"Seed {seed}, {check}: {each}" for each in examples), sep="\n", flush=True)
    print("| Fault | Times |\n|---|---|")
    for kind, count in [*sorted(kinds.items()), ("all", kinds.total())]:
        print(f"| {kind} | {count} |")
    print("\n| Check | Made | Failed |\n|---|---|---|")
    for check, claim in CLAIMS.items():
        print(f"| {claim} | {total.checked[check]:,} | {total.failed[check]:,} |")
    print(f"\nSeeds {first_seed} and {seed}. Messages read: {dict(total.messages)}")
    print(f"Services that ended by themselves, and were started again: {dict(exits)}")
    print(f"{time.monotonic() - began:.0f} s, and {sum(os.times()[:4]):.0f} s of CPU in all")
    return total.ok


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=200, help="at least this many")
    parser.add_argument("--seed", type=int, default=1, help="of the first round")
    parser.add_argument("--logs", type=Path, help="keep each process's log in this new folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="toneout-faults-") as scratch:
        ok = asyncio.run(run(arguments.faults, arguments.seed, arguments.logs or Path(scratch)))
    sys.exit(0 if ok else 1)


if __name__ == "__main__":
    main()
