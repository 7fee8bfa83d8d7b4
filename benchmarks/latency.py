"""Call to advice beside an empty relay over the same hops, with start-up time and memory.

python -m benchmarks.latency REGION [--calls N]

On Apache Kafka, with the region's roads and calls, 100 units, 30 open incidents and 500
positions a second. The relay is measured with the same positions flowing, but with no service
running to take them, so it has the processors almost to itself.
"""

import argparse
import asyncio
import itertools
import json
import random
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.request import urlopen

import numpy as np
import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.processes import python_module
from scripts.kafka import apache_kafka
from toneout.events.base import format_time
from toneout.region.calls import Call, read_calls
from toneout.region.load import load_region
from toneout_services.runtime.broker import prepare_broker

UNITS, OPEN_INCIDENTS, POSITIONS_A_SECOND = 100, 30, 500
CALLS_A_SECOND = 4
WARM_UP_CALLS = 60


def with_large_fleet(source: Path, folder: Path) -> Path:
    shutil.copytree(source, folder, copy_function=shutil.copyfile)
    folder.chmod(0o700)
    stations = list(load_region(source).posts.values())
    rows = [f"{s.id},{s.place.lat},{s.place.lon},{2 * UNITS // len(stations)}" for s in stations]
    (folder / "stations.csv").write_text("\n".join(["id,lat,lon,capacity", *rows]))
    rows = [f"U{n},als,{stations[n % len(stations)].id}" for n in range(UNITS)]
    (folder / "units.csv").write_text("\n".join(["id,type,station", *rows]))
    return folder


@contextmanager
def toneout_up(region: Path, *options: str) -> Iterator[tuple[float, dict[str, Any]]]:
    """Yields the seconds until it was ready, and its services."""
    ready, began = region / "ready.json", time.monotonic()
    common = ["--region", region, "--ready-file", ready, "--log-level", "warning"]
    with python_module("toneout_services", "up", *common, *options) as up:
        while not ready.exists():
            if up.poll() is not None:
                raise RuntimeError("toneout up failed")
            time.sleep(0.02)
        yield time.monotonic() - began, json.loads(ready.read_text())["services"]


class Cad:
    """Opens calls at random moments, sends the advised unit, and closes the oldest call."""

    def __init__(self, kafka: str, prefix: str, region: str) -> None:
        self._kafka, self._prefix, self._region = kafka, prefix, region
        self._serial = itertools.count()
        self._answers: dict[str, asyncio.Future[tuple[float, dict[str, Any]]]] = {}

    async def latencies_ms(self, calls: Sequence[Call]) -> list[float]:
        topics = [self._prefix + "dispatches", self._prefix + "moves"]
        consumer = AIOKafkaConsumer(
            *topics, bootstrap_servers=self._kafka, auto_offset_reset="earliest"
        )
        self._producer = AIOKafkaProducer(bootstrap_servers=self._kafka)
        rolling: deque[tuple[str, str]] = deque()
        chance, latencies = random.Random(1), []
        async with consumer, self._producer:
            listening = asyncio.create_task(self._listen(consumer))
            for call in calls:
                await asyncio.sleep(chance.expovariate(CALLS_A_SECOND))
                answer = self._answers[call.id] = asyncio.Future()
                where = {"lat": call.lat, "lon": call.lon, "priority": call.priority}
                sent_at = time.perf_counter()
                await self._say("incident", incident=call.id, state="open", **where)
                heard_at, advice = await asyncio.wait_for(answer, 60)
                latencies.append(1000 * (heard_at - sent_at))
                busy = {unit for _, unit in rolling}
                offered = [each["unit"] for each in advice.get("units", [])]
                offered += [each["unit"] for each in advice.get("alternates", [])]
                unit = next((each for each in offered if each not in busy), "U0")
                rolling.append((call.id, unit))
                await self._say("unit_status", unit=unit, status="en_route", incident=call.id)
                if len(rolling) > OPEN_INCIDENTS:
                    incident, unit = rolling.popleft()
                    await self._say("incident", incident=incident, state="closed")
                    await self._say("unit_status", unit=unit, status="available")
            listening.cancel()
        return latencies[WARM_UP_CALLS:]

    async def _listen(self, consumer: AIOKafkaConsumer) -> None:
        async for record in consumer:
            event = json.loads(record.value)
            if answer := self._answers.pop(event.get("incident"), None):
                answer.set_result((time.perf_counter(), event))
            elif event["type"] == "move" and event["post"]:
                await self._say(
                    "unit_status", unit=event["unit"], status="available", post=event["post"]
                )

    async def _say(self, kind: str, **fields: object) -> None:
        envelope = {"type": kind, "id": f"e{next(self._serial)}", "region": self._region}
        message = json.dumps({**envelope, "time": format_time(time.time()), **fields}).encode()
        await self._producer.send(self._prefix + "cad", message, self._region.encode())


