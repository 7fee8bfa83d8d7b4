"""Estimates `demand.csv` and `demand_hours.csv` from `calls.csv`.

Counts of calls are smoothed as much as they need: a lot when they are few, and little when many.
Each estimate is a blend of several smoothers. The blend is the one that best predicts each call
from all the others (stacking: Smyth and Wolpert), so there is no bandwidth to choose.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import binary_dilation, gaussian_filter
from scipy.spatial import KDTree

from toneout.errors import InputError
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.formats.writing import replacing, write_csv, write_rows
from toneout.geo import EARTH_RADIUS_M, Flags, Floats, Ints, cartesian_m
from toneout.importing.calls.output import check_outputs
from toneout.importing.calls.positions import strays
from toneout.region.calls import needs_role, read_call_times, read_coordinates
from toneout.region.gaps import find_gaps
from toneout.region.settings.config import RegionConfig
from toneout.region.thin_days import warn_of_thin_days
from toneout.region.week import (
    DAYS,
    HOURS_FILE,
    HOURS_HEADER,
    PERIOD_OF_HOUR,
    PERIODS,
    WEEK_H,
    hours_of_week,
)

_CELL_M, _MOST_CELLS_ACROSS = 400, 600
_FEWEST_CALLS = 20
_DEGREE_M = EARTH_RADIUS_M * np.pi / 180
_ENOUGH_FOR_A_WEEK_H = 13 * 24
"""In a shorter history, one busy day would pass for a weekly pattern."""
_ROUNDS = 300
_WIDTHS_CELLS = (1, 2, 4, 8)
_WIDTHS_H = (0.01, 1, 2, 3)
_PRIORS = (3, 10, 30, 100, 300)
"""In calls: how many it takes before a place's own mix of periods is half believed."""
_CLEAR_GAIN = 5
"""In log likelihood."""


