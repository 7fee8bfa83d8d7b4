"""Event time that survives wrong timestamps."""

from dataclasses import dataclass

SKEW_S = 60.0
"""Disorder up to this much is ordinary, and never taken for a wrong clock."""

_LATE_RUN = 5


@dataclass(slots=True)
class Clock:
    """Follows the timestamps of one stream, in seconds since the epoch.

    A stamp in the past is ignored. A stamp in the future cannot be told from a quiet spell, so
    it is followed, and undone when the next stamp carries on from the one before it. A run of
    late stamps in good order means that the source's clock was set back, and is followed too.
    """

    now: float = 0.0
    latest: float = 0.0
    previous: float = 0.0
    late_run: int = 0
    last_late: float = 0.0

    def observe(self, stamp: float) -> bool:
        """Take a stamp from the stream. False means that it is late, and changed nothing."""
        if stamp >= self.latest:
            self.previous = self.latest
        elif self.latest - stamp <= SKEW_S:
            return False
        elif stamp < self.previous:
            self.late_run = self.late_run + 1 if stamp >= self.last_late else 1
            self.last_late = stamp
            if self.late_run < _LATE_RUN:
                return False
            self.previous = stamp
        self.now = self.latest = stamp
        self.late_run, self.last_late = 0, 0.0
        return True

    def advance(self, time: float) -> None:
        """Move on during a quiet spell. This is no evidence about the stream's own clock."""
        self.now = max(self.now, time)
