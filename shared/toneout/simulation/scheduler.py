"""The simulated clock, and what is due when."""

import heapq
import itertools
from collections.abc import Callable

from toneout.simulation.crew import Crew


class Scheduler:
    """Runs actions in the order of their times, and of their adding where times are equal."""

    def __init__(self, start: float) -> None:
        self.now = start
        self._serial = itertools.count()
        self._entries: list[tuple[float, int, Crew | None, int, Callable[[], None]]] = []

    def add(self, delay_s: float, action: Callable[[], None], crew: Crew | None = None) -> None:
        """An action for a crew is void once that crew has new orders."""
        entry = (self.now + delay_s, next(self._serial), crew, crew.orders if crew else 0, action)
        heapq.heappush(self._entries, entry)

    def next_time(self) -> float | None:
        entries = self._entries
        while entries and (crew := entries[0][2]) and crew.orders != entries[0][3]:
            heapq.heappop(entries)
        return entries[0][0] if entries else None

    def run_next(self) -> None:
        """Run the action that `next_time` gave the time of."""
        self.now, _, _, _, action = heapq.heappop(self._entries)
        action()
