"""Limits on how often one client may ask."""

import time

from toneout_services.console.picture.bounded import keep_last
from toneout_services.console.web.errors import RefusedError

_CLIENTS_KEPT = 10_000


class RateLimit:
    """A token bucket for each client."""

    def __init__(self, what: str, per_s: float, burst: int) -> None:
        self._what, self._per_s, self._burst = what, per_s, burst
        self._buckets: dict[object, tuple[float, float]] = {}

    def spend(self, client: object) -> None:
        now = time.monotonic()
        tokens, then = self._buckets.pop(client, (self._burst, now))
        tokens = min(self._burst, tokens + (now - then) * self._per_s)
        self._buckets[client] = (tokens - (tokens >= 1), now)
        keep_last(self._buckets, _CLIENTS_KEPT)
        if tokens < 1:
            raise RefusedError(429, f"Too many {self._what}. Wait a moment.")

    def refund(self, client: object) -> None:
        if bucket := self._buckets.get(client):
            self._buckets[client] = (bucket[0] + 1, bucket[1])
