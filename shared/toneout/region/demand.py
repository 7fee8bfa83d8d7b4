"""Where calls come from: `demand.csv`, or else the best evidence that the folder has."""

from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.geo import Flags, Floats, Place, cartesian_m
from toneout.region.calls import read_call_times, read_coordinates
from toneout.region.files import RegionTable, no_demand, read_demand_points
from toneout.region.gaps import find_gaps
from toneout.region.model import AMBULANCE, Demand
from toneout.region.settings.config import RegionConfig, type_key
from toneout.region.week import HOURS_FILE, read_hours, read_period_factors
from toneout.routing.network import Network

_CELL_M = 400.0


def read_demand(folder: Path, config: RegionConfig, network: Network, warn: Warn) -> Demand:
    path, by_period = folder / "demand.csv", None
    if path.exists():
        table, rate, lat, lon = read_demand_points(path, partial(RegionTable, warn=warn))
        if not rate.any():
            raise InputError(f"{path}: no row has any calls; remove the file to use calls.csv")
        if ((factors := read_period_factors(table)) != 1).any():
            by_period = factors
    elif (path := folder / "calls.csv").exists() and len(
        table := RegionTable(path, ("time", "lat", "lon"), warn)
    ):
        times = read_call_times(table, config.timezone)
        days = max(1.0, find_gaps(times).days)
        lat, lon, counts = _gather(*read_coordinates(table))
        rate = counts / days
    else:
        warn(no_demand(folder))
        lat, lon, counts = _gather(network.lat[network.access], network.lon[network.access])
        rate = counts / counts.sum()
    places, inside = _placed(path, lat, lon, rate, config, network, warn)
    by_hour = read_hours(folder, warn)
    demand = Demand(
        places,
        rate[inside],
        None if by_period is None else by_period[:, inside],
        None if by_hour is None else by_hour / by_hour.mean(),
    )
    for role, path in role_files(folder, config, warn).items():
        _, rate, lat, lon = read_demand_points(path, partial(RegionTable, warn=warn))
        places, inside = _placed(path, lat, lon, rate, config, network, warn)
        demand = _with_role(demand, role, places, rate[inside])
    return demand


def role_files(folder: Path, config: RegionConfig, warn: Warn) -> dict[str, Path]:
    """Each `demand_ROLE.csv`, by its role."""
    roles = [name for name, kind in config.unit_types.items() if not kind.carries_patients]
    found = {}
    for path in sorted(folder.glob("demand_*.csv")):
        if (role := type_key(path.stem.removeprefix("demand_"))) in (AMBULANCE, *roles):
            found[role] = path
        elif path.name != HOURS_FILE:
            known = ", ".join([AMBULANCE, *roles])
            warn(f"{path}: {role!r} is not one of the roles {known}, so the file is ignored")
    return found


def _with_role(demand: Demand, role: str, places: list[Place], rate: Floats) -> Demand:
    """A point that only this role has counts for no other."""
    index = {place: at for at, place in enumerate(demand.places)}
    new = [place for place in dict.fromkeys(places) if place not in index]
    index |= {place: at for at, place in enumerate(new, len(demand.places))}
    own = np.bincount([index[each] for each in places], rate, len(demand.places) + len(new))
    factors, more = demand.period_factors, (0, len(new))
    return Demand(
        [*demand.places, *new],
        np.pad(demand.calls_per_day, more),
        None if factors is None else np.pad(factors, ((0, 0), more), constant_values=1),
        demand.hour_factors,
        {name: np.pad(rates, more) for name, rates in demand.by_role.items()}
        | {role: own.astype(np.float64)},
    )


def _placed(
    path: Path,
    lat: Floats,
    lon: Floats,
    rate: Floats,
    config: RegionConfig,
    network: Network,
    warn: Warn,
) -> tuple[list[Place], Flags]:
    """The places of the points that are inside the region, and which those are."""
    # A point stands for the calls around it, so it needs a street, as a site does.
    places = network.places(lat, lon, is_site=True)
    inside = np.array([place.off_road_m for place in places]) <= config.outside_km * 1000
    if not rate[inside].sum():
        raise InputError(f"{path}: no demand within {config.outside_km:g} km of the roads")
    if not inside.all():
        warn(f"{path}: {(~inside).sum()} demand points are outside the region, and are left out")
    return list(compress(places, inside)), inside


def _gather(lat: Floats, lon: Floats) -> tuple[Floats, Floats, Floats]:
    """Merge points by grid cell, each at its first member, which is sure to be on land."""
    cells = np.floor(cartesian_m(lat, lon) / _CELL_M)
    _, first, counts = np.unique(cells, axis=0, return_index=True, return_counts=True)
    return lat[first], lon[first], counts.astype(np.float64)
