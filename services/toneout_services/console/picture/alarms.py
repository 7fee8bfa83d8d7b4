"""Turns the dead letters that may be lost calls into alarms for the dispatcher."""

import re
from dataclasses import dataclass

from toneout.events.outputs import DeadLetter
from toneout.events.topics import Topic

ALARMS_KEPT = 200

_TYPE = re.compile(r'"type"\s*:\s*"(\w+)"')
_INCIDENT = re.compile(r'"incident"\s*:\s*"?([^",}]{1,200})')
_NO_CALL = {"unit_status", "hospital_status", "decision", "tick", "position", "traffic", "fix"}
_INPUTS_OF_CALLS = (Topic.CAD, Topic.OPERATIONS)


@dataclass(frozen=True, slots=True)
class Alarm:
    id: str
    time: float
    incident: str | None
    lost: bool
    """False if the call was used, and only a detail of it was not."""
    error: str
    payload: str


def alarm_for(letter: DeadLetter) -> Alarm | None:
    """For a call, and for a message of the CAD's that is too broken to say what it is."""
    # The payload may be cut short or broken, so it cannot be parsed.
    types = set(_TYPE.findall(letter.payload))
    is_call = bool(types & {"incident", "placed_incident"})
    if not is_call and (types & _NO_CALL or not letter.source.topic.endswith(_INPUTS_OF_CALLS)):
        return None
    named = _INCIDENT.search(letter.payload)
    lost = not letter.error.endswith("used without it")
    incident = named[1].strip() if named else None
    return Alarm(letter.id, letter.time, incident, lost, letter.error, letter.payload)
