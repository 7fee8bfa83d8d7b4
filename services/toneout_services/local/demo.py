"""Plays the reference world against running services, over Kafka."""

import asyncio
import statistics
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from toneout.events.base import Event
from toneout.events.inputs import IncidentReport, Position
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.run import converse
from toneout.simulation.world import World
from toneout_services.local.cad_link import CadLink
from toneout_services.local.commentary import Commentary


class Demo:
    """The world waits for each answer, so a slow machine changes the pace and not the result."""

    def __init__(self, region: Region, calls: Sequence[Call], speed: float) -> None:
        self._calls, self._speed = calls, speed
        self._last_opens = calls[-1].time + region.config.call_handling_s
        self._world = World(region, calls, fix_every_s=10 if speed <= 120 else 30, run_id="demo")
        self._advice = Counter[str]()
        self._answers_ms: list[float] = []

    async def play(self, cad: CadLink, commentary: Commentary) -> None:
        world, began = self._world, time.monotonic()
        conversation = converse(world)
        events = next(conversation)
        while True:
            # After the last call, the crews finish as fast as the services can follow.
            paced = world.now <= self._last_opens
            ahead_s = (world.now - world.start) / self._speed - (time.monotonic() - began)
            await asyncio.sleep(max(0, ahead_s) if paced else 0)
            commentary.show(events)
            advice = await self._exchange(cad, events, hurried=not paced or ahead_s < 0)
            commentary.show(advice)
            try:
                events = conversation.send(advice)
            except StopIteration:
                return

    async def _exchange(self, cad: CadLink, events: list[Event], *, hurried: bool) -> list[Event]:
        tick, sent_at = self._world.tick(), time.monotonic()
        await cad.say([*events, tick])
        if hurried and all(isinstance(event, Position) for event in events):
            return []
        advice = await cad.advice_before(tick)
        self._advice.update(event.type for event in advice)
        if any(isinstance(event, IncidentReport) and event.state == "open" for event in events):
            self._answers_ms.append(1000 * (time.monotonic() - sent_at))
        return advice

    def summary(self) -> dict[str, Any]:
        figures = self._world.figures()
        answers_ms = self._answers_ms
        return {
            **figures,
            "calls": len(self._calls),
            "served": figures["calls"],
            "dispatches": self._advice["dispatch"],
            "moves": self._advice["move"],
            "dead_letters": self._advice["dead_letter"],
            "answer_median_ms": round(statistics.median(answers_ms), 1) if answers_ms else None,
        }
