"""Makes the broker refuse an instance that has been replaced, whenever it wakes.

A partition refuses a batch from an idempotent producer whose epoch is lower than the last that it
saw under that producer id. So each owner of a region carries on its predecessor's id with the
next epoch, as a Java producer does with its own after an error (KIP-360). Once the new owner has
written to a partition, the old one cannot. Unlike a transaction this adds no round trip, and
asks nothing of consumers.
"""

import uuid

from aiokafka import AIOKafkaProducer
from aiokafka.producer.transaction_manager import PidAndEpoch
from aiokafka.protocol.metadata import MetadataRequest
from pydantic import BaseModel, ValidationError

_LAST_EPOCH = 32_000
"""It is a 16-bit number."""


class ReplacedError(Exception):
    """Another instance serves the region, or may."""


class OwnerEpoch(BaseModel):
    """The producer id and epoch of a region's owner. Each record in the state topic bears it."""

    cluster: str | None
    """In a copy of the topic on another cluster, the id would be another producer's."""
    producer_id: int
    epoch: int
    token: str
    """Tells apart two that claim the same epoch at once."""


async def begin_epoch(producer: AIOKafkaProducer, previous: bytes | None) -> bytes:
    """Gives the producer the epoch after `previous`. Call before its first message."""
    client = producer.client
    cluster = (await client.send(client.get_random_node(), MetadataRequest([]))).cluster_id
    # aiokafka has no public way to set these.
    manager = producer._txn_manager
    try:
        last = OwnerEpoch.model_validate_json(previous or b"")
        if last.cluster == cluster and last.epoch < _LAST_EPOCH:
            manager._pid_and_epoch = PidAndEpoch(last.producer_id, last.epoch + 1)
    except ValidationError:
        pass
    epoch = OwnerEpoch(
        cluster=cluster,
        producer_id=manager.producer_id,
        epoch=manager.producer_epoch,
        token=uuid.uuid4().hex,
    )
    return epoch.model_dump_json().encode()
