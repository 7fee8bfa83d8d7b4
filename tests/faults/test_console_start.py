"""The long run found this by chance: the moment is too brief to aim a real outage at."""

import asyncio

import pytest
from aiokafka.errors import KafkaTimeoutError, TopicAuthorizationFailedError

from toneout_services.console.feed import Feed
from toneout_services.console.vitals import Link
from toneout_services.runtime.health import Health
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.settings import CONSOLE, Settings


class LeaderlessConsumer:
    """Has no offsets to give the first time, and lacks a right the second."""

    def __init__(self):
        self.errors = [KafkaTimeoutError(), TopicAuthorizationFailedError()]

    def assign(self, partitions):
        self.assignment = lambda: partitions

    def pause(self, *partitions):
        pass

    async def end_offsets(self, partitions):
        raise self.errors.pop(0)


async def test_a_starting_console_waits_for_a_leader_but_not_for_a_right():
    feed = Feed({}, Settings("unused"), Link(), Health(), {"town": Metrics(CONSOLE, "town")})
    with pytest.raises(TopicAuthorizationFailedError):
        await feed.run(LeaderlessConsumer(), None, asyncio.Event())
