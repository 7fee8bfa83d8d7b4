"""Puts the needs that a policy serves badly, and the ambulances that could help, to a solver."""

import math
from collections.abc import Container, Sequence
from typing import Any

import numpy as np

from toneout import surge
from toneout.dispatch.hospitals.beds import free_beds
from toneout.dispatch.policies.nearest import CHANGE_S, DOUBTFUL_S, ranked_drives_s
from toneout.dispatch.problem import Need
from toneout.dispatch.situation import Situation
from toneout.fleet.unit import Unit
from toneout.geo import Flags, Floats, Place
from toneout.region.model import AMBULANCE

_MOST_PATIENTS = 80
"""The most urgent needs, which bounds the work of a solve."""

_LONGEST_WAIT_S = 86_400.0
_REACH_PER_S = surge.ByPriority(5, 1)
"""In the ratio of model A. At 0 a patient would wait to the end of the window to save driving."""


class SurgeProblem:
    """The vehicles are the `carriers`, then the free units that the policy gave to these needs."""

    def __init__(
        self,
        situation: Situation,
        chosen: Sequence[int | None],
        carriers: list[Unit],
        waiting: Container[int] = (),
    ) -> None:
        """`waiting` are the needs that the agency's rules keep waiting."""
        self.carriers, self._situation, self._board = carriers, situation, situation.board
        self._settings = self._board.region.config.surge
        problem = situation.problem
        drives_s = ranked_drives_s(problem)
        ordinary_s = [
            math.inf if unit is None else float(drives_s[need.call, unit])
            for need, unit in zip(problem.needs, chosen, strict=True)
        ]
        rows = [at for at, need in enumerate(problem.needs) if self._triggers(need, ordinary_s[at])]
        self._rows = [at for at in rows if at not in waiting][:_MOST_PATIENTS]
        self.needs = [problem.needs[at] for at in self._rows]
        self.able: Flags = np.zeros((len(carriers), len(self.needs)), bool)
        """By carrier and need."""
        if not self.needs:
            return
        self._empty = [unit for at in self._rows if (unit := chosen[at]) is not None]
        self._incidents = [situation.incidents[need.call] for need in self.needs]
        self._scenes = [situation.places[need.call] for need in self.needs]
        self._ids = list(self._board.region.hospitals)
        self._hospitals = [each.place for each in self._board.region.hospitals.values()]
        self._beds = np.array(list(free_beds(self._board).values()), float)
        units = [*carriers, *(situation.units[at] for at in self._empty)]
        places = [self._board.locate(unit).place for unit in units]
        self._direct_s = self._drives_s(places, self._hospitals)
        self._onward_s = self._drives_s(self._scenes, self._hospitals)
        self.reach_s = self._to_scenes_s(places[: len(carriers)])
        """By carrier and need."""
        self._empty_s = drives_s[np.ix_([need.call for need in self.needs], self._empty)].T
        latest_s = np.array(ordinary_s)[self._rows] - self._settings.reroute_threshold_s
        self.able = self._suited() & (self.reach_s < latest_s) & self._within_detour()

    def solve(self) -> surge.SurgePlan:
        settings = self._settings
        if settings.model != "pickup_delivery":
            weights = surge.SharingWeights(
                model=settings.model, reroute_threshold_s=settings.reroute_threshold_s
            )
            sharing = surge.SharingProblem(**self._fields(), weights=weights)
            return surge.solve_sharing(sharing, deadline_s=settings.deadline_s)
        routing = surge.RoutingProblem(
            **self._fields(),
            patient_to_patient_s=self._to_scenes_s(self._scenes),
            hospital_to_patient_s=self._to_scenes_s(self._hospitals),
            hospital_to_hospital_s=self._drives_s(self._hospitals, self._hospitals),
            handover_s=settings.handover_s,
            weights=surge.RoutingWeights(
                reach_per_s=_REACH_PER_S, reroute_threshold_s=settings.reroute_threshold_s
            ),
        )
        return surge.solve_routes(surge.with_hospitals(routing), deadline_s=settings.deadline_s)

    def _triggers(self, need: Need, ordinary_s: float) -> bool:
        board, incident = self._board, self._situation.incidents[need.call]
        if need.rolling is not None or board.region.role(need.type) != AMBULANCE:
            return False
        if self._situation.pickups[need.call] or incident.is_stale(board.now, board.region):
            return False
        if incident.requires:
            # The solvers would weigh its trip to a hospital that cannot take it.
            return False
        if self._settings.trigger == "waiting":
            return ordinary_s == math.inf
        return self._settings.trigger == "always" or ordinary_s > need.left_s

    def _suited(self) -> Flags:
        serves, suited = self._board.region.serves, []
        for unit in self.carriers:
            declined = self._situation.state.declined_for(unit.id)
            suited.append(
                [
                    serves(unit.type, need.type)
                    and incident.id not in declined
                    and unit.id not in incident.reached
                    for need, incident in zip(self.needs, self._incidents, strict=True)
                ]
            )
        return np.array(suited, bool)

    def _within_detour(self) -> Flags:
        """Past the second scene, to the first patient's hospital or any that may replace it."""
        allowed = []
        for at, unit in enumerate(self.carriers):
            aboard = self._aboard(unit)
            usable = (self._beds >= 2) & (not aboard.keeps_hospital)
            usable[aboard.hospital] = True
            trip_s = self.reach_s[at] + self._onward_s[:, usable].min(axis=1)
            detour_s = trip_s - self._direct_s[at, aboard.hospital]
            allowed.append(detour_s <= self._settings.max_detour_s)
        return np.array(allowed, bool)

    def _fields(self) -> dict[str, Any]:
        claimed, problem = self._situation.state.claimed, self._situation.problem
        # Advice that a dispatcher may be reading is not changed for a few seconds' gain.
        standing = np.array(
            [
                [claimed.get(unit.id) == each.id for each in self._incidents]
                for unit in self.carriers
            ]
        )
        reach_s = np.maximum(self.reach_s - CHANGE_S * standing, 0)
        able_empty = problem.able[np.ix_(self._rows, self._empty)].T
        return {
            "vehicles": (
                *(surge.Vehicle(aboard=self._aboard(unit)) for unit in self.carriers),
                *(surge.Vehicle() for _ in self._empty),
            ),
            "patients": tuple(self._patient(need) for need in self.needs),
            "able": np.vstack([self.able, able_empty]),
            "free_beds": self._beds,
            "vehicle_to_patient_s": np.vstack([reach_s, self._empty_s]),
            "vehicle_to_hospital_s": self._direct_s,
            "patient_to_hospital_s": self._onward_s,
        }

    def _aboard(self, unit: Unit) -> surge.Aboard:
        (patient,) = unit.aboard
        return surge.Aboard(
            high_priority=patient.high_priority,
            hospital=self._ids.index(patient.bound_for or ""),
            keeps_hospital=patient.wish == patient.bound_for,
        )

    def _patient(self, need: Need) -> surge.Patient:
        call, incident = self._situation.calls[need.call], self._situation.incidents[need.call]
        wish = self._ids.index(incident.hospital) if incident.hospital in self._ids else None
        less_urgent = sum(level > call.priority for level in self._board.region.config.priorities)
        return surge.Patient(
            high_priority=incident.priority_assumed
            or self._settings.is_high(call.priority, call.siren),
            reach_by_s=need.left_s,
            scene_s=self._settings.scene_s,
            hospital=wish if wish is not None and self._beds[wish] else None,
            claim=1 + less_urgent + min(call.waited_s / _LONGEST_WAIT_S, 1),
        )

    def _to_scenes_s(self, origins: list[Place]) -> Floats:
        sirens = np.array([self._situation.calls[need.call].siren for need in self.needs])
        drives_s = np.empty((len(origins), len(sirens)))
        for siren in set(sirens.tolist()):
            columns = np.flatnonzero(sirens == siren)
            scenes = [self._scenes[at] for at in columns]
            drives_s[:, columns] = self._drives_s(origins, scenes, siren)
        return drives_s

    def _drives_s(self, origins: list[Place], targets: list[Place], siren: bool = False) -> Floats:
        """A row for each origin."""
        drives = self._board.router.drives(origins, targets, siren)
        return np.asarray(drives.seconds + DOUBTFUL_S * drives.blocked).T
