"""How long an ambulance is expected to wait at each hospital before it can hand over."""

import math

from toneout.fleet.board_state import BoardState
from toneout.fleet.unit import Unit
from toneout.geo import distance_m
from toneout.region.model import Region

STAYS_KEPT = 10
NEWS_HOLDS_S = 4 * 3600.0
"""Of a stated delay and of a stay. A longer stay is more likely a status that was lost."""

_CHANCE = 0.75
"""An excess under this many usual stays, over the root of their number, may well be chance."""


def note_stay(state: BoardState, region: Region, unit: Unit, time: float) -> None:
    """Call as the unit leaves a hospital."""
    if (hospital := _hospital_at(region, unit)) and time - unit.since < NEWS_HOLDS_S:
        stays = [*state.stays.get(hospital, ()), (time, time - unit.since)]
        state.stays[hospital] = stays[-STAYS_KEPT:]


def offloads_s(state: BoardState, region: Region) -> dict[str, float]:
    """By hospital: what it last stated, or else the longer of its usual and its learned delay."""
    now, delays_s = state.clock.now, {name: e.offload_s for name, e in region.hospitals.items()}
    for name, learned_s in _learned_s(state, region).items() if region.learns_offload else ():
        delays_s[name] = max(delays_s[name], learned_s)
    for name, status in state.hospitals.items():
        if status.offload_s is not None and now - status.time < NEWS_HOLDS_S:
            delays_s[name] = status.offload_s
    return delays_s


def _learned_s(state: BoardState, region: Region) -> dict[str, float]:
    """How far a hospital's recent stays exceed the region's usual one.

    Crews that are still there count once they have overstayed: they are the first sign of a queue.
    """
    now, usual_s = state.clock.now, state.handovers.mean_s
    stays_s = {
        name: [took_s for ended, took_s in state.stays.get(name, ()) if now - ended < NEWS_HOLDS_S]
        for name in region.hospitals
    }
    for unit in state.units.values():
        overstays = unit.status == "at_hospital" and usual_s < now - unit.since < NEWS_HOLDS_S
        if overstays and (hospital := _hospital_at(region, unit)):
            stays_s[hospital].append(now - unit.since)
    learned_s: dict[str, float] = {}
    for name, own_s in stays_s.items():
        learned_s[name] = excess_stay_s(sum(own_s), len(own_s), usual_s)
    return learned_s


def excess_stay_s(total_s: float, count: int, usual_s: float) -> float:
    """How far the mean of some stays is past the usual, or 0 if that may well be chance."""
    if count < 2 or total_s / count - usual_s <= _CHANCE * usual_s / math.sqrt(count):
        return 0.0
    return float(round((total_s / count - usual_s) * count / (count + 1)))


def _hospital_at(region: Region, unit: Unit) -> str | None:
    hospitals, here = region.hospitals, unit.sighting.place
    nearest = min(hospitals, key=lambda e: distance_m(hospitals[e].place, here), default=None)
    return unit.hospital or nearest
