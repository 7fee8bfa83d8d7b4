"""Estimates `demand.csv` and `demand_hours.csv` from `calls.csv`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial import KDTree

from toneout.errors import InputError
from toneout.evaluation.generation.arrivals import WEEK_H, hours_of_week, hours_seen
from toneout.formats.dates import DAY_S
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.formats.writing import replacing, write_csv, write_rows
from toneout.geo import EARTH_RADIUS_M, Floats, Ints, cartesian_m
from toneout.importing.calls.output import check_outputs
from toneout.importing.calls.positions import strays
from toneout.importing.demand.smoothing import (
    ENOUGH_FOR_A_WEEK_H,
    period_factors,
    smooth_hours,
    smooth_places,
)
from toneout.region.calls import read_call_times, read_coordinates
from toneout.region.week import DAYS, HOURS_FILE, HOURS_HEADER, PERIOD_OF_HOUR, PERIODS

_CELL_M, _MOST_CELLS_ACROSS = 400, 600
_FEWEST_CALLS = 20
_GAP_S, _GAP_IN_CALLS = 2 * DAY_S, 25
_DEGREE_M = EARTH_RADIUS_M * np.pi / 180


@dataclass(frozen=True, slots=True)
class DemandSummary:
    calls: int
    days: float
    calls_per_day: float
    points: int
    cell_m: int
    places_vary_by_period: bool
    busiest_hour: str
    busiest_calls_per_hour: float
    quietest_hour: str
    quietest_calls_per_hour: float
    files: list[str]


class _Grid:
    """Square cells over some points, given as a row of latitudes and one of longitudes."""

    def __init__(self, points: Floats) -> None:
        self._origin = points[:, :1]
        self._degree_m = _DEGREE_M * np.array([[1], [np.cos(np.radians(points[0].mean()))]])
        metres = self._metres(points)
        self.cell_m = max(_CELL_M, int(np.ptp(metres, axis=1).max() / _MOST_CELLS_ACROSS))
        self._corner = metres.min(axis=1, keepdims=True) - 1.5 * self.cell_m
        self.shape = tuple(self._cells(points).max(axis=1) + 2)

    def index(self, points: Floats) -> Ints:
        return np.asarray(np.ravel_multi_index(tuple(self._cells(points)), self.shape))

    def counts(self, points: Floats) -> Floats:
        counts = np.bincount(self.index(points), minlength=np.prod(self.shape))
        return counts.reshape(self.shape).astype(np.float64)

    def centres(self, cells: Ints) -> Floats:
        metres = self._corner + (cells + 0.5) * self.cell_m
        return _wrapped(self._origin + metres / self._degree_m)

    def _metres(self, points: Floats) -> Floats:
        return np.asarray(_wrapped(points - self._origin) * self._degree_m)

    def _cells(self, points: Floats) -> Ints:
        return np.asarray((self._metres(points) - self._corner) // self.cell_m, np.int64)


def _wrapped(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180


def estimate_demand(
    path: Path, folder: Path, timezone: str, warn: Warn, outside_km: float = 25
) -> DemandSummary:
    """Demand is spread only along the roads, if `folder` has them, and else only beside calls."""
    files = [folder / "demand.csv", folder / HOURS_FILE]
    check_outputs(path, *files)
    nodes = _access_nodes(folder / "nodes.csv", warn)
    times, points = _read(path, timezone, nodes, outside_km, warn)
    hours, exposure_h = hours_of_week(times, timezone), _exposure_h(path, times, timezone, warn)
    per_hour = smooth_hours(np.bincount(hours, minlength=WEEK_H).astype(np.float64), exposure_h)

    grid = _Grid(points if nodes is None else np.hstack([points, nodes]))
    counts = grid.counts(points)
    called = counts > 0
    land = binary_dilation(called) if nodes is None else called | (grid.counts(nodes) > 0)
    per_day = smooth_places(counts, land) * per_hour.sum() / 7
    factors = None
    if by_day := exposure_h.sum() >= ENOUGH_FOR_A_WEEK_H:
        # Several calls from one cell in one hour are one event, and no sign of a pattern.
        _, once = np.unique(times // 3600 * counts.size + grid.index(points), return_index=True)
        periods = PERIOD_OF_HOUR[hours[once]]
        grids = [grid.counts(points[:, once[periods == at]]) for at in range(len(PERIODS))]
        factors = period_factors(np.array(grids), land)
    places = grid.centres(np.array(np.nonzero(land)))
    if nodes is not None:
        nearest = nodes[:, KDTree(cartesian_m(*nodes)).query(cartesian_m(*places))[1]]
        places = np.where(grid.index(nearest) == grid.index(places), nearest, places)
    by_period = [] if factors is None else [factors.clip(0.001).round(3)]
    rows = np.vstack([places.round(6), per_day.round(6), *by_period]).T
    rows = rows[rows[:, 2] > 0]

    folder.mkdir(parents=True, exist_ok=True)
    replaced = [each for each in files if each.exists()]
    with replacing(files[0]) as file:
        write_rows(file, ("lat", "lon", "calls_per_day", *PERIODS)[: rows.shape[1]], rows.tolist())
        rates = enumerate(per_hour.round(5).tolist())
        write_csv(files[1], HOURS_HEADER, ((DAYS[at // 24], at % 24, rate) for at, rate in rates))
    for each in replaced:
        warn(f"{each}: replaced the file that was there")
    return DemandSummary(
        calls=len(times),
        days=round(exposure_h.sum() / 24, 2),
        calls_per_day=round(per_hour.sum() / 7, 2),
        points=len(rows),
        cell_m=grid.cell_m,
        places_vary_by_period=factors is not None,
        busiest_hour=_hour_name(int(per_hour.argmax()), by_day),
        busiest_calls_per_hour=round(per_hour.max(), 2),
        quietest_hour=_hour_name(int(per_hour.argmin()), by_day),
        quietest_calls_per_hour=round(per_hour.min(), 2),
        files=list(map(str, files)),
    )


def _hour_name(hour: int, by_day: bool) -> str:
    return f"{DAYS[hour // 24].title() if by_day else 'Any day'} {hour % 24:02}:00"


def _access_nodes(path: Path, warn: Warn) -> Floats | None:
    if not path.exists():
        return None
    table = Table(path, ("lat", "lon", "access"), warn)
    if not (access := table.flags("access")).any():
        raise InputError(f"{path}: no node has access 1")
    return np.array(read_coordinates(table))[:, access]


def _read(
    path: Path, timezone: str, nodes: Floats | None, outside_km: float, warn: Warn
) -> tuple[Floats, Floats]:
    try:
        table = Table(path, ("time", "lat", "lon"), warn)
        times, points = (
            np.array(read_call_times(table, timezone)),
            np.array(read_coordinates(table)),
        )
    except InputError as error:
        advice = "; a CAD export goes through `toneout calls import` first" * path.is_file()
        raise InputError(f"{error}{advice}") from None
    if nodes is None:
        outside = strays(*points)
    else:
        outside = KDTree(cartesian_m(*nodes)).query(cartesian_m(*points))[0] > 1000 * outside_km
    if outside.any():
        first = table.where(int(outside.argmax()))
        warn(f"{first}: {outside.sum():,} calls are outside the region, and are left out")
    times, points = times[~outside], points[:, ~outside]
    if len(times) < _FEWEST_CALLS or np.ptp(times) < 3600:
        raise InputError(
            f"{path}: too little to estimate from; it takes {_FEWEST_CALLS} calls in the region, "
            "over an hour or more"
        )
    return times, points


def _exposure_h(path: Path, times: Floats, timezone: str, warn: Warn) -> Floats:
    """How long each hour of the week was watched. A hole in the export is not a quiet spell."""
    times = np.unique(times)
    gaps_s = np.diff(times)
    holes = np.flatnonzero(gaps_s > max(_GAP_S, _GAP_IN_CALLS * np.quantile(gaps_s, 0.63)))
    if len(holes):
        days = gaps_s[holes].sum() / DAY_S
        warn(f"{path}: {days:,.0f} days in {len(holes)} gaps have no calls, and are not counted")
    runs = np.split(times, holes + 1)
    exposure_h = np.sum([hours_seen(run[0], run[-1], timezone) for run in runs], axis=0)
    if exposure_h.sum() < WEEK_H - 12:
        warn(
            f"{path}: covers only {exposure_h.sum() / 24:.1f} days; the rest of the week is taken "
            "to be like them"
        )
    return np.asarray(exposure_h)
