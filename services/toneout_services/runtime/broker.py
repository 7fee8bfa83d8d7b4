"""First contact with a broker: what kind it is, and the topics that it lacks."""

from dataclasses import dataclass

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from toneout.events.topics import Topic
from toneout_services.runtime.settings import SERVICES

LARGEST_MESSAGE_BYTES = 16 * 1024 * 1024

_HOUR_MS = "3600000"
_SHORT_LIVED = {"retention.ms": _HOUR_MS, "segment.ms": _HOUR_MS}
_CONFIGS = {Topic.FIXES: _SHORT_LIVED, Topic.TABLES: _SHORT_LIVED}
_STATE = {
    "cleanup.policy": "compact",
    "segment.ms": _HOUR_MS,
    "max.message.bytes": str(LARGEST_MESSAGE_BYTES),
}


@dataclass(frozen=True)
class Broker:
    """How clients must treat it."""

    fetch_wait_ms: int
    idempotent: bool
    isolation_level: str


APACHE_KAFKA = Broker(fetch_wait_ms=500, idempotent=True, isolation_level="read_committed")
TANSU = Broker(fetch_wait_ms=10, idempotent=False, isolation_level="read_uncommitted")
"""It does not wake a waiting fetch, so a hop costs half the wait, and gives no producer ids."""


def state_topic(prefix: str, service: str) -> str:
    return f"{prefix}state.{service}"


async def prepare_broker(kafka: str, prefix: str) -> Broker:
    """Create the topics that are missing. One that exists is left as its owner set it."""
    wanted = {prefix + topic: _CONFIGS.get(topic, {}) for topic in Topic}
    wanted |= {state_topic(prefix, service): _STATE for service in SERVICES}
    admin = AIOKafkaAdminClient(bootstrap_servers=kafka, client_id="toneout-topics")
    try:
        await admin.start()
        cluster = await admin.describe_cluster()
        if missing := sorted(wanted.keys() - set(await admin.list_topics())):
            replicas = min(3, len(cluster["brokers"]))
            answer = await admin.create_topics(
                [NewTopic(name, 1, replicas, topic_configs=wanted[name]) for name in missing]
            )
            for name, code, *_ in answer.topic_errors:
                if code and for_code(code) is not TopicAlreadyExistsError:
                    raise for_code(code)(f"cannot create the topic {name}")
    finally:
        await admin.close()
    return TANSU if cluster.get("cluster_id") == "tansu_cluster" else APACHE_KAFKA
