"""Gives a handler its messages as bytes, as the drivers do."""

import json

from tests.town import START, event
from toneout.events.base import Event, Source
from toneout.events.internal import Operation, Timer
from toneout.events.parsing import parse
from toneout.events.topics import INPUT_TOPIC_OF, Topic

SOURCE = Source(topic="test", partition=0, offset=7)


def feed(handler, *events):
    """What the handler publishes. A dict is an input event as its producer would write it."""
    published = []
    for each in events:
        if isinstance(each, Event):
            outputs = handler.take(each)
        else:
            message = json.dumps(each).encode()
            parsed, outputs = handler.read(INPUT_TOPIC_OF[each["type"]], message, SOURCE)
            outputs += handler.take(parsed, SOURCE, message) if parsed else []
        published += [output for _, output in outputs]
    assert not handler.anomalies["handler_failure"]
    return published


def operation(cad_event, source=None):
    body, _ = parse(Topic.CAD, json.dumps(cad_event).encode())
    return Operation(id=body.id, time=body.time, region="town", body=body, source=source)


def cad_at(after_s, source=None):
    return operation(event("tick", after_s), source)


def timer(after_s=0):
    return Timer(id="timer", time=START + after_s, region="town")


def assert_restarts_change_nothing(make_handler, events):
    """A handler restored before every event says what one that never stopped says."""
    steady, restarted = make_handler(), make_handler()
    for each in events:
        snapshot, restarted = restarted.snapshot(), make_handler()
        restarted.restore(snapshot)
        assert feed(restarted, each) == feed(steady, each)
    assert restarted.state == steady.state


def send(handler, message, key=None, after_s=None):
    """What the handler publishes for a message in any format, which arrives `after_s` in."""
    arrival_ms = 0 if after_s is None else round(1000 * (START + after_s))
    source = SOURCE.model_copy(update={"timestamp_ms": arrival_ms})
    parsed, outputs = handler.read(handler.topics[-1], message, source, key)
    outputs += handler.take(parsed, source, message) if parsed else []
    assert not handler.anomalies["handler_failure"]
    return [output for _, output in outputs]
