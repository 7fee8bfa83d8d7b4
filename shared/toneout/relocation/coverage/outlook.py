"""Expected coverage over the minutes ahead, from where the units will really be.

It is Daskin's expected coverage, taken at a few moments. A unit on its way to a post counts where
it will be at each, and a busy one where it will clear, by its chance of being clear.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from toneout.fleet.board import Board
from toneout.fleet.board_state import BoardState
from toneout.fleet.unit import Unit
from toneout.geo import Floats, Place
from toneout.region.model import Region
from toneout.relocation.coverage.zones import ZoneTimes

BUSY = np.dtype(
    [("zone", np.int64), ("wait_s", np.float64), ("stayed_s", np.float64), ("on_scene", np.bool_)],
    align=True,
)
"""A unit's stay in a zone, at a scene or a hospital, which has begun or begins after `wait_s`."""

_LEAST_CALLS_A_UNIT_DAY = 3.0
"""A region may say where its calls come from without saying how many there are."""


def calls_ahead(region: Region, role: str, rate: Floats, units: int) -> float:
    """How many calls are expected over the horizon, at an average hour. `rate` is a day's."""
    calls_a_day = float(rate.sum())
    if role not in region.demand.by_role:
        calls_a_day = max(calls_a_day, _LEAST_CALLS_A_UNIT_DAY * units)
    return calls_a_day * region.config.move_up.horizon_s / 86_400


def stay_rows(state: BoardState) -> Floats:
    """At hospital and on scene: a stay's mean, its deviation, and the share that free the unit."""
    handovers, scenes = state.handovers, state.scenes
    at_hospital = handovers.mean_s, handovers.deviation_s, 1.0
    return np.array([at_hospital, (scenes.mean_s, scenes.deviation_s, state.freed_on_scene)])


class Outlook:
    """For the units of one role. Values are shares of the calls that are reached in time."""

    def __init__(
        self,
        board: Board,
        times: ZoneTimes,
        role: str,
        idle: Mapping[str, int | None],
        places: Sequence[Place] | None = None,
    ) -> None:
        """`idle` has each idle unit's post, as an index into the region's.

        `places` says where each of them is, if the caller has already asked the board.
        """
        from toneout.relocation.coverage import sums

        region, self._sums = board.region, sums
        self._times, self._cover = times, times.cover(role)
        self._row = {unit: at for at, unit in enumerate(idle)}
        self._worth: dict[tuple[str, ...], Floats] = {}
        if places is None:
            places = [board.locate(board.units[unit]).place for unit in idle]
        posts = (-1 if post is None else post for post in idle.values())
        rows = [*zip(map(times.zones.of, places), posts, strict=True)]
        self._idle = np.array(rows, np.int64).reshape(-1, 2)
        busy = [
            self._stay(unit, board)
            for unit in board.units.values()
            if (
                unit.status == "on_scene"
                or (unit.status in ("transporting", "at_hospital") and region.hospitals)
            )
            and role in region.cover_roles(unit.type)
            and unit.id not in region.neighbours
        ]
        self._busy = np.array(busy, BUSY)
        self._stays = stay_rows(board.state)
        self.period = region.demand_period(board.now)
        rate = times.zones.cells.in_period(self.period, role)
        self._shares = rate / rate.sum()
        self.calls = calls_ahead(region, role, rate, len(board.units))
        """How many calls are expected over the horizon."""
        self.calls *= region.demand_factor(board.now)
        self._look_ahead()

    def send(self, unit: str, post: int) -> None:
        """Count an idle unit as going to this post from now on."""
        self._idle[self._row[unit], 1] = post
        self._worth.clear()
        self._look_ahead()

    def total(self) -> float:
        return round(float(1 - self._missed.sum()), 12) + 0.0

    def losses(self) -> Floats:
        """For each idle unit, what is lost if it leaves."""
        return self._sums.losses_of(self._cover, self._where, self._missed)

    def worth(self, units: list[str]) -> Floats:
        """By unit and post: what the unit adds to the others by going there, or by staying."""
        if (key := tuple(units)) not in self._worth:
            rows = np.array([self._row[unit] for unit in units], np.int64)
            ahead = self._idle, self._where, self._missed
            self._worth[key] = self._sums.worth_of(self._cover, *ahead, rows)
        return self._worth[key].copy()

    def drives_s(self, units: list[str]) -> Floats:
        """By unit and post, from zone to zone."""
        zones = self._idle[[self._row[unit] for unit in units], 0]
        return self._times.drive_s()[zones, : len(self._times.zones.of_post)]

    def _look_ahead(self) -> None:
        self._where, self._missed = self._sums.look_ahead(
            self._cover, self._shares, self._idle, self._busy, self._stays
        )

    def _stay(self, unit: Unit, board: Board) -> tuple[int, float, float, bool]:
        zones, seen, stayed_s = self._times.zones, unit.sighting, max(0.0, board.now - unit.since)
        if unit.status == "on_scene":
            return zones.of(seen.place), 0.0, stayed_s, True
        drive_s = self._times.drive_s()[zones.of(seen.place)]
        hospital = zones.of_hospital.get(unit.hospital or unit.advised_hospital or "")
        if hospital is None:
            hospital = min(zones.of_hospital.values(), key=drive_s.__getitem__)
        if unit.status == "at_hospital":
            return hospital, 0.0, stayed_s, False
        return hospital, max(0.0, drive_s[hospital] - (board.now - seen.time)), 0.0, False
