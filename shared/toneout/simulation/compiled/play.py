"""Drives the compiled loop to the end of a run, and gives its records."""

import contextlib
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numba.core.event import Listener, install_listener

from toneout.dispatch.rows import NONE
from toneout.geo import Ints
from toneout.policies import Policy
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.search.deadline import uncounted
from toneout.simulation.compiled import arrays as a
from toneout.simulation.compiled import loop
from toneout.simulation.compiled.inputs import run_arrays
from toneout.simulation.compiled.loop import advance
from toneout.simulation.compiled.scope import CallKinds
from toneout.simulation.draws import Draws
from toneout.simulation.records import Activity, Records, UnitLog
from toneout.simulation.shifts import Shifts

_STEPS = 2000
"""Between two looks at the progress, and at whether the user has interrupted."""

_CAUSES = {
    a.TOO_MANY_OPEN: "more calls were open than max_open_incidents",
    a.UNSETTLED: "the advice did not settle",
}


def play(
    region: Region,
    calls: Sequence[Call],
    kinds: CallKinds,
    policy: Policy,
    draws: Draws,
    shifts: Shifts,
    most_rounds: int,
    on_share: Callable[[float], None],
) -> Records | str:
    """The records, or else what happened that only the handlers cover."""
    room, outcome = 1, a.OUT_OF_ROOM
    while outcome == a.OUT_OF_ROOM:
        given = region, calls, kinds, policy, draws, shifts
        run, order = run_arrays(*given, room=room, most_rounds=most_rounds)
        _load(run)
        progress, crews = run.progress[0], run.crews
        first = np.zeros(len(crews), a.ENTRY)
        first["time"], first["unit"], first["post"] = (
            calls[0].time,
            range(len(crews)),
            crews["post"],
        )
        first["code"] = np.where(crews["post"] == NONE, Activity.OFF_DUTY, Activity.STANDING)
        activities, orders = [first], []
        while (outcome := progress["outcome"]) == a.PAUSED:
            advance(run, _STEPS)
            activities.append(run.activities[: progress["activities"]].copy())
            orders.append(run.orders[: progress["orders"]].copy())
            progress["activities"] = progress["orders"] = 0
            on_share(int(progress["next_call"]) / len(calls))
        room *= 4
    return _CAUSES.get(outcome) or _records(region, calls, run, order, activities, orders)


def _load(run: a.Run) -> None:
    """The first run after an install compiles the loop. Other processes wait for that one."""
    if advance.signatures:  # type: ignore[attr-defined]
        return
    notice = install_listener("numba:compile", _Notice())
    with uncounted(), Path(loop.__file__).open() as source, notice:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.flock(source, fcntl.LOCK_EX)
        advance(run, 0)


class _Notice(Listener):  # type: ignore[misc]
    """Tells whoever is watching why nothing seems to happen."""

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"] is advance and sys.stderr.isatty():
            print("\rCompiling the simulator, once: it takes a minute or two.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


def _log(parts: list[Any]) -> UnitLog:
    entries = np.concatenate(parts)
    return UnitLog(*(entries[name].copy() for name in ("time", "unit", "code", "post")))


def _records(
    region: Region,
    calls: Sequence[Call],
    run: a.Run,
    opening_order: Ints,
    activities: list[Any],
    orders: list[Any],
) -> Records:
    """In the order in which the calls came, as `Recorder.records` gives them."""
    order = np.argsort(run.calls["received_at"], kind="stable")
    rows, places = run.calls[order], run.calls["place"][order]
    return Records(
        start=calls[0].time,
        end=float(run.progress["now"][0]),
        units=tuple(region.units),
        activities=_log(activities),
        orders=_log(orders),
        received=rows["received_at"].copy(),
        lat=run.places["lat"][places],
        lon=run.places["lon"][places],
        priority=rows["priority"].copy(),
        urgent=rows["siren"].astype(np.bool_),
        target_s=rows["target_s"].copy(),
        response_s=rows["response_s"].copy(),
        needs=rows["need_count"].copy(),
        needs_in_time=rows["needs_in_time"].copy(),
        divert_delay_s=rows["divert_delay_s"].copy(),
        ids=tuple(calls[at].id for at in opening_order[order].tolist()),
        first_unit=rows["first_unit"].copy(),
        posts=tuple(region.posts),
        is_street_post=run.is_street_post,
    )
