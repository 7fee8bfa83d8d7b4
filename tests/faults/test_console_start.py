"""The console's start while a partition has no leader: too brief to aim a real outage at."""

import asyncio

import pytest
from aiokafka.errors import KafkaTimeoutError, TopicAuthorizationFailedError

from toneout_services.console.follower import TopicFollower
from toneout_services.console.freshness import ReadProgress
from toneout_services.registry import CONSOLE
from toneout_services.runtime.kafka.reader import Reader
from toneout_services.runtime.metrics import Metrics
from toneout_services.runtime.observability.health import Health
from toneout_services.runtime.settings import Settings


class LeaderlessConsumer:
    """Has no offsets to give the first time, and lacks a right the second."""

    def __init__(self):
        self.errors = [KafkaTimeoutError(), TopicAuthorizationFailedError()]

    def assign(self, partitions):
        self.assignment = lambda: partitions

    def pause(self, *partitions):
        pass

    async def beginning_offsets(self, partitions):
        raise self.errors.pop(0)


async def test_a_starting_console_waits_for_a_leader_but_not_for_a_right():
    follower = TopicFollower(
        {}, Settings("unused"), ReadProgress(), Health(), {"town": Metrics(CONSOLE, "town")}
    )
    with pytest.raises(TopicAuthorizationFailedError):
        await follower.run(Reader(LeaderlessConsumer()), None, asyncio.Event())
