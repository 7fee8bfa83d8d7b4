"""The load that one instance of each service holds, and what each event costs.

python -m benchmarks.load REGION [--regions N] [--seconds N]

On Apache Kafka. Each region is a copy of REGION with 200 units that all drive about and send a
position a second, 30 open incidents, and a call a second at random. Calls do not wait for each
other's advice. Fewer and fewer regions are driven until the 99th percentile is under 250 ms.
The peer is an empty relay over the same hops, under the full load. From the cost of each event,
a national deployment is sized.
"""

import argparse
import asyncio
import itertools
import random
import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from aiokafka import AIOKafkaConsumer, TopicPartition

from benchmarks.cad import OPEN_INCIDENTS, TimingCad, cad_on
from benchmarks.deployment import (
    Services,
    cpu_s,
    renamed,
    resident_mb,
    toneout_up,
    total,
    with_large_fleet,
)
from benchmarks.positions import Trackers
from benchmarks.processes import empty_relay
from benchmarks.sizing import Cost, print_costs, print_national
from scripts.kafka import apache_kafka
from toneout.events.topics import Topic
from toneout.region.calls import Call, read_calls
from toneout.region.load import load_region
from toneout_services.runtime.processing.routing import RegionRouter

UNITS = 200
TARGET_MS = 250
STAGES = {10: "on_scene", 18: "transporting", 24: "at_hospital"}
_STALE_S = 2
"""A step that leaves this much of its positions waiting has not held."""


@dataclass
class Step:
    regions: int
    seconds: float
    positions: int
    latencies_ms: list[float]
    cpu_s: np.ndarray
    drained_s: float
    """The time over which that was used."""
    waiting: float

    @property
    def held(self) -> bool:
        keeps_up = self.waiting < _STALE_S * UNITS * self.regions
        return keeps_up and np.percentile(self.latencies_ms, 99) < TARGET_MS

    def beyond(self, idle: "Step") -> np.ndarray:
        """Each process's CPU seconds, less those that it would have used anyway."""
        return self.cpu_s - idle.cpu_s / idle.drained_s * self.drained_s

    def row(self, name: str) -> str:
        rates = (
            f"{self.positions / self.seconds:,.0f} | {len(self.latencies_ms) / self.seconds:.1f}"
        )
        median, tail = np.percentile(self.latencies_ms, [50, 99])
        size = f"{self.regions} | {UNITS * self.regions:,}"
        return f"| {name} | {size} | {rates} | {median:.0f} | {tail:.0f} | {self.waiting:.0f} |"


@dataclass
class Driver:
    cad: TimingCad
    trackers: Trackers
    calls: Iterator[Call]
    services: Services

    async def fill(self, regions: Sequence[str]) -> None:
        for _ in range(OPEN_INCIDENTS):
            await asyncio.gather(*(self.cad.call(region, next(self.calls)) for region in regions))

    async def step(self, regions: Sequence[str], seconds: float, *, calls: bool = True) -> Step:
        self.trackers.regions = ()
        await self._drained()
        self.trackers.regions = regions
        chance, answers = random.Random(1), []
        began, before, sent = time.monotonic(), cpu_s(self.services), self.trackers.sent
        count = round(seconds * len(regions)) if calls else 0
        for due_s in sorted(chance.uniform(0, seconds) for _ in range(count)):
            await asyncio.sleep(began + due_s - time.monotonic())
            answer = self.cad.call(chance.choice(regions), next(self.calls))
            answers.append(asyncio.create_task(answer))
        await asyncio.sleep(began + seconds - time.monotonic())
        self.trackers.regions = ()
        latencies, waiting = await asyncio.gather(asyncio.gather(*answers), self._waiting())
        # What was left waiting is part of the cost.
        await self._drained()
        used, sent = cpu_s(self.services) - before, self.trackers.sent - sent
        return Step(len(regions), seconds, sent, latencies, used, time.monotonic() - began, waiting)

    async def _waiting(self) -> float:
        """Messages, at the service that is furthest behind."""
        urls = [each["url"] for each in self.services.values() if "url" in each]
        lag = "toneout_consumer_lag_messages"
        return max([await asyncio.to_thread(total, url, lag) for url in urls], default=0)

    async def _drained(self) -> None:
        while await self._waiting() > UNITS:  # noqa: ASYNC110
            await asyncio.sleep(1)


