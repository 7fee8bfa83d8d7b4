"""Sends generated positions of units that drive about the region, until it is stopped.

python -m benchmarks.positions REGION HOST:PORT TOPIC RATE
"""

import asyncio
import itertools
import json
import random
import sys
import time
from collections.abc import Iterator
from typing import Any

from aiokafka import AIOKafkaProducer

from toneout.events.base import format_time
from toneout.region.load import load_region
from toneout.region.model import Region, RosteredUnit
from toneout.simulation.crew import Crew
from toneout.simulation.trackers import position_of

_BURST_S = 0.01


def _drives(region: Region, unit: RosteredUnit, chance: random.Random) -> Iterator[dict[str, Any]]:
    router, sites = region.router(), [post.place for post in region.posts.values()]
    crew = Crew(unit.id, 0, unit.type, unit.station, region.posts[unit.station].place, None)
    while True:
        now = time.time()
        if crew.journey is None or now > crew.set_out + crew.journey.seconds:
            crew.stop(now)
            crew.journey, crew.set_out = (
                router.journey(crew.place, chance.choice(sites), False),
                now,
            )
        yield {"time": format_time(now), **position_of(crew, now)}


async def main(folder: str, kafka: str, topic: str, rate: str) -> None:
    region, chance = load_region(folder), random.Random(1)
    trackers = [_drives(region, unit, chance) for unit in region.units.values()]
    for tracker in trackers:
        next(tracker)
    async with AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        began = time.monotonic()
        for count, tracker in enumerate(itertools.cycle(trackers)):
            if count / float(rate) > time.monotonic() - began:
                await asyncio.sleep(_BURST_S)
            fix = {"type": "position", "id": f"p{count}", "region": region.name, **next(tracker)}
            await producer.send(topic, json.dumps(fix).encode(), fix["unit"].encode())


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
