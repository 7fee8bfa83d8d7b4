"""Faults of the services' processes and solvers. Each returns only if it is seen to have taken."""

import asyncio
import signal
from contextlib import asynccontextmanager

from tests.faults.testbed import SESSION_TIMEOUT_S
from tests.faults.waiting import until
from toneout_services.registry import HANDLER_SERVICES

DECIDERS = ("dispatch", "relocator")
OVERRUN_S = SESSION_TIMEOUT_S + 2
BACKLOG = 1000
"""Messages between a call and its end: more than a reader takes at once."""


async def kill(testbed, rng, service):
    await _kill(testbed, await testbed.instances.active(service))
    await asyncio.sleep(rng.uniform(0, 1))
    testbed.instances.start(service, afresh=True)
    await testbed.instances.active(service)


async def kill_console(testbed, rng, service):
    await _kill(testbed, await testbed.instances.active(service))
    testbed.instances.start(service)
    await testbed.console_shows_every_marker()


async def kill_with_standby(testbed, rng, service, *, afresh=False):
    """Gives the seconds from the kill until a call made just after it is answered."""
    victim = await with_standby(testbed, service, afresh=afresh)
    await asyncio.sleep(rng.uniform(0, 1))
    await _kill(testbed, victim)
    _, waited_s = await testbed.cad.probe()
    assert await testbed.instances.active(service) is not victim
    return waited_s


async def replace(testbed, rng, service):
    """As in a rolling upgrade."""
    old = await with_standby(testbed, service)
    testbed.cad.add_marker_unit()
    code = await testbed.instances.end(old)
    assert code == 0, f"{old} ended with {code}"
    await testbed.instances.active(service)


async def pause(testbed, rng, service):
    """A decider is frozen in a solve, so that it wakes with stale advice in its hands."""
    instances, paused = testbed.instances, await with_standby(testbed, service)
    if service in DECIDERS:
        async with planted(testbed, service, "wait") as paused:
            paused.signal(signal.SIGSTOP)
    else:
        paused.signal(signal.SIGSTOP)
    testbed.cad.add_marker_unit()
    await instances.active(service, besides=paused)
    await testbed.cad.probe()
    assert await paused.status() is None, f"{paused} was not asleep"
    paused.signal(signal.SIGCONT)
    await asyncio.sleep(rng.uniform(1, 2))
    await end_one(testbed, rng, service)


async def outage(testbed, rng, _):
    """Every service is away while calls come and go. They must then advise on the present."""
    cad, instances = testbed.cad, testbed.instances
    cad.say(
        cad.event("unit_status", unit="E2", status="available", unit_type="engine", post="west")
    )
    cad.say(earlier := cad.call())
    await cad.settle()
    number = rng.choice((signal.SIGTERM, signal.SIGKILL))
    running = [each for service in HANDLER_SERVICES for each in instances.of(service)]
    await asyncio.gather(*(instances.end(each, number) for each in running))

    brief, began = [cad.call() for _ in range(5)], cad.now
    cad.say(*brief, waiting := cad.call(needs={"engine": 1}))
    cad.say(*(cad.event("tick") for _ in range(BACKLOG)))
    target_s = testbed.region.config.priority(waiting["priority"]).target_s
    await until("the waiting call is overdue", lambda: cad.now > began + target_s)
    cad.cancel(earlier, *brief)
    await cad.sent()
    last_solve = await until("the saved state is read", testbed.saved_solve, 0.5)

    for service in rng.sample(HANDLER_SERVICES, len(HANDLER_SERVICES)):
        instances.start(service)
        await asyncio.sleep(rng.uniform(0, 0.5))
    await cad.settle()
    first = cad.advice[waiting["incident"]][0]
    # By the wall clock the outage is so short that `dispatch` may still act on the last event from
    # before it, if it is up before `intake`.
    allowed = {earlier["incident"]: first.solve - 1}
    for name in (each["incident"] for each in (earlier, *brief)):
        since = allowed.get(name, last_solve)
        stale = [each.id for each in cad.advice[name] if each.units and each.solve > since]
        assert not stale, f"{stale} sent a unit to a call that had ended"
    assert first.units and first.units[0].late, f"{first.id} has an overdue call in time"
    cad.cancel(waiting)
    cad.say(cad.event("unit_status", unit="E2", status="out_of_service"))
    await testbed.all_active()


async def solver_throws(testbed, rng, service):
    async with planted(testbed, service, "throw") as instance:

        async def counted():
            failures = await instance.metric("toneout_errors_total", kind="policy_failure")
            return failures or instance not in testbed.instances.running

        await until(f"{instance} counts the failure", counted)


async def solver_overruns(testbed, rng, service):
    async with planted(testbed, service, "wait"):
        testbed.cad.add_marker_unit()
        await asyncio.sleep(OVERRUN_S)


async def solver_hangs(testbed, rng, service):
    """Health must turn red. Then the process is killed, as by a liveness probe."""
    async with planted(testbed, service, "wait") as instance:

        async def is_red():
            return await instance.get("/healthz") == (503, '{"status": "stuck"}')

        await until(f"{instance} says that it is stuck", is_red, 0.25)
        await _kill(testbed, instance)
    testbed.instances.start(service)
    await testbed.instances.active(service)


async def _kill(testbed, instance):
    code = await testbed.instances.end(instance, signal.SIGKILL)
    assert code == -signal.SIGKILL, f"{instance} had already ended, with {code}"
    testbed.cad.add_marker_unit()


async def with_standby(testbed, service, *, afresh=False):
    testbed.instances.start(service, afresh=afresh)
    return await testbed.instances.active(service)


async def end_one(testbed, rng, service):
    """Either of two instances, once both are ready again."""
    instances = testbed.instances
    await instances.active(service)
    await instances.end(rng.choice(instances.of(service)))
    await instances.active(service)


@asynccontextmanager
async def planted(testbed, service, fault):
    """Yields the instance whose policy has taken the fault file, which is removed at the end."""
    draft = testbed.fault_files / f"draft-{service}"
    draft.write_text(fault)
    draft.rename(testbed.fault_files / service)
    async with testbed.cad.prompting_solves():
        (taken,) = await until(
            f"{service} solves", lambda: list(testbed.fault_files.glob(f"{service}.*")), 0.02
        )
    try:
        yield next(
            each for each in testbed.instances.of(service) if taken.suffix == f".{each.child.pid}"
        )
    finally:
        taken.unlink()
