"""First contact with a broker: what kind it is, and the topics that it lacks."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    GroupCoordinatorNotAvailableError,
    KafkaConnectionError,
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    for_code,
)

from toneout.errors import InputError
from toneout_services.runtime.access import OPEN, Access
from toneout_services.runtime.connections import greet_kafka, kafka_options
from toneout_services.runtime.health import Health
from toneout_services.runtime.layout import LARGEST_MESSAGE_BYTES as LARGEST_MESSAGE_BYTES
from toneout_services.runtime.layout import group_of, rights_of, topic_configs
from toneout_services.runtime.layout import state_topic as state_topic
from toneout_services.runtime.settings import Settings

REQUEST_TIMEOUT_MS = 10_000
"""After this a broker that hangs is given up, and its partitions' new leaders are looked for."""

_GOODBYE_S = 1.5
_CLUSTER_PATIENCE_S = 30.0

Result = TypeVar("Result")
Client = TypeVar("Client", bound=AIOKafkaConsumer | AIOKafkaProducer)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    """How clients must treat it."""

    fetch_wait_ms: int
    idempotent: bool
    isolation_level: str
    fetch_bytes: int = 1024 * 1024
    """Of one partition at a time. A call waits while the positions fetched with it are unpacked."""


APACHE_KAFKA = Broker(500, idempotent=True, isolation_level="read_committed", fetch_bytes=2**18)
TANSU = Broker(fetch_wait_ms=10, idempotent=False, isolation_level="read_uncommitted")
"""It does not wake a waiting fetch, so a hop costs half the wait, and gives no producer ids."""


def lacks_right(error: Exception) -> bool:
    return isinstance(error, TopicAuthorizationFailedError | GroupAuthorizationFailedError)


@asynccontextmanager
async def started(connect: Callable[[], Client]) -> AsyncIterator[Client]:
    """It waits for a broker that is away at the start, but not for one that is away at the end."""
    async with AsyncExitStack() as cleanup:
        while True:
            try:
                client = await cleanup.enter_async_context(in_use(connect()))
                break
            except KafkaConnectionError:
                await asyncio.sleep(0.5)
        yield client


@asynccontextmanager
async def in_use(client: Client) -> AsyncIterator[Client]:
    """As `async with client`, but its `stop` can hang, and is not waited for long."""
    try:
        await client.start()
        yield client
    finally:
        await asyncio.wait([asyncio.create_task(_stop(client))], timeout=_GOODBYE_S)


async def _stop(client: AIOKafkaConsumer | AIOKafkaProducer) -> None:
    with suppress(KafkaError):
        await client.stop()


@asynccontextmanager
async def administering(settings: Settings) -> AsyncIterator[AIOKafkaAdminClient]:
    await greet_kafka(settings)
    admin = AIOKafkaAdminClient(**kafka_options(settings), client_id="toneout-topics")
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def create_topics(admin: AIOKafkaAdminClient, topics: list[NewTopic]) -> dict[str, str]:
    """Returns why each that could not be created was not."""
    answer = await admin.create_topics(topics)
    return {
        name: next(filter(None, said), for_code(code).__name__)
        for name, code, *said in answer.topic_errors
        if code and for_code(code) is not TopicAlreadyExistsError
    }


async def prepare_broker(
    kafka: str, prefix: str, access: Access = OPEN, service: str | None = None
) -> Broker:
    """Create the topics that are missing. One that exists is left as its owner set it.

    A service that finds its own topics asks for nothing, so it needs no right to create.
    """
    configs = topic_configs(prefix)
    needed = {right.name for right in rights_of(prefix, service)} if service else configs.keys()
    async with administering(Settings(kafka, access=access)) as admin:
        is_tansu = (await admin.describe_cluster()).get("cluster_id") == "tansu_cluster"
        missing = configs.keys() - set(await admin.list_topics())
        if missing & needed:
            replicas = 1 if is_tansu else await _replicas(admin, group_of(prefix, service or "up"))
            new = [NewTopic(name, 1, replicas, topic_configs=configs[name]) for name in missing]
            faults = await create_topics(admin, new)
            for name in sorted(faults.keys() & needed):
                raise KafkaError(
                    f"the topic {name} is missing or hidden from this user, and cannot be "
                    f"created ({faults[name]}); see `toneout topics`"
                )
    return TANSU if is_tansu else APACHE_KAFKA


async def _replicas(admin: AIOKafkaAdminClient, group: str) -> int:
    """Up to three. A cluster that is still starting shows too few brokers, so it is waited for:
    no group has a coordinator until Kafka's own offsets topic can have all its replicas.
    """
    deadline = time.monotonic() + _CLUSTER_PATIENCE_S
    with suppress(GroupAuthorizationFailedError):
        while True:
            try:
                await admin.find_coordinator(group)
                break
            except GroupCoordinatorNotAvailableError:
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(0.1)
    (offsets,) = await admin.describe_topics(["__consumer_offsets"])
    counts = [len(each["replicas"]) for each in offsets["partitions"]]
    return min(3, max([*counts, len((await admin.describe_cluster())["brokers"])]))


async def wait_for_broker(settings: Settings, health: Health, service: str) -> Broker:
    """Waits for as long as it takes, but raises `InputError` at once for wrong credentials."""
    delay_s = 0.25
    while True:
        health.progress()
        try:
            kafka, prefix = settings.kafka, settings.topic_prefix
            return await prepare_broker(kafka, prefix, settings.access, service)
        except KafkaError as error:
            log.warning("waiting for Kafka", extra={"kafka": settings.kafka, "error": str(error)})
        await asyncio.sleep(delay_s)
        delay_s = min(2 * delay_s, 2.0)


async def patiently(
    kafka: str, patience_s: float, attempt: Callable[[], Awaitable[Result]]
) -> Result:
    """For a command that someone is watching: it tries for a while, then says what went wrong."""
    cause = "no answer"
    try:
        async with asyncio.timeout(patience_s):
            while True:
                try:
                    return await attempt()
                except KafkaError as error:
                    if cause != (cause := str(error)):
                        log.warning("waiting for Kafka", extra={"kafka": kafka, "error": cause})
                await asyncio.sleep(0.25)
    except TimeoutError:
        raise InputError(f"--kafka: cannot use {kafka}: {cause}") from None
