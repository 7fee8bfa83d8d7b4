"""Expected coverage over the minutes ahead, from where the units will really be.

It is Daskin's expected coverage, taken at a few moments. A unit on its way to a post counts where
it will be at each, and one with a patient counts at its hospital, by its chance of being clear.
"""

from collections.abc import Mapping

import numpy as np

from toneout.fleet.board import Board
from toneout.fleet.unit import Unit
from toneout.geo import Floats, Ints
from toneout.relocation.coverage.zones import MOMENTS, ZoneTimes

_LEAST_CALLS_A_UNIT_DAY = 3.0
"""A region may say where its calls come from without saying how many there are."""


class Outlook:
    """For the units of one role. Values are shares of the calls that are reached in time."""

    def __init__(
        self, board: Board, times: ZoneTimes, role: str, idle: Mapping[str, int | None]
    ) -> None:
        """`idle` has each idle unit's post, as an index into the region's."""
        region, self._times = board.region, times
        self._row = {unit: at for at, unit in enumerate(idle)}
        self._worth: dict[tuple[str, ...], Floats] = {}
        self.zone = [times.zones.of(board.locate(board.units[unit]).place) for unit in idle]
        """Where each idle unit is now."""
        where = np.empty((len(idle), MOMENTS), np.int64)
        for at, (zone, post) in enumerate(zip(self.zone, idle.values(), strict=True)):
            where[at] = zone if post in (None, zone) else times.paths(zone)[post]
        self._hit_from = times.hit(role)
        self._hit = self._hit_from[where]
        self.period = region.demand_period(board.now)
        rate = times.zones.cells.in_period(self.period)
        self._missed = rate / rate.sum() * (1 - self._hit).prod(axis=0)
        self._credit_returning_units(board, role)
        calls_a_day = max(float(rate.sum()), _LEAST_CALLS_A_UNIT_DAY * len(board.units))
        calls_a_day *= region.demand_factor(board.now)
        self.calls = calls_a_day * region.config.move_up.horizon_s / 86_400
        """How many calls are expected over the horizon."""

    def total(self) -> float:
        return float(1 - self._missed.sum() / MOMENTS)

    def losses(self) -> Floats:
        """For each idle unit, what is lost if it leaves."""
        return _tidy((self._missed * self._hit / (1 - self._hit)).sum(axis=(1, 2)))

    def worth(self, units: list[str]) -> Floats:
        """By unit and post: what the unit adds to the others by going there, or by staying."""
        if (key := tuple(units)) not in self._worth:
            self._worth[key] = self._work_out_worth([self._row[unit] for unit in units])
        return self._worth[key].copy()

    def _work_out_worth(self, rows: list[int]) -> Floats:
        without = (self._missed / (1 - self._hit[rows])).reshape(len(rows) * MOMENTS, -1)
        adds = (without @ self._hit_from.T).reshape(len(rows), MOMENTS, -1)
        paths: Ints = np.array([self._times.paths(self.zone[row]) for row in rows])
        return _tidy(
            adds[np.arange(len(rows))[:, None, None], np.arange(MOMENTS), paths].sum(axis=2)
        )

    def drives_s(self, units: list[str]) -> Floats:
        """By unit and post, from zone to zone."""
        zones = [self.zone[self._row[unit]] for unit in units]
        return self._times.drive_s()[zones, : len(self._times.zones.of_post)]

    def _credit_returning_units(self, board: Board, role: str) -> None:
        returning = [
            self._hospital_and_arrival(unit, board)
            for unit in board.units.values()
            if unit.status in ("transporting", "at_hospital")
            and board.region.hospitals
            and board.region.role(unit.type) == role
        ]
        if returning:
            hospitals, arrivals_s = zip(*returning, strict=True)
            there_s = np.maximum(0, self._times.moments_s - np.array(arrivals_s)[:, None])
            clear = -np.expm1(-there_s / board.state.handovers.mean_s)
            hit = self._hit_from[list(hospitals)]
            self._missed *= (1 - clear[:, :, None] * hit[:, None, :]).prod(axis=0)

    def _hospital_and_arrival(self, unit: Unit, board: Board) -> tuple[int, float]:
        zones, seen = self._times.zones, unit.sighting
        drive_s = self._times.drive_s()[zones.of(seen.place)]
        hospital = zones.of_hospital.get(unit.hospital or unit.advised_hospital or "")
        if hospital is None:
            hospital = min(zones.of_hospital.values(), key=drive_s.__getitem__)
        if unit.status == "at_hospital":
            return hospital, 0.0
        return hospital, max(0.0, drive_s[hospital] - (board.now - seen.time))


def _tidy(summed: Floats) -> Floats:
    # The last digits depend on the processor, and must not break ties.
    return (summed / MOMENTS).round(10)
