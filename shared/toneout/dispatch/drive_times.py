"""Times the units' drives to the calls of one solve."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from toneout.fleet.board import Board
from toneout.fleet.reckoning import UnitLocation
from toneout.fleet.unit import Unit
from toneout.geo import Flags, Floats, Place
from toneout.routing.router import LARGE_FLEET


class Eta(NamedTuple):
    seconds: float
    blocked: bool
    estimated: bool


class DriveTimes:
    """`eta_s` and `blocked` are by call and unit, and count turnout.

    In a large fleet only some pairs are timed in full. `shortlist` is given some calls with their
    rough times, and picks those pairs.
    """

    def __init__(
        self,
        board: Board,
        units: Sequence[Unit],
        places: Sequence[Place],
        sirens: Sequence[bool],
        shortlist: Callable[[list[int], Floats], Flags],
    ) -> None:
        self._board, self._units, self._places, self._sirens = board, units, places, sirens
        shape = len(places), len(units)
        self.eta_s, self.blocked = np.zeros(shape), np.zeros(shape, bool)
        self._rough = np.zeros(shape, bool)
        self._wait_s = np.zeros(shape)
        if not places:
            return
        origins = [where.place for where in self.where]
        for siren, calls in self._calls_by_siren().items():
            targets = [places[call] for call in calls]
            if len(origins) > LARGE_FLEET:
                drives, self._rough[calls] = board.router.shortlisted_drives(
                    origins, targets, siren, partial(shortlist, calls)
                )
            else:
                drives = board.router.drives(origins, targets, siren)
            if len(calls) == len(places):
                self.eta_s, self.blocked = drives
            else:
                self.eta_s[calls], self.blocked[calls] = drives
            if board.region.config.turnout_s:
                pairs = zip(units, self.where, strict=True)
                self.eta_s[calls] += [board.turnout_s(*pair, siren) for pair in pairs]

    def add_waits(self, wait_s: Floats) -> None:
        """By call and unit: how long it is before the unit can set out."""
        self._wait_s, self.eta_s = wait_s, self.eta_s + wait_s

    @cached_property
    def where(self) -> list[UnitLocation]:
        """By unit."""
        return [self._board.locate(unit) for unit in self._units]

    def eta(self, call: int, unit: int) -> Eta:
        """Timed in full, even where `eta_s` is rough."""
        where = self.where[unit]
        if not self._rough[call, unit]:
            seconds, blocked = self.eta_s[call, unit], self.blocked[call, unit]
            return Eta(float(seconds), bool(blocked), where.estimated)
        wait_s = self._board.turnout_s(self._units[unit], where, self._sirens[call])
        wait_s += self._wait_s.item(call, unit)
        return self.eta_from(call, where.place, wait_s, where.estimated)

    def eta_from(self, call: int, origin: Place, wait_s: float, estimated: bool) -> Eta:
        drive = self._board.router.drives([origin], [self._places[call]], self._sirens[call])
        return Eta(wait_s + float(drive.seconds[0, 0]), bool(drive.blocked[0, 0]), estimated)

    def of_others_s(self, units: Sequence[Unit]) -> Floats:
        """By call and unit, for units that are not in the solve, as if they set out now."""
        origins = [self._board.locate(unit).place for unit in units]
        seconds = np.zeros((len(self._places), len(units)))
        for siren, calls in self._calls_by_siren().items():
            targets = [self._places[call] for call in calls]
            seconds[calls] = self._board.router.drives(origins, targets, siren).seconds
        return seconds

    def _calls_by_siren(self) -> dict[bool, list[int]]:
        calls: dict[bool, list[int]] = {}
        for call, siren in enumerate(self._sirens):
            calls.setdefault(siren, []).append(call)
        return calls
