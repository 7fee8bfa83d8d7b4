"""An open incident, as the deciders know it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from toneout.geo import Place
from toneout.region.model import Region


@dataclass(slots=True)
class Incident:
    id: str
    place: Place
    priority: int
    priority_assumed: bool
    received_at: float
    needs: dict[str, int]
    hospital: str | None
    reached: dict[str, str] = field(default_factory=dict)
    """Each unit that has reached the scene, with its type."""


def listed_needs(region: Region, needs: dict[str, int]) -> list[str]:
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


def unmet_needs(region: Region, needs: Sequence[str], unit_types: Sequence[str]) -> list[str]:
    matched = match_needs(region, needs, unit_types)
    return [need for need, unit in zip(needs, matched, strict=True) if unit is None]
