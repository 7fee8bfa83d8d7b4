"""The units that a plan may move, and the room that the other units leave them."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean

import numpy as np

from toneout.errors import InputError
from toneout.geo import Ints
from toneout.planning.folder import planned_units
from toneout.region.calls import Call, needs_of
from toneout.region.model import AMBULANCE, Post, Region
from toneout.region.settings.config import type_key


def fixed_posts(region: Region) -> tuple[str, ...]:
    return tuple(post.id for post in region.posts.values() if not post.is_node)


class Roster:
    """A region's units of one role, which a plan may move, and the room for them at each site."""

    def __init__(self, region: Region, sites: Sequence[Post], unit_type: str | None) -> None:
        self._region = region
        self.moving = planned_units(region, unit_type)
        named = type_key(unit_type or AMBULANCE)
        self.types = [unit.type for unit in self.moving] or region.types_of(named)[:1]
        self.role = region.role(self.types[0])
        if len(self.moving) < len(planned_units(region, self.role)):
            raise InputError(
                f"{named} units cover for the other {self.role}s, so they are planned together; "
                f"use --unit-type {self.role}"
            )
        self.restock_s = fmean(region.config.unit_types[kind].restock_s for kind in self.types)
        homes = Counter(unit.station for unit in self.moving)
        based = Counter(unit.station for unit in region.units.values()) - homes
        self.others = np.array([based[site.id] for site in sites], np.int64)
        """The units of other roles at each site."""
        self.room: Ints = (np.array([site.capacity for site in sites]) - self.others).clip(0)
        self._homes = np.array([homes[site.id] for site in sites], np.int64)
        self._served = {
            need
            for need in region.config.unit_types
            if any(region.serves(kind, need) for kind in self.types)
        }

    @property
    def present(self) -> Ints | None:
        """The units at each site today, unless there are none or some stand elsewhere."""
        return self._homes if 0 < self._homes.sum() == len(self.moving) else None

    def present_or_refuse(self) -> Ints:
        if not self.moving:
            raise InputError(f"{self._region.name} has no {self.role} in units.csv")
        if self.present is None:
            raise InputError("some units are based at sites that are not candidates; add those")
        return self._homes

    def own_calls(self, calls: Sequence[Call]) -> list[Call]:
        """Those that need a unit of the role. Refuses calls of which none does."""
        if not (own := [call for call in calls if self.units_needed(call)]):
            raise InputError(
                f"too few calls need a unit of the role {self.role} to plan on; "
                "give a history whose needs or call types ask for one"
            )
        return own

    def units_needed(self, call: Call) -> int:
        needs = needs_of(call, self._region.config)
        return sum(count for need, count in needs.items() if need in self._served)
