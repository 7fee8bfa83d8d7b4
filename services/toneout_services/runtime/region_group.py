"""A region's own consumer group, which has no members. It is there for operators' lag tools."""

import asyncio
import contextlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.client import ConnectionGroup, CoordinationType
from aiokafka.errors import KafkaError, for_code
from aiokafka.protocol.admin import DescribeGroupsRequest
from aiokafka.protocol.commit import OffsetCommitRequest

from toneout_services.runtime.checkpoints import Bookmark


class RegionGroup:
    def __init__(self, client: AIOKafkaClient, name: str) -> None:
        self._client, self._name = client, name

    async def has_members(self) -> bool:
        """True while an instance of the first release runs: it joins this group, and no other."""
        code, *_, members = (await self._ask(DescribeGroupsRequest([self._name]))).groups[0][:6]
        if code:
            raise for_code(code)(self._name)
        return bool(members)

    async def commit(self, bookmarks: Mapping[TopicPartition, Bookmark]) -> None:
        """The checkpoint holds the offsets that count, so a failure here is no matter."""
        offsets = defaultdict[str, list[tuple[int, int, str]]](list)
        for partition, mark in bookmarks.items():
            offsets[partition.topic].append((partition.partition, mark.offset, ""))
        with contextlib.suppress(KafkaError, TimeoutError):
            async with asyncio.timeout(1):
                await self._ask(OffsetCommitRequest(self._name, -1, "", -1, list(offsets.items())))

    async def _ask(self, request: Any) -> Any:
        node = await self._client.coordinator_lookup(CoordinationType.GROUP, self._name)
        # On a connection of its own, so that advice does not queue behind it.
        return await self._client.send(node, request, group=ConnectionGroup.COORDINATION)
