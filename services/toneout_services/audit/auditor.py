"""Checks the messages of the public topics against each other. It does no I/O."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from toneout.events.dropped import dropped_incident
from toneout.region.model import Region
from toneout_services.audit.advice import AdviceLog
from toneout_services.audit.cad_record import CadRecord, Handling
from toneout_services.audit.report import Check, Message, MessageAddress, Report
from toneout_services.audit.saved import DECIDERS, check_saved_state, standing_advice
from toneout_services.audit.validation import Json, validate

OUTPUTS = ("dispatches", "moves", "dead-letters")
INPUTS = ("cad", "traffic", "avl")
"""In the order in which they are taken: the CAD's statuses say which units exist."""

Snapshots = Mapping[tuple[str, str], bytes | None]
"""Saved states, by service and region."""


@dataclass(frozen=True)
class AuditWindow:
    """The span of input whose answers should have come, and have not yet expired."""

    until_ms: float = math.inf
    """A later message may be on its way."""
    kept_since_ms: Mapping[str, float] = field(default_factory=dict)
    """For each topic that has lost messages to retention, the time of its first."""


class Auditor:
    """Checks the services' outputs against their inputs.

    Give it all of `OUTPUTS` and then of `INPUTS`, each partition in order.
    """

    def __init__(self, regions: Sequence[Region], prefix: str, window: AuditWindow) -> None:
        self.report, self._prefix, self._window = Report(), prefix, window
        from_start = "cad" not in window.kept_since_ms
        self.cad_records = {each.name: CadRecord(each, from_start=from_start) for each in regions}
        self._advice = {each.name: AdviceLog(self.report) for each in regions}
        self._letters: dict[MessageAddress, list[str]] = {}
        """The errors that each message has been given."""
        self._first_too_recent: dict[tuple[str, int], int] = {}

    def take(self, message: Message) -> None:
        self.report.messages[message.where.topic] += 1
        if message.where.topic in INPUTS:
            self._input(message)
            return
        try:
            self._output(json.loads(message.value), message.where)
        except (ValueError, LookupError, TypeError, RecursionError):
            self.report.require(Check.REVISIONS, False, f"{message.where}: it is no known output")

    def finish(self, snapshots: Snapshots) -> Report:
        for name, cad in self.cad_records.items():
            saved = {each: json.loads(snapshots.get((each, name)) or "{}") for each in DECIDERS}
            self._check_incidents(cad, self._advice[name], standing_advice(saved["dispatch"]))
            for service in DECIDERS:
                check_saved_state(service, saved[service], cad, self._is_due, self.report)
        return self.report

    def _output(self, event: Json, where: MessageAddress) -> None:
        if event["type"] == "dead_letter":
            source = event["source"]
            topic = source["topic"].removeprefix(self._prefix)
            about = MessageAddress(topic, source["partition"], source["offset"])
            self._letters.setdefault(about, []).append(event["error"])
            if topic not in INPUTS:
                lost = f"{where}: a service could not use a message on {topic}"
                self.report.require(Check.DEAD_LETTERS, False, lost)
        elif advice := self._advice.get(event["region"]):
            advice.take(event, where)

    def _input(self, message: Message) -> None:
        where = message.where
        # All after it are young too, so a timestamp in the past makes nothing overdue.
        if message.timestamp_ms > self._window.until_ms:
            self._first_too_recent.setdefault(where[:2], where.offset)
        event, fault = validate(where.topic, message.value)
        cad = self.cad_records.get(event["region"]) if event else None
        if event is None or cad is None:
            self._check_letter(message, fault or "its region is not served")
            return
        handling, cause = cad.judge(event, message)
        errors = self._letters.get(where, [])
        if handling is Handling.UNSURE:
            refused = any(not each.startswith(("call_type:", "incident:")) for each in errors)
            handling = Handling.REFUSED if refused and not fault else Handling.USED
        else:
            self._check_letter(message, fault or cause)
        if handling in (Handling.USED, Handling.USED_WITH_LETTER):
            cad.apply(event, message)
            for incident in filter(None, map(dropped_incident, errors)):
                cad.drop(incident, message)
            if event["type"] == "tick":
                self._check_echoes(event, message)

    def _check_letter(self, message: Message, cause: str) -> None:
        where, lettered = message.where, message.where in self._letters
        if cause and self._is_owed(message, "dead-letters"):
            lacking = f"{where} has no dead letter, though {cause}"
            self.report.require(Check.DEAD_LETTERS, lettered, lacking)
        elif lettered and not cause:
            self.report.require(Check.DEAD_LETTERS, False, f"{where} is valid, but a dead letter")

    def _check_echoes(self, tick: Json, message: Message) -> None:
        for topic in ("dispatches", "moves"):
            if self._is_owed(message, topic):
                echoed = (topic, tick["id"]) in self._advice[tick["region"]].echoes
                self.report.require(Check.TICKS, echoed, f"{message.where} has no echo on {topic}")

    def _check_incidents(self, cad: CadRecord, advice: AdviceLog, saved: dict[str, str]) -> None:
        advised = advice.advised
        if "dispatches" in self._window.kept_since_ms:
            # What looks like a first `open` may repeat one whose advice has been deleted.
            advised = advised | advice.latest.keys() | saved.keys()
        elif self._window.until_ms == math.inf:
            for name, advice_id in saved.items():
                unsent = f"the saved advice for {name}, {advice_id}, was never published"
                self.report.require(Check.ADVICE, advice_id in advice.contents, unsent)
        for name, reported in cad.incidents.items():
            if self._is_owed(reported.first, "dispatches"):
                lacking = f"{reported.first.where}: {name} got no advice"
                self.report.require(Check.ADVICE, name in advised, lacking)
            if self._is_owed(reported.last, "dispatches") and (last := advice.latest.get(name)):
                self.report.require(
                    Check.STATE,
                    last["state"] == reported.state
                    and (reported.state == "open" or not last["units"]),
                    f"{reported.last.where}: {name} is {reported.state}, but its last advice is "
                    f"{last['state']}, with {len(last['units'])} units",
                )

    def _is_due(self, message: Message) -> bool:
        return message.where.offset < self._first_too_recent.get(message.where[:2], math.inf)

    def _is_owed(self, message: Message, answer_topic: str) -> bool:
        kept_since_ms = self._window.kept_since_ms.get(answer_topic, -math.inf)
        return self._is_due(message) and message.timestamp_ms >= kept_since_ms
