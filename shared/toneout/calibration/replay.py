"""Plays recorded calls under `nearest`, and splits each simulated response into its intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from toneout.evaluation.study import BASELINE
from toneout.geo import Floats
from toneout.policies import BUILT_IN
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.simulation.draws import TravelNoise
from toneout.simulation.records import Activity, Records
from toneout.simulation.run import simulate
from toneout.simulation.shifts import Shifts

_SAME_TIME_S = 0.01


@dataclass(frozen=True, slots=True)
class Replay:
    """The intervals are the first unit's, by call, and NaN for a booking or if none came."""

    records: Records
    handling_s: Floats
    """With any wait for a unit, as in a CAD's record."""
    turnout_s: Floats
    travel_s: Floats


def replay(
    region: Region, calls: Sequence[Call], shifts: Shifts | None, on_share: Callable[[float], None]
) -> Replay:
    noise = TravelNoise(0.0, "1/0")  # That of `toneout simulate` with no --seed.
    policy = BUILT_IN[BASELINE]
    records = simulate(region, calls, policy, noise=noise, shifts=shifts, on_share=on_share).records
    booked = {call.id for call in calls if call.due_at is not None}
    counted = np.array([name not in booked for name in records.ids], bool)
    arrived, log = records.received + records.response_s, records.activities
    sent, rolled = np.full((2, len(arrived)), np.nan)
    for unit in range(len(records.units)):
        own, times = counted & (records.first_unit == unit), log.time[log.unit == unit]
        # A unit's log has an entry when it is sent, one when it rolls, and one on scene.
        on_scene = np.flatnonzero(log.code[log.unit == unit] == Activity.ON_SCENE)
        at = on_scene[times[on_scene].searchsorted(arrived[own] - _SAME_TIME_S)]
        rolled[own] = times[at - 1]
        sent[own] = np.maximum(times[at - 2], records.received[own])
    return Replay(records, sent - records.received, rolled - sent, arrived - rolled)
