"""The handlers wired together in one process, with no broker."""

from collections import deque
from collections.abc import Container, Iterable
from functools import cached_property
from typing import Any

from toneout.dispatch.handler import Dispatcher
from toneout.events.base import Event, Source
from toneout.events.topics import INPUT_TOPIC_OF, OUTPUT_TOPICS, Output, Topic
from toneout.handler import Handler
from toneout.intake.handler import Intake
from toneout.policies import Policy
from toneout.region.model import Region
from toneout.relocation.handler import Relocator
from toneout.tracking.handler import Tracking
from toneout.traffic.handler import Forecaster


class Pipeline:
    """Takes each input event through every handler before the next, as if hops took no time."""

    def __init__(self, region: Region, policy: Policy, *, worded: bool = True) -> None:
        """Simulated crews read no reasons, and go to the same places if advice is not `worded`."""
        self.intake = Intake(region)
        self.tracking = Tracking(region)
        self.forecaster = Forecaster(region)
        self.dispatcher = Dispatcher(region, policy.dispatch)
        self.relocator = Relocator(region, policy.move_up)
        self.dispatcher.words_advice = self.relocator.words_advice = worded

    @cached_property
    def _readers(self) -> dict[Topic, list[Handler[Any]]]:
        handlers: list[Handler[Any]] = [
            self.intake,
            self.tracking,
            self.forecaster,
            self.dispatcher,
            self.relocator,
        ]
        return {topic: [each for each in handlers if topic in each.topics] for topic in Topic}

    def send(self, event: Event) -> list[Output]:
        """All the advice, echoes and dead letters that an input event leads to."""
        return self._spread([(INPUT_TOPIC_OF[event.type], event)])

    def send_batch(self, events: Iterable[Event]) -> list[Output]:
        """The same for events that were all waiting, so that each decider solves only once."""
        deciders: list[Handler[Any]] = [self.dispatcher, self.relocator]
        published: list[Output] = []
        for event in events:
            published += self._spread([(INPUT_TOPIC_OF[event.type], event)], deciders)
        for at, decider in enumerate(deciders):
            published += self._spread(decider.finish_batch(), deciders[at + 1 :])
        return published

    def send_message(
        self, topic: Topic, message: bytes, source: Source, key: bytes | None = None
    ) -> list[Output]:
        """The same for a message that is yet to be parsed."""
        (reader,) = self._readers[topic]
        event, outputs = reader.read(topic, message, source, key)
        if event is not None:
            outputs += reader.take(event, source, message)
        return self._spread(outputs)

    def _spread(self, events: Iterable[Output], batching: Container[object] = ()) -> list[Output]:
        queue, published = deque(events), []
        while queue:
            topic, event = queue.popleft()
            if topic in OUTPUT_TOPICS:
                published.append((topic, event))
            for reader in self._readers[topic]:
                outputs = reader.take_in(event) if reader in batching else reader.take(event)
                # A forecast that an operation's time brings on is in force for that operation.
                if reader is self.forecaster:
                    published += self._spread(outputs, batching)
                else:
                    queue += outputs
        return published
