"""Travel-time tables in Redis. It is only a cache: any fault in it is a miss."""

import zlib
from collections.abc import Sequence

import numpy as np
from redis.exceptions import RedisError

from toneout.routing.tables import Table
from toneout_services.runtime.access import OPEN, Access
from toneout_services.runtime.connections import redis_client

FORMAT_VERSION = 1
EXPIRY_S = 900

CACHE_ERRORS = (RedisError, OSError)


class TableCache:
    """A value is a CRC-32 of the key and the table, then the table as little-endian int32."""

    def __init__(self, url: str, prefix: str, region: str, access: Access = OPEN) -> None:
        self._redis = redis_client(url, access)
        self._namespace = f"{prefix}tables:{FORMAT_VERSION}:{region}:"

    async def put(self, key: str, table: Table) -> None:
        content = table.astype("<i4").tobytes()
        await self._redis.set(self._namespace + key, _seal(key, content) + content, ex=EXPIRY_S)

    async def get(self, key: str) -> Table | None:
        value = await self._redis.get(self._namespace + key)
        if not isinstance(value, bytes) or value[:4] != _seal(key, value[4:]):
            return None
        return np.frombuffer(value, "<i4", offset=4)

    async def renew(self, keys: Sequence[str]) -> set[str]:
        """Put off these tables' expiry, and return those that are there."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            for key in keys:
                pipeline.expire(self._namespace + key, EXPIRY_S)
            # redis-py would put the key in an error's text, and a key can say where a call is.
            answers = await pipeline.execute(raise_on_error=False)
        for answer in answers:
            if isinstance(answer, RedisError):
                raise answer
        return {key for key, there in zip(keys, answers, strict=True) if there}

    async def aclose(self) -> None:
        await self._redis.aclose()


def _seal(key: str, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(key.encode())).to_bytes(4, "little")
