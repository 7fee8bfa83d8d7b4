"""The topics of a deployment, and which service may do what with them."""

from typing import NamedTuple

from toneout.events.topics import OUTPUT_TOPICS, Topic
from toneout_services.runtime.settings import CONSOLE

PULSES = "pulses"
LARGEST_MESSAGE_BYTES = 16 * 1024 * 1024
POSITION_TOPICS = (Topic.AVL, Topic.FIXES)


class Flow(NamedTuple):
    reads: tuple[str, ...]
    writes: tuple[str, ...]


_DECIDING = (Topic.TABLES, Topic.FIXES, Topic.FORECASTS)
_DEAD = Topic.DEAD_LETTERS

FLOWS = {
    "intake": Flow((Topic.CAD,), (Topic.OPERATIONS, PULSES, _DEAD)),
    "avl": Flow((Topic.OPERATIONS, Topic.AVL), (Topic.FIXES, _DEAD)),
    "traffic": Flow((Topic.OPERATIONS, Topic.FIXES, Topic.TRAFFIC), (Topic.FORECASTS, _DEAD)),
    "paths": Flow((Topic.FORECASTS, Topic.OPERATIONS), (Topic.TABLES, _DEAD)),
    "dispatch": Flow(
        (*_DECIDING, Topic.OPERATIONS), (Topic.DISPATCHES, Topic.PLANS, PULSES, _DEAD)
    ),
    "relocator": Flow((*_DECIDING, Topic.PLANS), (Topic.MOVES, Topic.DISPATCHES, PULSES, _DEAD)),
    CONSOLE: Flow(
        (Topic.OPERATIONS, Topic.FIXES, Topic.FORECASTS, *OUTPUT_TOPICS, PULSES, CONSOLE),
        (Topic.CAD, CONSOLE),
    ),
}
"""Each also reads and writes its own state topic."""

_HOUR_MS = "3600000"
_SHORT_LIVED = {"retention.ms": _HOUR_MS, "segment.ms": _HOUR_MS}
_CONFIGS = dict.fromkeys((Topic.FIXES, Topic.TABLES, PULSES), _SHORT_LIVED)
_STATE = {
    "cleanup.policy": "compact",
    "segment.ms": _HOUR_MS,
    # Only closed segments are compacted.
    "segment.bytes": str(64 * 1024 * 1024),
    "max.message.bytes": str(LARGEST_MESSAGE_BYTES),
}


class Right(NamedTuple):
    resource: str
    """`topic` or `group`."""
    name: str
    operation: str
    pattern: str = "literal"


def state_topic(prefix: str, service: str) -> str:
    return f"{prefix}state.{service}"


def group_of(prefix: str, service: str, region: str | None = None) -> str:
    """Instances share out the regions in the service's group. A region's group shows its lag."""
    return f"{prefix}{service}" if region is None else f"{prefix}{service}.{region}"


def topic_configs(prefix: str) -> dict[str, dict[str, str]]:
    """Every topic, with the settings in which it differs from the broker's defaults."""
    streams = {prefix + topic: _CONFIGS.get(topic, {}) for topic in (*Topic, PULSES, CONSOLE)}
    return streams | {state_topic(prefix, service): _STATE for service in FLOWS}


def rights_of(prefix: str, service: str) -> list[Right]:
    """The least that a service needs. In Kafka, Read and Write each imply Describe."""
    flow, state = FLOWS[service], state_topic(prefix, service)
    rights = [Right("topic", prefix + topic, "Read") for topic in flow.reads]
    rights += [Right("topic", prefix + topic, "Write") for topic in flow.writes]
    rights += [Right("topic", state, "Read"), Right("topic", state, "Write")]
    if service != CONSOLE:
        rights.append(Right("group", group_of(prefix, service), "Read"))
        rights.append(Right("group", group_of(prefix, service, ""), "Read", "prefixed"))
    return rights
