"""A control room in the grid town: events go in as JSON, and the latest advice is kept."""

import itertools
import json
import tempfile
from pathlib import Path

from tests.town import at, call, event, status, write_town
from toneout.events.base import Source
from toneout.events.internal import Timer
from toneout.events.topics import INPUT_TOPIC_OF, OUTPUT_TOPICS, Topic
from toneout.pipeline import Pipeline
from toneout.policies import BUILT_IN
from toneout.region.load import load_region

MIXED = {
    "A1": ("als", "west"),
    "B1": ("bls", "west"),
    "A2": ("als", "east"),
    "B2": ("bls", "east"),
    "E1": ("engine", "north"),
}
ALONE = {"A1": ("als", "west")}
PAIR = {"A1": ("als", "west"), "A2": ("als", "east")}
SHORT_REACH = "call_handling_s = 150"
"""A station then covers only its own side of the town."""

_towns = {}


def town(**layout):
    if (key := repr(layout)) not in _towns:
        with tempfile.TemporaryDirectory() as folder:
            _towns[key] = load_region(write_town(Path(folder), **layout))
    return _towns[key]


def position(unit, x, y, after_s=0.0, **fields):
    return event("position", after_s, unit=unit, **{"speed_kmh": 0, **at(x, y), **fields})


def closure(x, y, after_s=0.0, **fields):
    """Every road in or out of one junction."""
    area = {**at(x, y), "radius_m": 50}
    return event("traffic", after_s, area=area, **(fields or {"closed": True}))


def decision(advice, accepted, after_s=0.0, **fields):
    return event("decision", after_s, advice=advice.id, accepted=accepted, by="Kim", **fields)


def ending(incident, after_s=0.0, state="closed"):
    return event("incident", after_s, incident=incident, state=state)


def of_type(events, type):
    return [each for each in events if each.type == type]


def names(units):
    return [each.unit for each in units]


def roles(advice):
    return {each.unit: each.fills for each in advice.units}


def codes(advice):
    return [(each.code, each.unit) for each in advice.warnings]


class ControlRoom:
    def __init__(self, policy="default", *, faulty=False, **layout):
        """Unless `faulty`, a failure of a handler or a policy fails the test."""
        self.region = town(**layout)
        self.pipeline = Pipeline(self.region, BUILT_IN.get(policy, policy))
        self.advice, self.moves, self.destinations = {}, {}, {}
        self._faulty, self._offsets = faulty, itertools.count()

    def publish(self, message):
        """What one message leads to, each with its topic."""
        if message["type"] == "timer":
            return self._note(self._quiet_spell(Timer(**message)))
        topic = INPUT_TOPIC_OF[message["type"]]
        source = Source(topic=topic, partition=0, offset=next(self._offsets))
        return self._note(self.pipeline.send_message(topic, json.dumps(message).encode(), source))

    def send(self, *messages):
        return [out for message in messages for _, out in self.publish(message)]

    def tick(self, after_s):
        return [out for out in self.send(event("tick", after_s)) if out.type != "tick"]

    def timer(self, after_s):
        return self.send(event("timer", after_s))

    def call(self, incident, x, y, after_s=0.0, **fields):
        self.send(call(incident, x, y, after_s, **fields))
        return self.advice[incident]

    def roll(self, unit, incident, after_s=0.0):
        steps = ("assigned", "en_route")
        return self.send(*(status(unit, step, after_s, incident=incident) for step in steps))

    def units(self, incident):
        return names(self.advice[incident].units)

    def _quiet_spell(self, timer):
        """What the live runtime does while the CAD says nothing."""
        outputs = self.pipeline.dispatcher.take(timer)
        for plan in [out for topic, out in outputs if topic is Topic.PLANS]:
            outputs += self.pipeline.relocator.take(plan)
        outputs += self.pipeline.relocator.take(timer)
        return [(topic, out) for topic, out in outputs if topic in OUTPUT_TOPICS]

    def _note(self, outputs):
        for _, out in outputs:
            if out.type == "dispatch":
                self.advice[out.incident] = out
            elif out.type == "move":
                self.moves[out.unit] = out
            elif out.type == "destination":
                self.destinations[out.unit] = out
            elif out.type == "dead_letter":
                assert not out.error.startswith("internal:"), out.error
        for decider in (self.pipeline.dispatcher, self.pipeline.relocator):
            assert self._faulty or not decider.anomalies["policy_failure"]
        return outputs
