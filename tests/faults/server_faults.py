"""Faults of Kafka and Redis. Each returns only if it is seen to have taken."""

import asyncio
import os
import signal

from aiokafka.errors import KafkaError
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from tests.faults.rig import STUCK_S
from tests.faults.waiting import until
from toneout_services.runtime.settings import CONSOLE, SERVICES

_ON_THE_WAY = ("cad", "operations", "dispatches", "state.dispatch")


async def start_before_broker(rig, rng, _):
    for instance in [rig.instances.start(service) for service in (*SERVICES, CONSOLE)]:

        async def waits(instance=instance):
            return await instance.status() == "starting"

        await until(f"{instance} waits for the broker", waits, 0.25)
    assert await _partitions(rig) is None, "a broker was running"
    rig.cad.leave_witness()
    *majority, last = rig.cluster.nodes.values()
    await asyncio.gather(*(node.start() for node in majority))
    # Long enough for a service to find a cluster that is not whole.
    await asyncio.sleep(3 if majority else 0)
    await last.start()
    await rig.all_active()
    replicas = {len(each["replicas"]) for each in (await _in_sync(rig)).values()}
    assert replicas == {len(rig.cluster.nodes)}, "topics were made before the cluster was whole"


async def restart_broker(rig, rng, _):
    """Every broker is killed outright."""
    await rig.cluster.kill()
    assert await _partitions(rig) is None, "a broker survived"
    rig.cad.leave_witness()
    await asyncio.sleep(rng.uniform(0, 3))
    await rig.cluster.start()
    await _in_sync(rig)


async def long_outage(rig, rng, _):
    """Longer than a consumer may be stuck. Were health to turn red, all would be restarted."""
    await rig.cluster.kill()
    rig.cad.leave_witness()
    await asyncio.sleep(STUCK_S + 3)
    # A solver that another fault holds up is truly stuck.
    red = [str(each) for each in rig.instances.of("intake") if await each.status() == "stuck"]
    await rig.cluster.start()
    assert not red, f"{red} took the outage for its own fault"
    await _in_sync(rig)


async def kill_leader(rig, rng, _):
    """Of a partition that calls pass through. Advice must resume while it is still down."""
    partitions = await _in_sync(rig)
    topic = rig.settings.topic_prefix + rng.choice(_ON_THE_WAY)
    leader = rng.choice([each["leader"] for key, each in partitions.items() if key[0] == topic])
    await rig.cluster.nodes[leader].kill()
    rig.cad.leave_witness()

    async def replaced():
        now = await _partitions(rig)
        return now and not {each["leader"] for each in now.values()} & {leader, -1}

    await until(f"broker {leader} leads nothing", replaced, 0.5)
    await rig.cad.probe()
    await rig.cluster.nodes[leader].start()
    await _in_sync(rig)


async def flush_redis(rig, rng, _):
    await _filled(rig)
    async with _redis(rig, 60) as redis, redis.pipeline() as at_once:
        before, _, after = await at_once.dbsize().flushall().dbsize().execute()
    assert before and not after
    await _filled(rig)


async def kill_redis(rig, rng, _):
    await _filled(rig)
    os.kill(rig.cache.child.pid, signal.SIGKILL)
    await rig.cache.stop()
    await _advises_with_no_cache(rig)
    await rig.cache.start()
    await _filled(rig)


async def stall_redis(rig, rng, _):
    await _filled(rig)
    os.kill(rig.cache.child.pid, signal.SIGSTOP)
    try:
        await _advises_with_no_cache(rig)
        await asyncio.sleep(rng.uniform(1, 4))
    finally:
        os.kill(rig.cache.child.pid, signal.SIGCONT)


async def _advises_with_no_cache(rig):
    assert await _keys(rig) is None, "Redis still answers"
    await rig.cad.probe()


async def _filled(rig):
    await until("the cache is filled", lambda: _keys(rig), 0.5)


def _redis(rig, timeout_s):
    return Redis.from_url(rig.settings.redis, socket_timeout=timeout_s, retry=Retry(NoBackoff(), 0))


async def _keys(rig):
    try:
        async with _redis(rig, 1) as redis:
            return await redis.dbsize()
    except RedisError:
        return None


async def _partitions(rig):
    """None if no broker answers."""
    try:
        async with rig.admin() as admin:
            topics = await admin.describe_topics()
    except (KafkaError, OSError):
        return None
    return {
        (topic["topic"], each["partition"]): each
        for topic in topics
        for each in topic["partitions"]
    }


async def _in_sync(rig):
    async def whole():
        now = await _partitions(rig) or {}
        in_sync = all(len(each["isr"]) == len(each["replicas"]) for each in now.values())
        return in_sync and all(each["leader"] >= 0 for each in now.values()) and now

    return await until("every replica is in sync", whole, 0.5)
