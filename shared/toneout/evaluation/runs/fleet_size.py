"""The region with a larger or smaller fleet."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from toneout.errors import InputError
from toneout.geo import Floats, Place
from toneout.region.model import Region, RosteredUnit
from toneout.relocation.coverage.in_time import share_in_time

_BUSY_FRACTION = 0.4
_SOFTNESS = 0.1


def main_units(region: Region) -> list[RosteredUnit]:
    """Those of the role that has the most. Only these are added to or taken from."""
    units = [*filter(region.is_staffed, region.units.values())] or [*region.units.values()]
    ((role, _),) = Counter(region.role(unit.type) for unit in units).most_common(1)
    return [unit for unit in units if region.role(unit.type) == role]


def added_type(region: Region) -> str:
    return Counter(unit.type for unit in main_units(region)).most_common(1)[0][0]


def check_size(region: Region, size: int) -> None:
    if size < (fewest := len(region.units) - len(main_units(region)) + 1):
        raise InputError(f"--fleet: {size} is too few; this fleet can shrink to {fewest} units")


def resized(region: Region, size: int) -> Region:
    if size == len(region.units):
        return region
    check_size(region, size)
    count = size - len(region.units) + len(main_units(region))
    return with_main_units(region, ranked_units(region, count)[:count])


def with_main_units(region: Region, chosen: Sequence[RosteredUnit]) -> Region:
    """These in place of `main_units`. A station is given room for any that are new to it."""
    dropped = {unit.id for unit in main_units(region)} - {unit.id for unit in chosen}
    units = {name: unit for name, unit in region.units.items() if name not in dropped}
    units |= {unit.id: unit for unit in chosen}
    housed, posts = Counter(unit.station for unit in units.values()), dict(region.posts)
    for home in {unit.station for unit in chosen if unit.id not in region.units}:
        posts[home] = replace(posts[home], capacity=max(posts[home].capacity, housed[home]))
    return replace(region, units=units, posts=posts)


def ranked_units(region: Region, count: int) -> list[RosteredUnit]:
    """All of `main_units`, the most needed first, and then new ones until there are `count`.

    Units go and come one at a time, where expected coverage loses least or gains most.
    """
    main, posts = main_units(region), region.posts
    homes = {unit.station for unit in main}
    bases = [post for post in posts.values() if post.is_station or post.id in homes]
    in_time = _in_time(region, [base.place for base in bases])
    reach = {base.id: (1 - _BUSY_FRACTION) * row for base, row in zip(bases, in_time, strict=True)}

    def uncovered(units: list[RosteredUnit]) -> Floats:
        missed = np.prod([1 - reach[unit.station] for unit in units], axis=0)
        return np.asarray(region.demand.calls_per_day * missed)

    ranked: list[RosteredUnit] = []
    kept = list(main)
    while kept:
        left = uncovered(kept)
        spare = min(reversed(kept), key=lambda unit: (left / (1 - reach[unit.station])).sum())
        kept.remove(spare)
        ranked.insert(0, spare)
    names = (name for n in itertools.count(1) if (name := f"extra-{n}") not in region.units)
    housed = Counter(unit.station for unit in region.units.values())
    while len(main) < count:
        left = uncovered(main)
        roomy = [base for base in bases if housed[base.id] < base.capacity]
        home = max(roomy or bases, key=lambda base: left @ reach[base.id]).id
        housed[home] += 1
        main.append(RosteredUnit(next(names), added_type(region), home))
    return ranked + main[len(ranked) :]


def _in_time(region: Region, origins: list[Place]) -> Floats:
    """By origin and demand point: the share of calls that a unit from there reaches in time."""
    config, points, router = region.config, region.demand.places, region.router()
    drive_s = {siren: router.drives(origins, points, siren).seconds.T for siren in (True, False)}
    lead_s = config.call_handling_s + config.turnout_s
    return share_in_time(config, lambda siren: drive_s[siren] + lead_s, _SOFTNESS)
