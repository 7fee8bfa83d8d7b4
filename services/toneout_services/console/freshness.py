"""Detects that the picture is out of date, because Kafka, a service or the CAD is silent."""

import time

from toneout.events.wording import minutes
from toneout_services.console.picture.timing import Heartbeat
from toneout_services.console.picture.views import Banner
from toneout_services.runtime.observability.pulse import PULSING, Pulse

SILENT_S = 3.5
"""With a frame to the page each half second, that leaves a second to spare of five."""

_NO_ADVICE = "New calls get no advice, and decisions wait. Dispatch by your own procedure."


class ReadProgress:
    """When the console last heard from Kafka and was last caught up, by the monotonic clock."""

    def __init__(self) -> None:
        self.heard_at = self.current_at = -SILENT_S
        self.loaded = False
        """It has read all that was there when it started."""

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self.heard_at > SILENT_S

    @property
    def is_behind(self) -> bool:
        return not self.loaded or time.monotonic() - self.current_at > SILENT_S


class FreshnessMonitor:
    """Follows one region's pulses, and words the banners that warn of a stale picture."""

    def __init__(self, progress: ReadProgress, cad_heartbeat_s: float | None) -> None:
        self._progress, self._cad_heartbeat_s, self._started_at = (
            progress,
            cad_heartbeat_s,
            time.time(),
        )
        self.expect_pulses()

    def expect_pulses(self) -> None:
        """Starts to count each service's silence from now."""
        self._pulses = dict.fromkeys(PULSING, (time.monotonic(), 0.0))

    @property
    def is_current(self) -> bool:
        return not self._progress.is_behind

    def take(self, pulse: Pulse) -> None:
        self._pulses[pulse.service] = (time.monotonic(), pulse.behind_s)

    def banners(self, heartbeat: Heartbeat) -> list[Banner]:
        """A fault hides those that would only follow from it."""
        if self._progress.is_silent:
            text = "Nothing on this screen is being updated, and decisions cannot be sent."
            return [Banner("broker", "No contact with Kafka", text)]
        if self._progress.is_behind:
            return [Banner("catching_up", "Catching up", "This is not yet the present picture.")]
        if fault := self._fault("intake"):
            text = f"{fault} Calls and statuses are not reaching this screen."
            return [Banner("advice", "Advice has stopped", f"{text} {_NO_ADVICE}")]
        banners = []
        if fault := self._fault("dispatch"):
            banners.append(Banner("advice", "Advice has stopped", f"{fault} {_NO_ADVICE}"))
        elif fault := self._fault("relocator"):
            banners.append(Banner("move_up", "Move-up advice has stopped", fault))
        if heartbeat.is_missed(time.time(), self._cad_heartbeat_s, self._started_at):
            silent = minutes(time.time() - (heartbeat.heard_at or self._started_at))
            text = f"It has said nothing for {silent}. Calls and statuses may be missing."
            banners.append(Banner("cad", "The CAD has missed its heartbeat", text))
        return banners

    def _fault(self, service: str) -> str | None:
        heard_at, behind_s = self._pulses[service]
        if (silent_s := time.monotonic() - heard_at) > SILENT_S:
            return f"The {service} service has been silent for {minutes(silent_s)}."
        return f"The {service} service is {minutes(behind_s)} behind." if behind_s > 3 else None
