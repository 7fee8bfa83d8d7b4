"""An open incident, as the deciders know it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from toneout.events.internal import Needed
from toneout.geo import Place
from toneout.region.model import Region


@dataclass(slots=True)
class Arrival:
    unit_type: str
    time: float


@dataclass(slots=True)
class Incident:
    id: str
    place: Place
    priority: int
    priority_assumed: bool
    received_at: float
    needs: Needed
    hospital: str | None
    reached: dict[str, Arrival] = field(default_factory=dict)
    """Each unit that has reached the scene."""
    unmet: list[str] = field(default_factory=list)
    """The needs that those units leave, as of the last `recount`."""

    def recount(self, region: Region) -> None:
        self.unmet = self.unmet_with(region, {})

    def unmet_with(self, region: Region, coming: Mapping[str, str]) -> list[str]:
        """The needs left once these units, given with their types, have arrived too."""
        types = {unit: arrival.unit_type for unit, arrival in self.reached.items()} | dict(coming)
        needs = _listed_needs(region, self.needs)
        matched = match_needs(region, needs, list(types.values()))
        return [need for need, unit in zip(needs, matched, strict=True) if unit is None]


def _listed_needs(region: Region, needs: dict[str, int]) -> list[str]:
    """An entry for each unit needed, those that fewest types can meet first."""
    listed = [need for need, count in needs.items() for _ in range(count)]
    if len(needs) > 1:
        types = region.config.unit_types
        listed.sort(key=lambda need: (sum(region.serves(name, need) for name in types), need))
    return listed


def match_needs(
    region: Region, needs: Sequence[str], unit_types: Sequence[str]
) -> list[int | None]:
    """For each need, which of these units meets it, if any.

    As many needs as can be are met, earlier ones first (Kuhn's augmenting paths).
    """
    if not unit_types:
        return [None] * len(needs)
    if len(needs) == len(unit_types) == 1:
        return [0 if region.serves(unit_types[0], needs[0]) else None]
    need_of: dict[int, int] = {}

    def place(need: int, tried: set[int]) -> bool:
        able = [at for at, name in enumerate(unit_types) if region.serves(name, needs[need])]
        for unit in sorted(able, key=lambda at: at in need_of):
            if unit not in tried:
                tried.add(unit)
                if unit not in need_of or place(need_of[unit], tried):
                    need_of[unit] = need
                    return True
        return False

    for need in range(len(needs)):
        if len(need_of) < len(unit_types):
            place(need, set())
    unit_of = {need: unit for unit, need in need_of.items()}
    return [unit_of.get(need) for need in range(len(needs))]
