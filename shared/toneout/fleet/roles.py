"""Works out which unit meets which of an incident's needs."""

from collections.abc import Callable, Mapping, Sequence

from toneout.region.model import Region


def listed_needs(region: Region, needs: Mapping[str, int]) -> list[str]:
    """An entry for each unit needed, those that fewest types can meet first."""
    listed = [need for need, count in needs.items() for _ in range(count)]
    if len(needs) > 1:
        types = region.config.unit_types
        listed.sort(key=lambda need: (sum(region.serves(name, need) for name in types), need))
    return listed


def match_needs(
    region: Region, needs: Sequence[str], unit_types: Sequence[str]
) -> list[int | None]:
    """For each need, the index of the unit that meets it, if any does.

    As many needs as possible are met. Where there is a choice, earlier units are used and earlier
    needs are met, and a need goes to a unit of its own type.
    """
    if not unit_types or not needs:
        return [None] * len(needs)
    if len(needs) == len(unit_types) == 1:
        return [0 if region.serves(unit_types[0], needs[0]) else None]

    def needs_for(unit: int) -> list[int]:
        return [at for at, need in enumerate(needs) if region.serves(unit_types[unit], need)]

    used = sorted(_match(len(unit_types), needs_for, len(needs)))

    def units_for(need: int) -> list[int]:
        able = [at for at in used if region.serves(unit_types[at], needs[need])]
        return sorted(able, key=lambda at: unit_types[at] != needs[need])

    unit_of = _match(len(needs), units_for, len(used))
    return [unit_of.get(need) for need in range(len(needs))]


def _match(count: int, options: Callable[[int], list[int]], most: int) -> dict[int, int]:
    """Give each of `count` items one of its options, by Kuhn's augmenting paths.

    An item that has got an option may be moved to another, but is never left with none.
    """
    item_of: dict[int, int] = {}

    def place(item: int, tried: set[int]) -> bool:
        for option in sorted(options(item), key=lambda each: each in item_of):
            if option not in tried:
                tried.add(option)
                if option not in item_of or place(item_of[option], tried):
                    item_of[option] = item
                    return True
        return False

    for item in range(count):
        if len(item_of) < most:
            place(item, set())
    return {item: option for option, item in item_of.items()}
