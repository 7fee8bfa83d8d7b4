"""Empty driving, set against what sending each unit back would have taken."""

from dataclasses import dataclass, field

from toneout.fleet.board import Board
from toneout.fleet.unit import Unit
from toneout.relocation.coverage.zones import ZoneTimes

_DOUBLING_S = 1250.0
"""Each unit's share of the excess that doubles the price of driving."""

_MOST_CREDIT_S, _MOST_EXCESS_S = 600.0, 5400.0


def surcharge_for(excess_s: float) -> float:
    return float(2.0 ** (max(0.0, excess_s) / _DOUBLING_S))


def with_change(excess_s: float, change_s: float, fleet: int) -> float:
    return min(max(excess_s + change_s / fleet, -_MOST_CREDIT_S), _MOST_EXCESS_S)


@dataclass(slots=True)
class Drive:
    began: float
    seconds: float

    def driven_s(self, now: float) -> float:
        """A call may cut it short."""
        return min(max(now - self.began, 0.0), self.seconds)


@dataclass
class Mileage:
    """Compares the empty driving that was advised with what going back would have taken."""

    excess_s: dict[str, float] = field(default_factory=dict)
    """By role, for each unit."""
    legs: dict[str, Drive] = field(default_factory=dict)
    """Each idle unit's drive to its post."""
    returns: dict[str, Drive] = field(default_factory=dict)
    """The drive back to where it came from, which it would otherwise be making."""
    origins: dict[str, str] = field(default_factory=dict)
    """The post nearest to where each unit was when it was last sent."""

    def surcharge(self, role: str) -> float:
        return surcharge_for(self.excess_s.get(role, 0.0))

    def note(self, unit: Unit, was_idle: bool, board: Board, times: ZoneTimes) -> None:
        """Call when a unit has become idle, changed its post or stopped being idle."""
        zones, region, now = times.zones, board.region, board.now
        drive_s = times.drive_s()[zones.of(unit.sighting.place), : len(zones.of_post)]
        change_s = leg.driven_s(now) if (leg := self.legs.pop(unit.id, None)) else 0.0
        if unit.post:
            self.legs[unit.id] = Drive(now, float(drive_s[zones.of_post[unit.post]]))
        if unit.status != "available":
            self.origins[unit.id] = list(zones.of_post)[drive_s.argmin()]
            if back := self.returns.pop(unit.id, None):
                change_s -= region.config.move_up.empty_ratio * back.driven_s(now)
        elif not was_idle:
            origin = zones.of_post.get(self.origins.get(unit.id, ""), drive_s.argmin())
            self.returns[unit.id] = Drive(now, float(drive_s[origin]))
        if change_s:
            role = region.cover_roles(unit.type)[0]
            fleet = sum(
                n
                for kind, n in board.index.type_counts.items()
                if region.cover_roles(kind)[0] == role
            )
            self.excess_s[role] = with_change(self.excess_s.get(role, 0.0), change_s, fleet)
