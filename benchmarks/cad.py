"""A CAD that opens calls, follows the advice, and times it."""

import asyncio
import itertools
import json
import time
from collections import defaultdict, deque
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from toneout.clock import format_time
from toneout.region.calls import Call

OPEN_INCIDENTS = 30
"""In each region. Each call after that closes the oldest."""

_PATIENCE_S = 120
Advice = dict[str, Any]


class TimingCad:
    def __init__(self, producer: AIOKafkaProducer, prefix: str, stages: Mapping[int, str]) -> None:
        self._producer, self._prefix, self._stages = producer, prefix, stages
        self._serial = itertools.count()
        self._awaited: dict[str, Callable[[Advice], None]] = {}
        self._rolling = defaultdict[str, deque[tuple[str, str]]](deque)

    async def call(self, region: str, call: Call) -> float:
        """Milliseconds until its first advice, which is then followed."""
        incident, waited_ms, advice = await self._open(region, call)
        rolling = self._rolling[region]
        busy = {unit for _, unit in rolling}
        offered = [*advice.get("units", []), *advice.get("alternates", [])]
        unit = next((each["unit"] for each in offered if each["unit"] not in busy), "U0")
        rolling.appendleft((incident, unit))
        steps = {0: "en_route", **self._stages}
        due = [(*rolling[age], status) for age, status in steps.items() if age < len(rolling)]
        ended = rolling.pop() if len(rolling) > OPEN_INCIDENTS else None
        for incident, unit, status in due:
            await self._say(region, "unit_status", unit=unit, status=status, incident=incident)
        if ended:
            await self._say(region, "incident", incident=ended[0], state="closed")
            await self._say(region, "unit_status", unit=ended[1], status="available")
        return waited_ms

    async def jam(self, region: str, call: Call) -> float:
        """Milliseconds from a report of a jam round a waiting call until its drive is longer."""
        incident, _, before = await self._open(region, call)
        await asyncio.sleep(0.5)

        def is_slower(advice: Advice) -> bool:
            return advice["units"][0]["eta_s"] > before["units"][0]["eta_s"] + 5

        area = {"lat": call.lat, "lon": call.lon, "radius_m": 3000}
        waited_ms, _ = await self._ask(region, incident, is_slower, "traffic", area=area, factor=10)
        await self._say(region, "incident", incident=incident, state="closed")
        await self._say(region, "traffic", area=area, factor=1)
        return waited_ms

    async def listen(self, consumer: AIOKafkaConsumer) -> None:
        async for record in consumer:
            event = json.loads(record.value)
            if event["type"] == "move" and event["post"]:
                fields = {"unit": event["unit"], "status": "available", "post": event["post"]}
                await self._say(event["region"], "unit_status", **fields)
            elif hear := self._awaited.get(event.get("incident")):
                hear(event)

    async def _open(self, region: str, call: Call) -> tuple[str, float, Advice]:
        name = f"call{next(self._serial)}"
        fields = {"state": "open", "lat": call.lat, "lon": call.lon, "priority": call.priority}
        return name, *await self._ask(region, name, bool, "incident", incident=name, **fields)

    async def _ask(
        self, region: str, about: str, answers: Callable[[Advice], bool], kind: str, **fields: Any
    ) -> tuple[float, Advice]:
        answer, sent_at = asyncio.Future[tuple[float, Advice]](), time.perf_counter()

        def hear(advice: Advice) -> None:
            if not answer.done() and answers(advice):
                answer.set_result((1000 * (time.perf_counter() - sent_at), advice))

        self._awaited[about] = hear
        try:
            await self._say(region, kind, **fields)
            return await asyncio.wait_for(answer, _PATIENCE_S)
        finally:
            del self._awaited[about]

    async def _say(self, region: str, kind: str, **fields: object) -> None:
        envelope = {"type": kind, "id": f"e{next(self._serial)}", "region": region}
        message = json.dumps({**envelope, "time": format_time(time.time()), **fields}).encode()
        topic = self._prefix + ("traffic" if kind == "traffic" else "cad")
        await self._producer.send(topic, message, region.encode())


@asynccontextmanager
async def cad_on(
    kafka: str, prefix: str, stages: Mapping[int, str] | None = None
) -> AsyncIterator[TimingCad]:
    """`stages` gives a call's further statuses, each by how many calls have come after it."""
    topics = [prefix + "dispatches", prefix + "moves"]
    consumer = AIOKafkaConsumer(*topics, bootstrap_servers=kafka, auto_offset_reset="earliest")
    async with consumer, AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        cad = TimingCad(producer, prefix, stages or {})
        listening = asyncio.create_task(cad.listen(consumer))
        try:
            yield cad
        finally:
            listening.cancel()
