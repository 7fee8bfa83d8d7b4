"""Plays a month through the handlers in one process, and weighs their state as it goes.

    python -m benchmarks.memory [--days 30]

The generated calls come with positions, traffic reports, hospital statuses, dispatchers'
decisions and ticks. Every id is new, so anything that is kept for each event would show.
Garbage is left to be collected as in a service.
"""

import argparse
import itertools
import random
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from toneout.events.base import Event
from toneout.events.inputs import Area, Decision, HospitalStatus, TrafficReport
from toneout.events.topics import Topic
from toneout.pipeline import Pipeline
from toneout.policies import Policy
from toneout.region.calls import read_calls
from toneout.region.load import load_region
from toneout.simulation.city import write_generated_city
from toneout.simulation.run import converse
from toneout.simulation.world import World
from toneout_services.paths.wants import Wants

_DAY_S = 86_400
_NEWS_EVERY_S = 2 * 3600
_DECLINED_SHARE = 0.1


class WithPaths(Pipeline):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.wants = Wants(self.intake.region)
        for topic in self.wants.topics:
            self._readers[topic].append(self.wants)


class ControlRoom:
    """What the simulated world does not say."""

    def __init__(self, world: World) -> None:
        self._world, self._chance, self._serial = world, random.Random(1), itertools.count()
        self._news_at = world.start

    def news(self) -> Iterator[Event]:
        world, chance, now = self._world, self._chance, self._world.now
        if now < self._news_at:
            return
        self._news_at = now + _NEWS_EVERY_S
        place = chance.choice(list(world.region.posts.values())).place
        area = Area(lat=place.lat, lon=place.lon, radius_m=chance.uniform(200, 1000))
        yield TrafficReport(**self._envelope(), area=area, factor=2, until=now + 3600)
        hospital = chance.choice(list(world.region.hospitals))
        yield HospitalStatus(**self._envelope(), hospital=hospital, accepting=True, beds=20)

    def decisions(self, advice: list[Event]) -> Iterator[Event]:
        """On each call's first advice and on each move, some of which are declined."""
        for each in advice:
            if each.type == "move" or getattr(each, "revision", None) == 1:
                accepted = each.type != "move" or self._chance.random() > _DECLINED_SHARE
                yield Decision(**self._envelope(), advice=each.id, accepted=accepted, by="desk")
                yield self._world.tick()

    def _envelope(self) -> dict[str, Any]:
        world = self._world
        return {"id": f"room-{next(self._serial)}", "time": world.now, "region": world.region.name}


def play(world: World, pipeline: Pipeline, counts: Counter[str]) -> Iterator[int]:
    """Yields each day's number at its end."""

    def send(events: list[Event]) -> list[Event]:
        counts.update(each.type for each in events)
        outputs = [output for each in events for output in pipeline.send(each)]
        assert all(topic is not Topic.DEAD_LETTERS for topic, _ in outputs)
        return [event for _, event in outputs]

    room, conversation, day = ControlRoom(world), converse(world), 1
    events = next(conversation)
    while True:
        advice = send([*events, *room.news()])
        advice += send(list(room.decisions(advice)))
        if world.now > world.start + day * _DAY_S:
            yield day
            day += 1
        events = conversation.send(advice)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as scratch:
        write_generated_city(Path(scratch), days=days + 1)
        region = load_region(scratch)
        calls = read_calls(Path(scratch, "calls.csv"), region.config.timezone, print)
    world, pipeline = World(region, calls, fix_every_s=60), WithPaths(region, Policy())
    handlers = [each for each in vars(pipeline).values() if hasattr(each, "snapshot")]
    names = [f"`{each.name}`, kB" for each in handlers]
    print("| Day | Events |", " | ".join(names), "| Process, MB |\n" + "|---" * 9 + "|")
    counts = Counter[str]()
    for day in itertools.islice(play(world, pipeline, counts), days):
        if day in (1, days) or day % 5 == 0:
            sizes = " | ".join(f"{len(each.snapshot()) / 1e3:.1f}" for each in handlers)
            megabytes = psutil.Process().memory_info().rss / 1e6
            print(f"| {day} | {counts.total():,} | {sizes} | {megabytes:.1f} |", flush=True)
    print(f"\n{dict(counts)}\n{time.process_time():.0f} s of CPU")


if __name__ == "__main__":
    main()
