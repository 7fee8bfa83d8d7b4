"""Where calls come from: `demand.csv`, or else the best evidence that the folder has."""

from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.geo import Floats, cartesian_m
from toneout.region.calls import read_call_times, read_coordinates
from toneout.region.files import RegionTable, no_demand, read_demand_points
from toneout.region.model import Demand
from toneout.region.settings.config import RegionConfig
from toneout.region.week import read_hours, read_period_factors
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
        days = max(1.0, (max(times) - min(times)) / 86_400)
        lat, lon, counts = _gather(*read_coordinates(table))
        rate = counts / days
    else:
        warn(no_demand(folder))
        lat, lon, counts = _gather(network.lat[network.access], network.lon[network.access])
        rate = counts / counts.sum()
    # A point stands for the calls around it, so it needs a street, as a site does.
    places = network.places(lat, lon, is_site=True)
    inside = np.array([place.off_road_m for place in places]) <= config.outside_km * 1000
    if not rate[inside].sum():
        raise InputError(f"{path}: no demand within {config.outside_km:g} km of the roads")
    if not inside.all():
        warn(f"{path}: {(~inside).sum()} demand points are outside the region, and are left out")
    by_hour = read_hours(folder, warn)
    return Demand(
        list(compress(places, inside)),
        rate[inside],
        None if by_period is None else by_period[:, inside],
        None if by_hour is None else by_hour / by_hour.mean(),
    )


def _gather(lat: Floats, lon: Floats) -> tuple[Floats, Floats, Floats]:
    """Merge points by grid cell, each at its first member, which is sure to be on land."""
    cells = np.floor(cartesian_m(lat, lon) / _CELL_M)
    _, first, counts = np.unique(cells, axis=0, return_index=True, return_counts=True)
    return lat[first], lon[first], counts.astype(np.float64)