def measure(kafka: str, prefix: str, folder: Path, count: int) -> list[float]:
    region = load_region(folder)
    calls = read_calls(folder / "calls.csv", region.config.timezone, print)[: WARM_UP_CALLS + count]
    load = ("benchmarks.positions", folder, kafka, f"{prefix}avl", POSITIONS_A_SECOND)
    with python_module(*load) as positions:
        latencies = asyncio.run(Cad(kafka, prefix, region.name).latencies_ms(calls))
        if positions.poll() is not None:
            raise RuntimeError("the positions stopped, so the run measured nothing")
    return latencies


def total(url: str, name: str) -> float:
    with urlopen(f"{url}/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    return sum(each.value for family in families for each in family.samples if each.name == name)


def cpu_s(services: dict[str, Any]) -> np.ndarray:
    return np.array([sum(psutil.Process(s["pid"]).cpu_times()[:2]) for s in services.values()])


def main(source: Path, count: int) -> None:
    with tempfile.TemporaryDirectory() as scratch, apache_kafka() as kafka:
        folder = with_large_fleet(source, Path(scratch, "region"))
        with toneout_up(folder, "--kafka", kafka) as (first_s, services):
            began, before = time.monotonic(), cpu_s(services)
            toneout = measure(kafka, "toneout.", folder, count)
            cpu = (cpu_s(services) - before) / (time.monotonic() - began)
            memory = [total(s["url"], "process_resident_memory_bytes") for s in services.values()]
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
        asyncio.run(prepare_broker(kafka, "relay."))
        hop = ("benchmarks.relay", "aiokafka", kafka)
        with (
            python_module(*hop, "relay.cad", "relay.operations"),
            python_module(*hop, "relay.operations", "relay.dispatches"),
        ):
            relay = measure(kafka, "relay.", folder, count)

    ours, theirs = np.percentile(toneout, [50, 99]), np.percentile(relay, [50, 99])
    print(f"{count} calls, {still_open:.0f} open, {fix_rate:.0f} fixes/s, {errors:.0f} errors")
    print(f"{solves:.0f} solves in dispatch, of {solve_ms:.1f} ms on average\n")
    print("| Call to advice | Median, ms | 99th percentile, ms |\n|---|---|---|")
    for name, row in (("Toneout", ours), ("Empty relay", theirs), ("Difference", ours - theirs)):
        print(f"| {name} | {row[0]:.1f} | {row[1]:.1f} |")
    print("\n| Service | Resident memory, MB | CPU, % of a core |\n|---|---|---|")
    for name, resident, share in zip(services, memory, cpu, strict=True):
        print(f"| {name} | {resident / 1e6:.0f} | {100 * share:.0f} |")
    print("\n| `up` | Ready after, s |\n|---|---|")
    print(f"| Apache Kafka, first start | {first_s:.1f} |")
    print(f"| Apache Kafka, second start | {second_s:.1f} |")
    print(f"| Embedded broker | {embedded_s:.1f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    parser.add_argument("--calls", type=int, default=400)
    arguments = parser.parse_args()
    main(arguments.region, arguments.calls)
