"""Creates a deployment's topics, and checks those that are there."""

import asyncio
from dataclasses import dataclass, field
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from toneout.events.topics import Topic
from toneout_services.runtime.kafka.admin import admin_client, create_topics
from toneout_services.runtime.settings import Settings
from toneout_services.runtime.topics import topic_configs

_HOUR_MS = 3_600_000
_LEAST_MESSAGE_BYTES = 1_000_000
"""A forecast can reach half of it, and a broker's default is just above."""


@dataclass(frozen=True)
class TopicShape:
    """What the operator asks for. None leaves it open, and a new topic gets the default."""

    partitions: int | None = None
    replicas: int | None = None
    retention_hours: int | None = None


@dataclass
class TopicReport:
    name: str
    created: bool = False
    partitions: int | None = None
    replicas: int | None = None
    cleanup: str | None = None
    retention_ms: int | None = None
    problems: list[str] = field(default_factory=list)
    """These can lose events or stop a service."""
    warnings: list[str] = field(default_factory=list)


async def provision(settings: Settings, shape: TopicShape, create: bool) -> list[TopicReport]:
    """Reports on every topic, after creating the missing ones if asked. None is ever changed."""
    prefix = settings.topic_prefix
    wanted = topic_configs(prefix)
    reports = {name: TopicReport(name) for name in wanted}
    async with admin_client(settings) as admin:
        replicas = shape.replicas or min(3, len((await admin.describe_cluster())["brokers"]))
        there = wanted.keys() & set(await admin.list_topics())
        faults = dict.fromkeys(wanted.keys() - there, "missing, or hidden from this user")
        if create and faults:
            new = [_new_topic(name, wanted[name], shape, replicas) for name in faults]
            refused = await create_topics(admin, new)
            for name in faults.keys() - refused.keys():
                reports[name].created = True
            faults = {name: f"cannot be created: {cause}" for name, cause in refused.items()}
            there = wanted.keys() - faults.keys()
            # The other brokers hear of a new topic a moment after the controller has made it.
            while not there <= set(await admin.list_topics()):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
        for name, fault in faults.items():
            reports[name].problems.append(fault)
        configs = await _configs(admin, there)
        for topic in await admin.describe_topics(sorted(there)) if there else ():
            name = topic["topic"]
            _check_partitions(reports[name], topic["partitions"], wanted[name], shape, replicas)
            _check_config(reports[name], configs[name], wanted[name], shape, prefix)
    return list(reports.values())


def _is_state(config: dict[str, str]) -> bool:
    return config.get("cleanup.policy") == "compact"


def _new_topic(name: str, config: dict[str, str], shape: TopicShape, replicas: int) -> NewTopic:
    if not config and shape.retention_hours:
        config = {"retention.ms": str(shape.retention_hours * _HOUR_MS)}
    if replicas >= 3:
        config = config | {"min.insync.replicas": "2"}
    partitions = 1 if _is_state(config) else shape.partitions or 1
    return NewTopic(name, partitions, replicas, topic_configs=config)


async def _configs(admin: AIOKafkaAdminClient, names: set[str]) -> dict[str, dict[str, str] | None]:
    resources = [ConfigResource(ConfigResourceType.TOPIC, name) for name in sorted(names)]
    return {
        name: None if code else {key: value for key, value, *_ in entries}
        for answer in (await admin.describe_configs(resources) if names else ())
        for code, _, _, name, entries in answer.resources
    }


def _check_partitions(
    report: TopicReport, found: list[Any], wanted: dict[str, str], shape: TopicShape, replicas: int
) -> None:
    report.partitions = len(found)
    report.replicas = min((len(each["replicas"]) for each in found), default=0)
    if shape.partitions not in (None, len(found)) and not _is_state(wanted):
        report.problems.append(f"has {len(found)} partitions, not {shape.partitions}")
    if report.replicas < replicas:
        notes = report.problems if shape.replicas else report.warnings
        notes.append(f"has {report.replicas} replicas, not {replicas}")
    if report.created:
        return
    if any(each["leader"] < 0 for each in found):
        report.problems.append("a partition has no leader")
    elif any(len(each["isr"]) < len(each["replicas"]) for each in found):
        report.warnings.append("a replica is out of step")


def _check_config(
    report: TopicReport,
    found: dict[str, str] | None,
    wanted: dict[str, str],
    shape: TopicShape,
    prefix: str,
) -> None:
    if found is None:
        report.problems.append("cannot be checked without the right DescribeConfigs")
        return
    report.cleanup = found.get("cleanup.policy", "delete")
    cleanup = wanted.get("cleanup.policy", "delete")
    if report.cleanup != cleanup:
        loss = "saved state would expire" if _is_state(wanted) else "events would be lost"
        report.problems.append(f"cleanup.policy is {report.cleanup}, not {cleanup}: {loss}")
    least = int(wanted.get("max.message.bytes", _LEAST_MESSAGE_BYTES))
    if int(found.get("max.message.bytes", least)) < least:
        report.problems.append(f"max.message.bytes is below {least}")
    if (report.replicas or 0) >= 3 and found.get("min.insync.replicas") == "1":
        report.warnings.append("min.insync.replicas is 1: a confirmed event can be lost")
    if _is_state(wanted) or "retention.ms" not in found:
        return
    kept_ms = report.retention_ms = int(found["retention.ms"])
    fleeting = wanted or report.name == prefix + Topic.AVL
    if not wanted and shape.retention_hours and kept_ms != shape.retention_hours * _HOUR_MS:
        report.problems.append(f"retention.ms is {kept_ms}, not {shape.retention_hours} h")
    elif not fleeting and 0 <= kept_ms < 24 * _HOUR_MS:
        report.warnings.append("is kept for under a day: a longer outage loses events")
