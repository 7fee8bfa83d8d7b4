"""Plays calls against a policy in one process."""

from collections.abc import Callable, Generator, Sequence
from typing import Literal, NamedTuple

from toneout.events.base import Event
from toneout.pipeline import Pipeline
from toneout.policies import Policy
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.compiled.scope import CallKinds, why_handlers
from toneout.simulation.draws import Draws, TravelNoise
from toneout.simulation.records import Figures, Records
from toneout.simulation.shifts import Shifts
from toneout.simulation.world import World

MAX_ROUNDS = 10
_REPORT_EVERY_CALLS = 25


class UnsettledError(RuntimeError):
    """Following the advice kept leading to more."""


class Run(NamedTuple):
    """What one run recorded, and what played it. Both engines give the same records."""

    records: Records
    engine: Literal["compiled", "handlers"]
    why_handlers: str | None = None
    """What the compiled loop does not cover, such as "the region has cross-staffed units"."""


def simulate(
    region: Region,
    calls: Sequence[Call],
    policy: Policy,
    *,
    noise: TravelNoise | None = None,
    shifts: Shifts | None = None,
    fix_every_s: float | None = None,
    on_share: Callable[[float], None] = lambda _: None,
) -> Run:
    """Play the calls to the end. `on_share` hears how much of the run is done.

    Raises `UnsettledError` if following the policy's advice keeps leading to more.
    """
    kinds = CallKinds(region, calls)
    if not (cause := why_handlers(region, calls, kinds, policy, has_trackers=bool(fix_every_s))):
        from toneout.simulation.compiled.play import play

        draws = Draws(region, noise)
        played = play(region, calls, kinds, policy, draws, shifts or {}, MAX_ROUNDS, on_share)
        if isinstance(played, Records):
            return Run(played, "compiled")
        cause = played
    world = World(region, calls, fix_every_s=fix_every_s, noise=noise, shifts=shifts)
    reported = 0

    def report() -> None:
        nonlocal reported
        if world.calls_opened >= reported + _REPORT_EVERY_CALLS:
            reported = world.calls_opened
            on_share(reported / len(calls))

    try:
        run_world(world, Pipeline(region, policy, worded=False), report)
    except UnsettledError as error:
        raise UnsettledError(
            f"after call {calls[max(world.calls_opened - 1, 0)].id}: {error}"
        ) from None
    return Run(world.records(), "handlers", cause)


def exchange_events(world: World) -> Generator[list[Event], list[Event], None]:
    """Yields what the CAD says, and is sent the advice that answers it, until the run is over."""
    while world.next_time() is not None:
        events = world.advance()
        for _ in range(MAX_ROUNDS):
            if not events:
                break
            advice = yield events
            events = world.follow(advice) or world.send_home()
        else:
            raise UnsettledError(f"the advice did not settle in {MAX_ROUNDS} rounds")


def run_world(
    world: World, pipeline: Pipeline, after_round: Callable[[], None] = lambda: None
) -> Figures:
    """Run to the end, and return the figures. What the CAD says at one moment is one batch."""
    exchange = exchange_events(world)
    try:
        events = next(exchange)
        while True:
            events = exchange.send([out for _, out in pipeline.send_batch(events)])
            after_round()
    except StopIteration:
        return world.figures()
