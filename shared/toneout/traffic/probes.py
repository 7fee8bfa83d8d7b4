"""Measures the traffic from the fleet's own fixes, as floating car data."""

from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from toneout.events.base import Status
from toneout.events.inputs import UnitStatus
from toneout.events.internal import Deviations, Fix, FleetSpeeds, OperationBody, PlacedIncident
from toneout.events.status import ATTENDING, ROLLING
from toneout.geo import Flags
from toneout.region.model import Region
from toneout.routing.drive_model import drive_s
from toneout.routing.links import links_of
from toneout.routing.router import Router
from toneout.traffic.evidence import Evidence, Tally
from toneout.traffic.passages import Passage, PassageFinder

DRIVING: frozenset[Status] = frozenset(("available", "assigned", "en_route", "transporting"))

_LEAP_S = 1800.0
"""Speeds are worked out every few minutes, so a longer gap may be a clock that has gone wrong."""


@dataclass
class EvidenceBeforeLeap:
    """The evidence as it was when the clock leapt, to be used again if the clock comes back."""

    time: float
    ordinary: Evidence
    siren: Evidence


@dataclass
class ProbesState:
    """What each unit is doing and how fast the fleet has driven, as it is checkpointed."""

    network: str = ""
    duties: dict[str, tuple[Status, str | None]] = field(default_factory=dict)
    """Each unit's status and incident, unless it is available."""
    sirens: dict[str, bool] = field(default_factory=dict)
    """By open incident."""
    odometers: dict[str, PassageFinder] = field(default_factory=dict)
    ordinary: Evidence = field(default_factory=Evidence)
    siren: Evidence = field(default_factory=Evidence)
    is_fresh: bool = False
    """A passage has come since the speeds were last worked out."""
    before_leap: EvidenceBeforeLeap | None = None


class Probes:
    """Compares each stretch that a unit drives with the time that history gives for it."""

    def __init__(self, region: Region, state: ProbesState) -> None:
        self._region, self._state = region, state
        if state.network != region.network.fingerprint:
            state.odometers, state.ordinary, state.siren = {}, Evidence(), Evidence()
            state.network, state.before_leap = region.network.fingerprint, None

    def note(self, body: OperationBody) -> None:
        state = self._state
        # Not `isinstance`, which is slow on pydantic's models.
        if type(body) is UnitStatus:
            before, incident = state.duties.get(body.unit, (None, None))
            if body.status == "assigned" and before in ATTENDING:
                # The call is queued, and the unit carries on with its present job.
                return
            state.duties.pop(body.unit, None)
            if body.status != "available":
                state.duties[body.unit] = (body.status, body.incident or incident)
            if body.status not in DRIVING:
                state.odometers.pop(body.unit, None)
        elif type(body) is PlacedIncident and body.state == "open":
            state.sirens[body.incident] = self._region.config.priority(body.priority).siren
        elif type(body) is PlacedIncident:
            state.sirens.pop(body.incident, None)

    def take(self, fix: Fix, reported: Flags) -> None:
        """`reported` are the roads whose delay a report explains, which must not count twice."""
        state, siren = self._state, self._siren(fix.unit)
        if siren is None or fix.network != state.network:
            state.odometers.pop(fix.unit, None)
            return
        odometer = state.odometers.get(fix.unit)
        if odometer is None or odometer.siren != siren:
            odometer = state.odometers[fix.unit] = PassageFinder(siren)
        for passage in odometer.take_live(self._region.network, fix):
            if not reported[passage.roads].any():
                self._count(fix.unit, passage, siren)

    def speeds(self, now: float, last_time: float | None = None) -> FleetSpeeds | None:
        """None while the fleet drives as history says. `last_time` is the last call's `now`."""
        state = self._state
        state.is_fresh = False
        if last_time is not None and abs(now - last_time) > _LEAP_S:
            self._leap(last_time, now)
        if not (state.ordinary.units or state.siren.units):
            return None
        nearby = links_of(self._region.network).neighbourhood.tolist()
        state.ordinary.forget(now)
        state.siren.forget(now)
        ordinary = state.ordinary.deviations(nearby, now, state.siren.deviations(nearby, now))
        siren = state.siren.deviations(nearby, now, state.ordinary.deviations(nearby, now))
        if ordinary == siren == Deviations():
            return None
        return FleetSpeeds(network=state.network, time=now, ordinary=ordinary, siren=siren)

    def _leap(self, before: float, now: float) -> None:
        state, saved = self._state, self._state.before_leap
        if saved and abs(now - saved.time) <= _LEAP_S:
            state.ordinary, state.siren, state.before_leap = saved.ordinary, saved.siren, None
        elif state.ordinary.units or state.siren.units:
            state.before_leap = EvidenceBeforeLeap(before, *deepcopy((state.ordinary, state.siren)))

    def _siren(self, unit: str) -> bool | None:
        """None if it is not known to be simply driving."""
        status, incident = self._state.duties.get(unit, ("available", None))
        if status in ROLLING:
            return self._state.sirens.get(incident or "")
        return False if status in DRIVING else None

    @cached_property
    def _stretch(self) -> dict[bool, float]:
        """By way of driving: how many times longer starting and stopping make a usual drive."""
        region, config, stretch = self._region, self._region.config, {}
        router = Router(region.network, config.off_road_kmh, config.siren_off_road_kmh)
        stations = [post.place for post in region.posts.values() if post.is_station]
        for siren, model in region.drive_models.items():
            map_s = float(np.median(router.nearest_s(stations, siren)[region.demand.node]))
            cruise_s = max(map_s * model.mean_factor, 1.0)
            stretch[siren] = float(drive_s(cruise_s, 1.0, model.start_stop_s, False)) / cruise_s
        return stretch

    def _count(self, unit: str, passage: Passage, siren: bool) -> None:
        state, history, links = self._state, self._region.history, links_of(self._region.network)
        driven, which = np.unique(links.of_road[passage.roads], return_inverse=True)
        expected_s = np.asarray(np.bincount(which, passage.free_s), np.float64)
        time = passage.time + passage.seconds
        if history:
            expected_s = expected_s * history.factors(siren, driven, np.full(len(driven), time))
        if model := self._region.drive_models.get(siren):
            # Calibrated ETAs already allow for this much, which must not count twice.
            least, ratio = model.factor(time), passage.seconds / expected_s.sum()
            expected_s = expected_s * np.clip(ratio, least, least * self._stretch[siren])
        evidence, total_s = state.siren if siren else state.ordinary, float(expected_s.sum())
        evidence.units.setdefault(unit, Tally()).add(passage.seconds, total_s, time)
        places = zip(driven.tolist(), links.neighbourhood[driven].tolist(), strict=True)
        for (link, nearby), part_s in zip(places, expected_s.tolist(), strict=True):
            taken_s = part_s * passage.seconds / total_s
            evidence.links.setdefault(link, Tally()).add(taken_s, part_s, time)
            evidence.neighbourhoods.setdefault(nearby, Tally()).add(taken_s, part_s, time)
        state.is_fresh = True
