"""Faults of the services' processes and solvers. Each returns only if it is seen to have taken."""

import asyncio
import signal
from contextlib import asynccontextmanager

from tests.faults.rig import SESSION_TIMEOUT_S
from tests.faults.waiting import until

DECIDERS = ("dispatch", "relocator")
OVERRUN_S = SESSION_TIMEOUT_S + 2


async def kill(rig, rng, service):
    await _kill(rig, await rig.instances.active(service))
    await asyncio.sleep(rng.uniform(0, 1))
    rig.instances.start(service, afresh=True)
    await rig.instances.active(service)


async def kill_console(rig, rng, service):
    await _kill(rig, await rig.instances.active(service))
    rig.instances.start(service)
    await rig.console_shows_every_witness()


async def kill_with_standby(rig, rng, service, *, afresh=False):
    """Gives the seconds from the kill until a call made just after it is answered."""
    victim = await _with_standby(rig, service, afresh=afresh)
    await asyncio.sleep(rng.uniform(0, 1))
    await _kill(rig, victim)
    _, waited_s = await rig.cad.probe()
    assert await rig.instances.active(service) is not victim
    return waited_s


async def replace(rig, rng, service):
    """As in a rolling upgrade."""
    old = await _with_standby(rig, service)
    rig.cad.leave_witness()
    code = await rig.instances.end(old)
    assert code == 0, f"{old} ended with {code}"
    await rig.instances.active(service)


async def pause(rig, rng, service):
    """A decider is frozen in a solve, so that it wakes with stale advice in its hands."""
    instances, sleeper = rig.instances, await _with_standby(rig, service)
    if service in DECIDERS:
        async with _ordered(rig, service, "wait") as sleeper:
            sleeper.signal(signal.SIGSTOP)
    else:
        sleeper.signal(signal.SIGSTOP)
    rig.cad.leave_witness()
    await instances.active(service, besides=sleeper)
    await rig.cad.probe()
    assert await sleeper.status() is None, f"{sleeper} was not asleep"
    sleeper.signal(signal.SIGCONT)
    await asyncio.sleep(rng.uniform(1, 2))
    await instances.active(service)
    await instances.end(rng.choice(instances.of(service)))
    await instances.active(service)


async def solver_throws(rig, rng, service):
    async with _ordered(rig, service, "throw") as instance:

        async def counted():
            failures = await instance.metric("toneout_errors_total", kind="policy_failure")
            return failures or instance not in rig.instances.running

        await until(f"{instance} counts the failure", counted)


async def solver_overruns(rig, rng, service):
    async with _ordered(rig, service, "wait"):
        rig.cad.leave_witness()
        await asyncio.sleep(OVERRUN_S)


async def solver_hangs(rig, rng, service):
    """Health must turn red. Then the process is killed, as by a liveness probe."""
    async with _ordered(rig, service, "wait") as instance:

        async def is_red():
            return await instance.get("/healthz") == (503, '{"status": "stuck"}')

        await until(f"{instance} says that it is stuck", is_red, 0.25)
        await _kill(rig, instance)
    rig.instances.start(service)
    await rig.instances.active(service)


async def _kill(rig, instance):
    code = await rig.instances.end(instance, signal.SIGKILL)
    assert code == -signal.SIGKILL, f"{instance} had already ended, with {code}"
    rig.cad.leave_witness()


async def _with_standby(rig, service, *, afresh=False):
    rig.instances.start(service, afresh=afresh)
    return await rig.instances.active(service)


@asynccontextmanager
async def _ordered(rig, service, order):
    """Yields the instance whose policy has taken the order. At the end the policy is let go."""
    draft = rig.orders / f"draft-{service}"
    draft.write_text(order)
    draft.rename(rig.orders / service)
    rig.cad.prompt_solve()
    (taken,) = await until(f"{service} solves", lambda: list(rig.orders.glob(f"{service}.*")), 0.02)
    try:
        yield next(
            each for each in rig.instances.of(service) if taken.suffix == f".{each.child.pid}"
        )
    finally:
        taken.unlink()
