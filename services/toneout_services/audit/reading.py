"""Reads a deployment's topics into an auditor. It joins no group and writes nothing."""

import math
import time
from collections.abc import AsyncIterator, Sequence

from toneout.errors import InputError
from toneout.region.model import Region
from toneout_services.audit.auditor import INPUTS, OUTPUTS, Auditor, AuditWindow, Snapshots
from toneout_services.audit.report import Message, MessageAddress, Report
from toneout_services.audit.saved import DECIDERS
from toneout_services.runtime.kafka.admin import check_login
from toneout_services.runtime.kafka.checkpoints import CheckpointStore
from toneout_services.runtime.kafka.messages import TopicPartition
from toneout_services.runtime.kafka.reader import Reader, lookup_reader
from toneout_services.runtime.settings import Settings

_SILENCE_S = 60.0


async def audit_topics(
    settings: Settings, regions: Sequence[Region], grace_s: float, *, positions: bool = True
) -> Report:
    """The services may be running: input from the last `grace_s` is not yet owed an answer."""
    began_ms = 1000 * time.time()
    await check_login(settings)
    topics = [each for each in (*OUTPUTS, *INPUTS) if positions or each != "avl"]
    committed = {"client_id": "toneout-audit", "isolation_level": "read_committed"}
    async with lookup_reader(settings, **committed) as reader:
        kept_since_ms = await _kept_since_ms(reader, settings.topic_prefix, topics)
        # Effects are read before their causes, so that none is seen without its cause.
        snapshots = await read_snapshots(settings, regions)
        until_ms = began_ms - 1000 * grace_s if grace_s else math.inf
        window = AuditWindow(until_ms, kept_since_ms)
        auditor = Auditor(regions, settings.topic_prefix, window)
        for topic in topics:
            async for message in read_messages(reader, settings.topic_prefix, topic):
                auditor.take(message)
    return auditor.finish(snapshots)


async def read_snapshots(settings: Settings, regions: Sequence[Region]) -> Snapshots:
    snapshots = {}
    for service in DECIDERS:
        for region in regions:
            saved = await CheckpointStore(settings, service, region.name).load()
            snapshots[service, region.name] = saved.state if saved else None
    return snapshots


async def read_messages(reader: Reader, prefix: str, topic: str) -> AsyncIterator[Message]:
    """All that the topic holds now, partition by partition."""
    for partition, held in (await extents(reader, prefix + topic)).items():
        async for record in reader.read(partition, held, _SILENCE_S):
            where = MessageAddress(topic, record.partition, record.offset)
            yield Message(where, record.timestamp or 0, record.value or b"")


async def extents(reader: Reader, topic: str) -> dict[TopicPartition, range]:
    if not (partitions := await reader.list_partitions(topic)):
        raise InputError(f"--topic-prefix: the broker has no topic {topic}")
    return await reader.extents(partitions)


async def _kept_since_ms(reader: Reader, prefix: str, topics: Sequence[str]) -> dict[str, float]:
    """For each topic that has lost messages to retention, the time of its first."""
    since: dict[str, float] = {}
    for topic in topics:
        for partition, held in (await extents(reader, prefix + topic)).items():
            if held.start:
                head = [each async for each in reader.read(partition, held[:9], _SILENCE_S)]
                stamp_ms = (head[0].timestamp or 0) if head else 1000 * time.time()
                since[topic] = max(since.get(topic, 0), stamp_ms)
    return since
