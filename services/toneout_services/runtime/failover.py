"""One instance of a service serves a region. The consumer group keeps the others standing by."""

import asyncio
import time
from collections.abc import Iterable, Mapping
from typing import Any

from aiokafka import ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.protocol import (
    ConsumerProtocolMemberAssignment,
    ConsumerProtocolMemberMetadata,
)


class OldestTakesAll:
    """A partition assignor. A region's inputs share one state, so they cannot be split."""

    name = "toneout-oldest"

    def __init__(self) -> None:
        self._born = time.time_ns().to_bytes(8, "big")

    def metadata(self, topics: Iterable[str]) -> Any:
        return ConsumerProtocolMemberMetadata(0, sorted(topics), self._born)

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        oldest = min(members, key=lambda member: (members[member].user_data, member))
        everything = [
            (topic, sorted(cluster.partitions_for_topic(topic) or ()))
            for topic in members[oldest].subscription
        ]
        return {
            member: ConsumerProtocolMemberAssignment(0, everything if member == oldest else [], b"")
            for member in members
        }

    def on_assignment(self, assignment: Any) -> None:
        pass


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """Tells the consumer's loop of rebalances, and holds one up while a batch is in hand."""

    def __init__(self) -> None:
        self.working = asyncio.Lock()
        self.partitions: frozenset[TopicPartition] | None = None
        """None during a rebalance, and empty on standby."""
        self.generation = 0

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.partitions = None
        async with self.working:
            pass

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.partitions = frozenset(assigned)
        self.generation += 1
