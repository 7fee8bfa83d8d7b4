"""A service's sign of life, by which the console tells a quiet night from stopped advice.

A tick would do that too, but it would set event time, and fill the CAD's topics with echoes.
"""

import time
from typing import Literal

from toneout.events.base import Event
from toneout_services.registry import PULSES, SERVICES

PULSING = tuple(name for name, spec in SERVICES.items() if PULSES in spec.writes)
"""The services that advice passes through."""

PULSE_S = 1.0


class Pulse(Event):
    """Sent each second while a service serves a region. `time` is the wall clock's."""

    type: Literal["pulse"] = "pulse"
    service: str
    behind_s: float
    """For how long it has had calls or statuses waiting."""


class PulseTimer:
    def __init__(self, service: str, region: str) -> None:
        self._service, self._region = service, region
        self._sent_at, self._clear_at = -PULSE_S, time.monotonic()

    def due(self, *, waiting: bool) -> bytes | None:
        """The message to send, if it is time. Call on each turn of the loop that serves."""
        now = time.monotonic()
        if not waiting:
            self._clear_at = now
        if self._service not in PULSING or now - self._sent_at < PULSE_S:
            return None
        self._sent_at = now
        return Pulse(
            id="pulse",
            time=time.time(),
            region=self._region,
            service=self._service,
            behind_s=round(now - self._clear_at, 1),
        ).to_json()