@asynccontextmanager
async def driving(
    kafka: str, prefix: str, folder: Path, services: Services
) -> AsyncIterator[Driver]:
    region = load_region(folder)
    calls = read_calls(folder / "calls.csv", region.config.timezone, print)
    trackers = Trackers(region, ())
    async with cad_on(kafka, prefix, STAGES) as cad, asyncio.TaskGroup() as tasks:
        sending = tasks.create_task(trackers.send(kafka, f"{prefix}avl", UNITS))
        yield Driver(cad, trackers, itertools.cycle(calls), services)
        sending.cancel()


async def measure(
    kafka: str, folders: list[Path], services: Services, seconds: float
) -> list[Step]:
    """Idle, with positions only, and then with calls too in fewer and fewer regions."""
    names = [folder.name for folder in folders]
    async with driving(kafka, "toneout.", folders[0], services) as driver:
        await driver.step(names, 2, calls=False)
        steps = [await driver.step((), seconds / 4)]
        steps.append(await driver.step(names, seconds / 3, calls=False))
        await driver.fill(names)
        while names:
            steps.append(await driver.step(names, seconds))
            names = [] if steps[-1].held else names[: round(0.7 * len(names) - 0.3)]
    return steps


async def passing_over_s(kafka: str, folders: list[Path]) -> float:
    """CPU time to fetch a position and find whose it is. On `avl` that means reading its JSON."""
    router, partition = RegionRouter([load_region(folders[0])]), TopicPartition("toneout.avl", 0)
    router.know([*(folder.name for folder in folders), "one more"])
    async with AIOKafkaConsumer(bootstrap_servers=kafka) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, 0)
        count, began = (await consumer.end_offsets([partition]))[partition], time.process_time()
        while await consumer.position(partition) < count:
            for record in (await consumer.getmany(timeout_ms=1000)).get(partition, ()):
                router.route(Topic.AVL, record)
        return (time.process_time() - began) / count


async def measure_relay(kafka: str, folders: list[Path], seconds: float) -> Step:
    async with driving(kafka, "relay.", folders[0], {}) as driver:
        await driver.cad.call(folders[0].name, next(driver.calls))
        return await driver.step([folder.name for folder in folders], seconds)


def costs_of(steps: list[Step], memory_mb: list[float]) -> list[Cost]:
    idle, moving, full, *_ = steps
    position_s = np.maximum(0, moving.beyond(idle) / moving.positions)
    calls_s = np.maximum(0, full.beyond(idle) - position_s * full.positions)
    columns = (
        idle.cpu_s / idle.drained_s / full.regions,
        position_s,
        calls_s / len(full.latencies_ms),
        full.cpu_s / full.seconds,
        memory_mb,
    )
    return [Cost(*row) for row in zip(*columns, strict=True)]


def main(source: Path, regions: int, seconds: float) -> None:
    with tempfile.TemporaryDirectory() as scratch, apache_kafka() as kafka:
        (broker,) = psutil.Process().children()
        model = with_large_fleet(source, Path(scratch, "model"), UNITS)
        folders = [renamed(model, Path(scratch, f"region{n}")) for n in range(regions)]
        more = [f"--region={folder}" for folder in folders[1:]]
        with toneout_up(folders[0], *more, "--kafka", kafka) as (_, services):
            processes = services | {"Kafka": {"pid": broker.pid}}
            steps = asyncio.run(measure(kafka, folders, processes, seconds))
            memory_mb = resident_mb(processes)
            errors = sum(total(each["url"], "toneout_errors_total") for each in services.values())
            fixes = total(services["avl"]["url"], "toneout_published_events_total", type="fix")
            positions = total(services["avl"]["url"], "toneout_events_total", topic="avl")
        passing_s = asyncio.run(passing_over_s(kafka, folders))
        with empty_relay(kafka):
            relay = asyncio.run(measure_relay(kafka, folders, seconds / 3))

    print(f"{errors:.0f} errors; {fixes / positions:.1%} of the positions became fixes\n")
    print(
        "| | Regions | Units | Positions/s | Calls/s | Median, ms | 99th percentile, ms "
        "| Left waiting |\n|---|---|---|---|---|---|---|---|"
    )
    for step in steps[2:]:
        print(step.row("Toneout, held" if step.held else "Toneout, not held"))
    print(relay.row("Empty relay"))
    costs = dict(zip(processes, costs_of(steps, memory_mb), strict=True))
    print_costs(costs, passing_s)
    print_national({name: costs[name] for name in services}, passing_s, regions)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    parser.add_argument("--regions", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=24, help="of each step")
    arguments = parser.parse_args()
    main(arguments.region, arguments.regions, arguments.seconds)
