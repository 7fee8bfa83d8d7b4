"""Builds the dispatch problem from the board."""

from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from toneout.dispatch.problem import Candidate, DispatchProblem, Need, OpenCall
from toneout.dispatch.state import DispatcherState
from toneout.events.outputs import AdvisedUnit
from toneout.fleet.board import Board
from toneout.fleet.incident import Incident, match_needs
from toneout.fleet.status import ATTENDING, ROLLING
from toneout.fleet.unit import Unit
from toneout.geo import Flags, Floats
from toneout.relocation.coverage.expected import Coverage
from toneout.relocation.coverage.outlook import Outlook
from toneout.routing.router import LARGE_FLEET

_SPARES = 4
"""Free units that are timed in full for each type of need, beyond those to send and to offer."""


class Situation:
    """Who could go where, and how fast, at one moment."""

    def __init__(
        self,
        board: Board,
        state: DispatcherState,
        coverage: Coverage,
        rides: Mapping[str, str] | None = None,
    ) -> None:
        """`rides` are the shared rides to be advised: units, with their second incidents."""
        self.board, self.state, self.coverage = board, state, coverage
        self.attending: dict[str, list[Unit]] = defaultdict(list)
        self.held: dict[str, list[int]] = defaultdict(list)
        self.rolling: dict[str, list[int]] = defaultdict(list)
        self.sharing: dict[str, list[Unit]] = defaultdict(list)
        """Units that come with a patient aboard. They are not among `units`."""
        self.units: list[Unit] = []
        self._by_type: dict[str, Flags] = {}
        self._sort_units(rides or {})
        waiting = [
            each
            for each in board.incidents.values()
            if each.unmet
            or each.id in self.held
            or each.id in self.rolling
            or each.id in self.sharing
        ]
        self.incidents = sorted(waiting, key=lambda each: (each.priority, each.received_at))
        self.call_index = {incident.id: at for at, incident in enumerate(self.incidents)}
        self.calls = [self._call(incident) for incident in self.incidents]
        self._time_drives()

    def advised(self, call: int, at: int) -> AdvisedUnit:
        unit, incident = self.units[at], self.incidents[call].id
        eta_s, blocked = float(self.eta_s[call, at]), bool(self._blocked[call, at])
        if self._rough[call, at]:
            where, place = self._where[at], self.incidents[call].place
            drive = self.board.router.drives([where.place], [place], self.calls[call].siren)
            eta_s = float(drive.seconds[0, 0]) + self.board.turnout_s(unit, where)
            blocked = bool(drive.blocked[0, 0])
        diverted = unit.incident in self.board.incidents and unit.incident != incident
        return AdvisedUnit(
            unit=unit.id,
            eta_s=round(eta_s, 1),
            late=eta_s > self.calls[call].left_s,
            diverted_from=unit.incident if diverted else None,
            committed=unit.incident == incident or at in self.held.get(incident, ()),
            estimated=self._where[at].estimated,
            blocked=blocked,
        )

    def on_scene(self, incident: Incident) -> list[AdvisedUnit]:
        target_s = self.board.region.config.priority(incident.priority).target_s
        return [
            AdvisedUnit(
                unit=unit.id,
                eta_s=0,
                late=incident.reached[unit.id].time > incident.received_at + target_s,
                committed=True,
                shared_with=_shared_with(unit, incident.id) if unit.patients else None,
            )
            for unit in self.attending.get(incident.id, ())
        ]

    def shared_ride(self, call: int, unit: Unit) -> AdvisedUnit:
        incident, where = self.incidents[call], self.board.locate(unit)
        drive = self.board.router.drives([where.place], [incident.place], self.calls[call].siren)
        eta_s = float(drive.seconds[0, 0])
        return AdvisedUnit(
            unit=unit.id,
            eta_s=round(eta_s, 1),
            late=eta_s > self.calls[call].left_s,
            committed=unit.incident == incident.id or unit.id in self.state.holds,
            estimated=where.estimated,
            blocked=bool(drive.blocked[0, 0]),
            shared_with=_shared_with(unit, incident.id),
        )

    def suits(self, need: Need) -> Flags:
        """The units that could meet a need, whatever a dispatcher has declined."""
        if reached := self.incidents[need.call].reached:
            # Each unit meets one need, so going back would meet no other.
            been = np.array([unit.id in reached for unit in self.units], bool)
            return np.asarray(self._of_type(need.type) & ~been)
        return self._of_type(need.type)

    def _of_type(self, need: str) -> Flags:
        if need not in self._by_type:
            serves, holds = self.board.region.serves, self.state.holds
            fits = [serves(unit.type, need) and unit.id not in holds for unit in self.units]
            self._by_type[need] = np.array(fits, bool)
        return self._by_type[need]

    @cached_property
    def problem(self) -> DispatchProblem:
        state, index = self.state, self.call_index
        candidates = [
            Candidate(
                unit.id,
                unit.type,
                None if unit.id in state.holds else index.get(unit.incident or ""),
                unit.rerouted or unit.id in state.firm,
                index.get(state.claimed.get(unit.id, "")),
                unit.idle_since if unit.status == "available" else unit.since,
            )
            for unit in self.units
        ]
        needs = [need for call in range(len(self.calls)) for need in self._needs(call)]
        unknown = np.array([unit.sighting.evidence == "none" for unit in self.units], bool)
        arrays = (self.eta_s, self._blocked | unknown, self._able(needs))
        for array in arrays:
            # A policy that wrote to these would corrupt the advice, and its own fallback.
            array.setflags(write=False)
        places, posts = [each.place for each in self.incidents], [unit.post for unit in self.units]
        region = self.board.region
        return DispatchProblem(
            region, candidates, self.calls, needs, *arrays, self._losses.in_calls, places, posts
        )

    def _able(self, needs: list[Need]) -> Flags:
        able = np.array([self.suits(need) for need in needs], bool)
        able = able.reshape(len(needs), len(self.units))
        for declined in self.state.declined:
            rows = [self.calls[need.call].id == declined.target for need in needs]
            for at, unit in enumerate(self.units):
                if unit.id == declined.unit and unit.incident != declined.target:
                    able[rows, at] = False
        for at, unit in enumerate(self.units):
            if unit.rerouted and not unit.released:
                able[[self.calls[need.call].id != unit.incident for need in needs], at] = False
        return able

    def _sort_units(self, rides: Mapping[str, str]) -> None:
        """A unit that is busy with an incident that Toneout does not know is left alone."""
        holds, incidents = self.state.holds, self.board.incidents
        for unit in self.board.units.values():
            if unit.patients:
                self._sort_carrier(unit, rides)
                continue
            incident = unit.incident if unit.incident in incidents else None
            if unit.id in holds:
                self.held[holds[unit.id].incident].append(len(self.units))
            elif unit.status in ROLLING and incident:
                self.rolling[incident].append(len(self.units))
            elif not (unit.status == "available" or (unit.status in ROLLING and unit.released)):
                if unit.status in ATTENDING and incident:
                    self.attending[incident].append(unit)
                continue
            self.units.append(unit)

    def _sort_carrier(self, unit: Unit, rides: Mapping[str, str]) -> None:
        incidents, hold = self.board.incidents, self.state.holds.get(unit.id)
        attended = [each.incident for each in unit.patients]
        if unit.status in ATTENDING:
            attended.append(unit.incident)
        for incident in dict.fromkeys(attended):
            if incident and incident in incidents:
                self.attending[incident].append(unit)
        second = hold.incident if hold else rides.get(unit.id)
        second = unit.incident if unit.fetches_second else second
        if second and second in incidents:
            self.sharing[second].append(unit)

    def _call(self, incident: Incident) -> OpenCall:
        priority = self.board.region.config.priority(incident.priority)
        waited_s = max(0.0, self.board.now - incident.received_at)
        left_s = priority.target_s - waited_s
        return OpenCall(incident.id, incident.priority, priority.siren, waited_s, left_s)

    def _needs(self, call: int) -> list[Need]:
        incident, region = self.incidents[call], self.board.region
        held = {self.units[at].id: self.units[at].type for at in self.held.get(incident.id, ())}
        if self.sharing:
            held |= {unit.id: unit.type for unit in self.sharing.get(incident.id, ())}
        unmet = incident.unmet_with(region, held) if held else incident.unmet
        rolling = [
            at
            for at in self.rolling.get(incident.id, ())
            if self.units[at].id not in incident.reached
        ]
        rolling.sort(key=lambda at: self.eta_s[call, at])
        matched = match_needs(region, unmet, [self.units[at].type for at in rolling])
        alone = not (incident.reached or rolling or held)
        priority, waited_s = region.config.priority(incident.priority), self.calls[call].waited_s
        return [
            Need(
                call,
                need,
                None if unit is None else rolling[unit],
                first=alone and at == 0,
                left_s=priority.target_for_s(need) - waited_s,
            )
            for at, (need, unit) in enumerate(zip(unmet, matched, strict=True))
        ]

    def _time_drives(self) -> None:
        board, shape = self.board, (len(self.calls), len(self.units))
        self.eta_s, self._blocked = np.zeros(shape), np.zeros(shape, bool)
        self._rough = np.zeros(shape, bool)
        if not self.calls:
            return
        self._where = [board.locate(unit) for unit in self.units]
        origins = [where.place for where in self._where]
        for siren in (True, False):
            if rows := [at for at, call in enumerate(self.calls) if call.siren == siren]:
                targets = [self.incidents[at].place for at in rows]
                if len(origins) > LARGE_FLEET:
                    drives, self._rough[rows] = board.router.shortlisted_drives(
                        origins, targets, siren, partial(self._shortlist, rows)
                    )
                else:
                    drives = board.router.drives(origins, targets, siren)
                if len(rows) == len(self.calls):
                    self.eta_s, self._blocked = drives
                else:
                    self.eta_s[rows], self._blocked[rows] = drives
        if board.region.config.turnout_s:
            self.eta_s += [
                board.turnout_s(*pair) for pair in zip(self.units, self._where, strict=True)
            ]

    def _shortlist(self, calls: list[int], rough_s: Floats) -> Flags:
        """Each call's own units, and the nearest free ones of each type that it needs."""
        wanted = np.zeros(rough_s.shape, bool)
        free = np.array([unit.status == "available" for unit in self.units])
        more = self.board.region.config.dispatch.alternates + _SPARES
        for row, call in enumerate(calls):
            incident, order = self.incidents[call], rough_s[row].argsort(kind="stable")
            wanted[row, self.held.get(incident.id, []) + self.rolling.get(incident.id, [])] = True
            for need in set(incident.unmet):
                fitting = order[(self._of_type(need) & free)[order]]
                wanted[row, fitting[: len(incident.unmet) + more]] = True
        return wanted

    @property
    def coverage_given_up(self) -> dict[str, float]:
        """By unit: the fall in the share of calls reached in time, if it is sent."""
        shares = self._losses.shares_and_calls[0].tolist()
        return {unit.id: share for unit, share in zip(self.units, shares, strict=True)}

    @cached_property
    def _losses(self) -> "_Losses":
        return _Losses(self.board, self.coverage, self.units, self.state.holds)


@dataclass
class _Losses:
    """Apart from the situation, since a cycle through its problem would pin an old forecast."""

    board: Board
    coverage: Coverage
    units: list[Unit]
    held: Container[str]

    def in_calls(self) -> Floats:
        shares, calls = self.shares_and_calls
        return calls * shares

    @cached_property
    def shares_and_calls(self) -> tuple[Floats, Floats]:
        board, times = self.board, self.coverage.zone_times()
        by_role: dict[str, dict[int, Unit]] = defaultdict(dict)
        for at, unit in enumerate(self.units):
            if unit.status == "available" and unit.id not in self.held:
                by_role[board.region.role(unit.type)][at] = unit
        shares, calls = np.zeros((2, len(self.units)))
        for role, units in by_role.items():
            idle = {unit.id: times.zones.of_post.get(unit.post or "") for unit in units.values()}
            outlook = Outlook(board, times, role, idle)
            shares[list(units)], calls[list(units)] = outlook.losses(), outlook.calls
        return shares, calls


def _shared_with(unit: Unit, incident: str) -> str | None:
    first = unit.patients[0].incident
    return None if first == incident else first
