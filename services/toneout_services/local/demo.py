"""Plays the reference world against running services, over Kafka."""

import math
import statistics
import time
from collections import Counter
from collections.abc import Sequence
from typing import Any

from toneout.events.base import Event
from toneout.events.inputs import Decision, IncidentReport, Position
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.run import MAX_ROUNDS, UnsettledError
from toneout_services.console.events import Crews, DemoSwitch
from toneout_services.local.cad_link import CadLink
from toneout_services.local.commentary import Commentary
from toneout_services.local.crews import Gate, LiveWorld

_WATCHABLE_SPEED = 120
_BEAT_S = 1.0
_OWN_CALL_S = 1800.0


class Demo:
    """The world waits for each answer, so a slow machine changes the pace and not the result."""

    def __init__(
        self, region: Region, calls: Sequence[Call], speed: float, crews: Crews = "follow"
    ) -> None:
        self._speed = speed
        self._paced_until = calls[-1].time + region.config.call_handling_s
        self._world = LiveWorld(region, calls, 10 if speed <= _WATCHABLE_SPEED else 30)
        self._gate = Gate(self._world, crews)
        self._advice = Counter[str]()
        self._answers_ms: list[float] = []
        self._due_at = 0.0
        """When, by the monotonic clock, the world's present was due."""
        self.overruled = False
        """Someone has set a status or ended a call by hand, which the crews know nothing of."""

    async def play(self, cad: CadLink, commentary: Commentary) -> None:
        world, gate, self._due_at = self._world, self._gate, time.monotonic()
        switch = DemoSwitch(id="demo", time=world.now, region=world.region.name, crews=gate.crews)
        await cad.announce(switch)
        while world.next_time() is not None or gate.has_a_call_waiting:
            events, orders = await self._next(cad)
            decisions = [each for each in orders if isinstance(each, Decision)]
            events += [said for order in orders for said in self._obey(order)]
            # Ticks keep the console's clock moving through a quiet spell.
            if events or orders or self._is_watchable:
                await self._settle(cad, commentary, events, decisions)

    @property
    def _rate(self) -> float:
        """Simulated seconds a second."""
        if self._gate.has_a_call_waiting:
            # The dispatcher gets real seconds to decide in.
            return min(self._speed, 1.0)
        # After the last call, the crews finish as fast as the services can follow.
        is_over = self._gate.crews == "follow" and self._world.now > self._paced_until
        return math.inf if is_over else self._speed

    @property
    def _is_watchable(self) -> bool:
        return self._rate <= _WATCHABLE_SPEED

    async def _next(self, cad: CadLink) -> tuple[list[Event], list[Event]]:
        """Wait for the next happening, for the next beat, or for a dispatcher to act."""
        world, rate, happens = self._world, self._rate, self._world.next_time()
        step_s = min(rate * _BEAT_S, math.inf if happens is None else happens - world.now)
        if rate <= 1:
            self._due_at = max(self._due_at, time.monotonic() - _BEAT_S)
        orders = await cad.orders(self._due_at + step_s / rate - time.monotonic())
        if orders or rate == math.inf:
            passed_s = max(0.0, time.monotonic() - self._due_at) * rate if orders else math.inf
            self._due_at = time.monotonic()
            step_s = min(step_s, passed_s)
        else:
            self._due_at += step_s / rate
        if happens is not None and step_s >= happens - world.now:
            return world.advance(), orders
        world.wait_until(world.now + step_s)
        return [], orders

    def _obey(self, order: Event) -> list[Event]:
        if isinstance(order, DemoSwitch):
            self._gate.crews = order.crews
        elif isinstance(order, IncidentReport) and order.state == "open":
            self._paced_until = max(self._paced_until, self._world.now + _OWN_CALL_S)
            return self._world.adopt(order)
        elif not isinstance(order, Decision):
            self.overruled = True
        return []

    async def _settle(
        self, cad: CadLink, commentary: Commentary, events: list[Event], decisions: list[Decision]
    ) -> None:
        hurried = self._rate == math.inf or self._due_at < time.monotonic() - _BEAT_S / 10
        for _ in range(MAX_ROUNDS):
            commentary.show(events)
            advice = await self._exchange(cad, events, hurried=hurried and not decisions)
            commentary.show(advice)
            events, decisions = self._gate.follow(advice, decisions), []
            if not events:
                return
        raise UnsettledError(f"the advice did not settle in {MAX_ROUNDS} rounds")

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
            "calls": len(self._world.played),
            "served": figures["calls"],
            "dispatches": self._advice["dispatch"],
            "moves": self._advice["move"],
            "dead_letters": self._advice["dead_letter"],
            "answer_median_ms": round(statistics.median(answers_ms), 1) if answers_ms else None,
        }
