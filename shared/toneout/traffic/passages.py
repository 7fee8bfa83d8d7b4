"""Works out from a unit's fixes which roads it drove, and how long they took."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from toneout.events.internal import Fix
from toneout.geo import Floats, Ints, Place, distance_m
from toneout.routing.conditions import free_flow
from toneout.routing.network import Network

LONGEST_STOP_S = 120.0
"""Lights and queues are part of a drive. A unit that stands for longer has parked."""

_LONGEST_GAP_S = 130.0
_LEAST_M = 80.0
"""GPS error must be small beside the distance driven."""
_STILL_M = 30.0
_LEAST_RATIO, _GREATEST_RATIO = 0.25, 15.0
_DETOUR, _DETOUR_SLACK_M = 1.5, 60.0
_MOST_MISFITS = 2
_BRIEF_GAP_S = 15.0


class Passage(NamedTuple):
    """The stretch of road that a unit drove between two fixes."""

    start: Place
    end: Place
    time: float
    """When it began."""
    seconds: float
    roads: Ints
    free_s: Floats
    """The map's time for the part of each road that was driven."""


@dataclass
class PassageFinder:
    """Cuts one unit's fixes into passages, for as long as its siren stays on or stays off.

    Time at a stop counts only once the unit drives on, so a parked unit is never a jam. A fix that
    no direct route leads to was matched to the wrong road, and is passed over.
    """

    siren: bool
    start: Place | None = None
    started: float = 0.0
    last_time: float = 0.0
    rest: Place | None = None
    rested: float = 0.0
    """Where the unit has stayed, and since when."""
    misfits: int = 0
    unsure: Place | None = None
    unsure_time: float = 0.0

    def take_live(self, network: Network, fix: Fix) -> list[Passage]:
        """With no speed, a unit that has come far may have parked since. The next fix tells."""
        passages, unsure, self.unsure = [], self.unsure, None
        if unsure:
            drove_on = distance_m(unsure, fix.place) > _STILL_M
            passages.append(self.take(network, unsure, self.unsure_time, moving=drove_on))
        if fix.moving and fix.speed_kmh is None and fix.time - self.last_time > _BRIEF_GAP_S:
            self.unsure, self.unsure_time = fix.place, fix.time
        else:
            passages.append(self.take(network, fix.place, fix.time, moving=fix.moving))
        return [each for each in passages if each]

    def take(self, network: Network, place: Place, time: float, *, moving: bool) -> Passage | None:
        gap_s, self.last_time = time - self.last_time, time
        has_left = self.rest is None or distance_m(self.rest, place) > _STILL_M
        stood_s = time - self.rested - gap_s * (has_left and moving)
        if not 0 < gap_s <= _LONGEST_GAP_S or stood_s > LONGEST_STOP_S:
            self.start = None
        if has_left or gap_s <= 0:
            self.rest, self.rested = place, time
        if place.road is None or not moving:
            return None
        start, seconds = self.start, time - self.started
        if start is not None and distance_m(start, place) < _LEAST_M:
            return None
        passage = (
            _passage(network, start, place, self.started, seconds, self.siren) if start else None
        )
        if start is not None and passage is None and self.misfits < _MOST_MISFITS:
            self.misfits += 1
            return None
        self.start, self.started, self.misfits = place, time, 0
        return passage


def _passage(
    network: Network, start: Place, end: Place, time: float, seconds: float, siren: bool
) -> Passage | None:
    assert start.road is not None and end.road is not None
    if start.road == end.road and end.along >= start.along:
        roads, shares = np.array([start.road]), np.array([end.along - start.along])
    else:
        nodes = [(start.node, 0)], [(network.tail.item(end.road), 0)]
        if not (found := free_flow(network).path(*nodes, siren)):
            return None
        roads = np.concatenate([[start.road], found[1], [end.road]])
        shares = np.ones(len(roads))
        shares[0], shares[-1] = 1 - start.along, end.along
    free_s = network.free_flow_ms[siren][roads] * shares / 1000
    direct = network.length_m[roads] @ shares <= _DETOUR * distance_m(start, end) + _DETOUR_SLACK_M
    possible = _LEAST_RATIO * free_s.sum() <= seconds <= _GREATEST_RATIO * free_s.sum()
    return Passage(start, end, time, seconds, roads, free_s) if direct and possible else None
