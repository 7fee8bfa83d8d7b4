"""How every client reaches Kafka and Redis, and what to say when one refuses."""

import asyncio
import ssl
from functools import cache
from pathlib import Path
from typing import Any

from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaConnectionError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest
from redis.asyncio import Redis
from redis.asyncio.connection import ConnectionPool, parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, RedisError

from toneout.errors import InputError
from toneout_services.runtime.access import Access
from toneout_services.runtime.settings import Settings

_GREETING_S = 10.0
_BAD_OPTION = "--redis: the URL has an option that Redis does not take"


def kafka_options(settings: Settings) -> dict[str, Any]:
    """The arguments that aiokafka's consumer, producer and admin client have in common."""
    return {"bootstrap_servers": settings.kafka, **_kafka_security(settings.access)}


def _kafka_security(access: Access) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if access.kafka_uses_tls:
        files = (access.kafka_ca_file, access.kafka_cert_file, access.kafka_key_file)
        context = _tls_context("kafka", *files, access.kafka_key_password)
        options |= {"security_protocol": "SSL", "ssl_context": context}
    if access.kafka_sasl:
        options |= {
            "security_protocol": "SASL_SSL" if access.kafka_uses_tls else "SASL_PLAINTEXT",
            "sasl_mechanism": access.kafka_sasl,
            "sasl_plain_username": access.kafka_user,
            "sasl_plain_password": access.kafka_password,
        }
    return options


@cache
def _tls_context(
    server: str, ca: Path | None, cert: Path | None, key: Path | None, password: str | None
) -> ssl.SSLContext:
    """It always checks the server's certificate and name."""
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"--{server}-ca-file: cannot use {ca}: {cause}") from None
    try:
        if cert:
            # With no password at all, OpenSSL would ask the terminal for one.
            context.load_cert_chain(cert, key, password or "")
    except OSError as error:
        cause = error.strerror
        if isinstance(error, ssl.SSLError):
            variable = f"TONEOUT_{server.upper()}_KEY_PASSWORD"
            cause = f"they must be PEM and belong together, and a locked key needs {variable}"
        raise InputError(
            f"--{server}-cert-file, --{server}-key-file: cannot use {cert} and its key: {cause}"
        ) from None
    return context


async def greet_kafka(settings: Settings) -> None:
    """Raises `InputError` for a refusal, and `KafkaError` for what waiting may mend.

    aiokafka's clients report both as "unable to bootstrap".
    """
    security = _kafka_security(settings.access)
    greetings = [
        asyncio.create_task(_greet(host, port, security))
        for host, port, _ in collect_hosts(settings.kafka)
    ]
    faults = []
    try:
        for greeting in asyncio.as_completed(greetings):
            if (fault := await greeting) is None:
                return
            faults.append(fault)
    finally:
        for task in greetings:
            task.cancel()
    for fault in faults:
        if refusal := _kafka_refusal(fault, settings.access):
            raise InputError(refusal)
    if isinstance(faults[0], KafkaError | ConnectionResetError | ssl.SSLError):
        raise KafkaConnectionError(
            "the broker hung up; check that --kafka-tls, --kafka-cert-file and --kafka-sasl "
            "are what this port expects"
        )
    raise KafkaConnectionError(str(faults[0]) or "no answer")


async def _greet(host: str, port: int, security: dict[str, Any]) -> Exception | None:
    try:
        async with asyncio.timeout(_GREETING_S):
            connection = await create_conn(host, port, **security)
            try:
                await connection.send(MetadataRequest([]))
            finally:
                connection.close()
    except (OSError, KafkaError) as error:
        return error
    return None


def _kafka_refusal(fault: BaseException, access: Access) -> str | None:
    if isinstance(fault, SaslAuthenticationFailed):
        return f"--kafka-user: Kafka refused the name {access.kafka_user!r} or its password"
    if isinstance(fault, UnsupportedSaslMechanismError | IllegalSaslStateError):
        return f"--kafka-sasl: this port of the broker does not offer {access.kafka_sasl}"
    return _tls_refusal("kafka", fault)


def _tls_refusal(server: str, fault: BaseException | None) -> str | None:
    while fault and not isinstance(fault, ssl.SSLError):
        fault = fault.__cause__ or fault.__context__
    if isinstance(fault, ssl.SSLCertVerificationError):
        return (
            f"--{server}-ca-file: the server's certificate is not trusted: {fault.verify_message}"
        )
    reason = getattr(fault, "reason", None) or ""
    if "ALERT" in reason and ("CERTIFICATE" in reason or "UNKNOWN_CA" in reason):
        return f"--{server}-cert-file: the server wants a client certificate that it trusts"
    return None


def redis_client(url: str, access: Access) -> Redis:
    options: dict[str, Any] = {"socket_timeout": 2, "socket_connect_timeout": 2}
    try:
        options |= parse_url(url)
    except ValueError:
        raise InputError(_BAD_OPTION) from None
    if access.redis_password:
        options["password"] = access.redis_password
    if url.startswith("rediss:"):
        # Before version 6, redis-py took a certificate for any name.
        options["ssl_check_hostname"] = True
    files = (access.redis_ca_file, access.redis_cert_file, access.redis_key_file)
    if any(files):
        if not url.startswith("rediss:"):
            raise InputError("--redis: with a certificate, the URL must start with rediss://")
        _tls_context("redis", *files, access.redis_key_password)
        names = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
        options |= {name: str(file) for name, file in zip(names, files, strict=True) if file}
        if access.redis_key_password:
            options["ssl_password"] = access.redis_key_password
    pool = ConnectionPool(retry=Retry(NoBackoff(), 1), **options)
    try:
        # Only a connection checks the options' names. This opens no socket.
        pool.make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, RedisError):
        raise InputError(_BAD_OPTION) from None
    return Redis.from_pool(pool)


async def redis_refusal(settings: Settings) -> str | None:
    """Why Redis will not have this client. One that is only away is no fault: it is a cache."""
    if not settings.redis:
        return None
    async with redis_client(settings.redis, settings.access) as redis:
        try:
            await redis.get(f"{settings.topic_prefix}tables:")
        except AuthenticationError:
            return "--redis: Redis refused the user or password; see TONEOUT_REDIS_PASSWORD"
        except (RedisError, OSError) as error:
            return _tls_refusal("redis", error)
    return None