@dataclass(frozen=True, slots=True)
class DemandSummary:
    """What `toneout calls demand` found and wrote. Its fields are the keys of `--json`."""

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
    path: Path,
    folder: Path,
    timezone: str,
    warn: Warn,
    outside_km: float = 25,
    role: tuple[str, RegionConfig] | None = None,
) -> DemandSummary:
    """Demand is spread only along the roads, if `folder` has them, and else only beside calls.

    With a `role`, and the settings that say which calls need it, only that role's map is written.
    """
    files = [folder / "demand.csv", folder / HOURS_FILE]
    files = [folder / f"demand_{role[0]}.csv"] if role else files
    check_outputs(path, *files)
    nodes = _access_nodes(folder / "nodes.csv", warn)
    times, points, wanted = _read(path, timezone, nodes, outside_km, role, warn)
    exposure_h = _exposure_h(path, times, timezone, warn)
    times, points = times[wanted], points[:, wanted]
    hours = hours_of_week(times, timezone)
    per_hour = smooth_hours(np.bincount(hours, minlength=WEEK_H).astype(np.float64), exposure_h)

    grid = _Grid(points if nodes is None else np.hstack([points, nodes]))
    counts = grid.counts(points)
    called = counts > 0
    allowed = binary_dilation(called) if nodes is None else called | (grid.counts(nodes) > 0)
    per_day = smooth_places(counts, allowed) * per_hour.sum() / 7
    factors = None
    if (by_day := exposure_h.sum() >= _ENOUGH_FOR_A_WEEK_H) and not role:
        # Several calls from one cell in one hour are one event, and no sign of a pattern.
        _, once = np.unique(times // 3600 * counts.size + grid.index(points), return_index=True)
        periods = PERIOD_OF_HOUR[hours[once]]
        grids = [grid.counts(points[:, once[periods == at]]) for at in range(len(PERIODS))]
        factors = _period_factors(np.array(grids), allowed)
    places = grid.centres(np.array(np.nonzero(allowed)))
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
        for each in files[1:]:
            write_csv(each, HOURS_HEADER, ((DAYS[at // 24], at % 24, rate) for at, rate in rates))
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
    path: Path,
    timezone: str,
    nodes: Floats | None,
    outside_km: float,
    role: tuple[str, RegionConfig] | None,
    warn: Warn,
) -> tuple[Floats, Floats, Flags]:
    """The times and points of the calls in the region, and which of them count."""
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
    wanted = needs_role(table, *role)[~outside] if role else np.ones(len(times), bool)
    if wanted.sum() < _FEWEST_CALLS or np.ptp(times) < 3600:
        raise InputError(
            f"{path}: too little to estimate from; it takes {_FEWEST_CALLS} calls in the region, "
            "over an hour or more"
            + (f", whose needs or run card ask for {role[0]}" if role else "")
        )
    return times, points, wanted


def _exposure_h(path: Path, times: Floats, timezone: str, warn: Warn) -> Floats:
    """How long the file covers each hour of the week. A long gap is missing data, and not quiet."""
    observed = find_gaps(times)
    if gaps := observed.warning():
        warn(f"{path}: {gaps}")
    warn_of_thin_days(path, times, timezone, warn)
    exposure_h = observed.hours_seen(timezone)
    if exposure_h.sum() < WEEK_H - 12:
        warn(
            f"{path}: covers only {exposure_h.sum() / 24:.1f} days; the rest of the week is taken "
            "to be like them"
        )
    return exposure_h


def _blend(left_out: Floats, counts: Floats) -> Floats:
    """The smoothers' weights. `left_out` is each one's chance of a call, had it not seen it."""
    seen = counts > 0
    left_out, counts = left_out[:, seen].clip(1e-300), counts[seen]
    weights = np.full(len(left_out), 1 / len(left_out))
    for _ in range(_ROUNDS):
        weights *= left_out @ (counts / (weights @ left_out)) / counts.sum()
    return weights


def smooth_hours(counts: Floats, exposure_h: Floats) -> Floats:
    """Calls an hour for each hour of the week. One that was never seen borrows from its like."""
    hour = np.arange(WEEK_H)
    apart = np.abs(hour[:, None] - hour)
    in_day, in_week = (np.minimum(apart % size, size - apart % size) for size in (24, WEEK_H))
    same_kind = (hour[:, None] >= 120) == (hour >= 120)
    kernels = [np.ones((WEEK_H, WEEK_H))]
    for width_h in _WIDTHS_H:
        daily, weekly = (np.exp(-((each / width_h) ** 2) / 2) for each in (in_day, in_week))
        kernels.append(daily)
        if exposure_h.sum() >= _ENOUGH_FOR_A_WEEK_H:
            kernels += [daily * same_kind, weekly]
    # A quarter of an hour at the mean rate stands in where a kernel has seen nothing.
    mean = counts.sum() / exposure_h.sum()
    hours = np.array(kernels) @ exposure_h + 0.25
    rates = (np.array(kernels) @ counts + 0.25 * mean) / hours
    scale = counts.sum() / (rates @ exposure_h)[:, None]
    return np.asarray(_blend(scale * (rates - 1 / hours), counts) @ (scale * rates))


def smooth_places(counts: Floats, allowed: Flags) -> Floats:
    """Each cell's share of the calls. None of it goes to a cell that is not `allowed`."""
    total, own = counts.sum(), counts[allowed]
    shares = [own / total, np.full(len(own), 1 / len(own))]
    left_out = [(own - 1) / (total - 1), shares[1]]
    for width in _WIDTHS_CELLS:
        allowed_share = _spread(allowed.astype(np.float64), width)
        sent = np.divide(counts, allowed_share, out=np.zeros_like(counts), where=allowed)
        spread = _spread(sent, width)[allowed]
        shares.append(spread / total)
        left_out.append((spread - 1 / allowed_share[allowed]) / (total - 1))
    return np.asarray(_blend(np.array(left_out), own) @ shares)


def _period_factors(counts: Floats, allowed: Flags) -> Floats | None:
    """How much more than its usual share each cell has in each period, if that clearly varies.

    `counts` has a grid for each period.
    """
    own = counts[:, allowed]
    usual = ((own.sum(axis=1) + 1) / (own.sum() + len(own)))[:, None]
    seen = own > 0
    best_gain, best = float(_CLEAR_GAIN), None
    for width in (0, *_WIDTHS_CELLS):
        near = np.array([_spread(grid, width)[allowed] for grid in counts])
        for prior in _PRIORS:
            mix, total = near + prior * usual, near.sum(axis=0) + prior
            gain = float(own[seen] @ np.log(((mix - 1) / (total - 1) / usual)[seen]))
            if gain > best_gain:
                best_gain, best = gain, mix / total / usual
    return best


def _spread(grid: Floats, width: float) -> Floats:
    """A Gaussian blur in which a cell's own value has the weight 1."""
    peak = gaussian_filter(np.ones((1, 1)), width, mode="constant")[0, 0]
    return np.asarray(gaussian_filter(grid, width, mode="constant") / peak)
