"""Prints a line for each call, advice and arrival of a demo."""

import errno
from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo

from rich.console import Console
from rich.text import Text

from toneout.events.base import Event
from toneout.events.inputs import IncidentReport, UnitStatus
from toneout.events.outputs import DeadLetter, Destination, Dispatch, Move
from toneout.events.wording import minutes
from toneout_services.local.terminal import printable

_STYLES = {"CALL": "bold red", "ADVICE": "bold", "MOVE": "cyan", "REFUSED": "yellow"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # Rich would exit on the spot, before the services are stopped.
        raise BrokenPipeError(errno.EPIPE, "the reader has gone")


class EventPrinter:
    def __init__(self, timezone: str, *, stderr: bool) -> None:
        self._console, self._zone = _Console(stderr=stderr), ZoneInfo(timezone)
        self._received: dict[str, float] = {}
        self._hospitals: dict[str, str] = {}

    def show(self, events: Iterable[Event]) -> None:
        for event in events:
            if told := self._describe(event):
                kind, subject, words = told
                clock = datetime.fromtimestamp(event.time, self._zone).strftime("%H:%M:%S")
                rest = printable(f"{kind:<8} {subject:<7} {words}")
                line = Text.assemble((f"{clock}  ", "dim"), (rest, _STYLES.get(kind, "")))
                self._console.print(line, soft_wrap=True)

    def _describe(self, event: Event) -> tuple[str, str, str] | None:
        """The kind of line, whom it is about and its words, unless it is routine."""
        match event:
            case IncidentReport(state="open"):
                self._received[event.incident] = event.received_at or event.time
                kind = f", {event.call_type}" if event.call_type else ""
                return "CALL", event.incident, f"Priority {event.priority}{kind}."
            case Dispatch() if event.unfilled or not all(each.committed for each in event.units):
                return "ADVICE", event.incident, event.reason
            case UnitStatus(status="on_scene") if event.incident in self._received:
                response = minutes(event.time - self._received.pop(event.incident))
                return "ON SCENE", event.incident, f"{event.unit}, {response} after the call."
            case Destination():
                self._hospitals[event.unit] = event.reason
            case UnitStatus(status="transporting") if event.unit in self._hospitals:
                return "HOSPITAL", event.unit, self._hospitals.pop(event.unit)
            case Move() if event.post:
                return "MOVE", event.unit, event.reason
            case DeadLetter():
                return "REFUSED", "", event.error
        return None
