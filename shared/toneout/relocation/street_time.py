"""How long each crew has stood at street posts, for a region that limits it."""

from dataclasses import dataclass, field

from toneout.fleet.board import Board
from toneout.fleet.unit import Unit
from toneout.region.week import hour_of_week
from toneout.relocation.mileage import Drive

SHIFT_S = 12 * 3600.0

SHORTEST_STAY_S = 600.0
"""A crew with less of its time left is sent to no street post."""


def counted_s(arrived: float, left: float, now: float) -> float:
    """The part of a stay that falls in the last shift."""
    return max(0.0, min(left, now) - max(arrived, now - SHIFT_S))


@dataclass
class StreetTime:
    stays: dict[str, list[tuple[float, float | None]]] = field(default_factory=dict)
    """By unit: when it got or gets to each street post, and when it left."""

    def note(self, unit: Unit, leg: Drive | None, board: Board) -> None:
        """Call when a unit has changed its post, with its drive to the new one."""
        now, stays = board.now, self.stays.pop(unit.id, [])
        stays = [(arrived, now if left is None else left) for arrived, left in stays]
        stays = [each for each in stays if counted_s(each[0], each[1] or now, now)]
        if leg and unit.post and not board.region.posts[unit.post].is_station:
            stays.append((leg.began + leg.seconds, None))
        if stays and board.region.config.move_up.street_min_per_shift is not None:
            self.stays[unit.id] = stays

    def left_s(self, unit: str, board: Board) -> float:
        """How much longer it may stand at street posts. Nothing, outside their hours."""
        config, now = board.region.config, board.now
        settings = config.move_up
        if settings.street_hours and not settings.is_street_hour(
            hour_of_week(now, config.timezone)
        ):
            return 0.0
        if settings.street_min_per_shift is None:
            return float("inf")
        stood_s = sum(counted_s(start, end or now, now) for start, end in self.stays.get(unit, ()))
        return 60 * settings.street_min_per_shift - stood_s
