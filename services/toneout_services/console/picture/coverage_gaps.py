"""The coverage layer: where no free unit would reach the most urgent call in time."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from toneout.fleet.board import Board
from toneout.geo import EARTH_RADIUS_M, Floats
from toneout.region.settings.config import need_key
from toneout.routing import drive_model
from toneout_services.console.picture.basemap import east_of

_CELLS_ACROSS = 80
_SMALLEST_CELL_M = 250.0
_LEAD_STEP_S = 15


@dataclass(frozen=True)
class CoverageGaps:
    """Each cell is its row, its column, the seconds by which it is missed and its share of calls.

    Cell 0, 0 has its south-west corner at `origin`, and `step` is a cell's size in degrees.
    `usual_share` is the mean of all cells, covered or not.
    """

    target_s: float
    covered: float
    origin: tuple[float, float]
    step: tuple[float, float]
    usual_share: float
    cells: list[tuple[int, int, int, float]]


def coverage_gaps(board: Board, group: str) -> CoverageGaps:
    """The gaps left by the available units of a role or type, from where each is now."""
    region, demand = board.region, board.region.demand
    config, network = region.config, region.network
    priority = config.priority(config.most_urgent)
    target_s = priority.target_for_s(need_key(group))
    off_road_mps = (config.siren_off_road_kmh if priority.siren else config.off_road_kmh) / 3.6
    handling_s = config.handling_s(config.most_urgent)
    response_s = handling_s + _drive_s(board, group, priority.siren, off_road_mps)
    missed_s = np.minimum(
        response_s[demand.node] + demand.off_road_m / off_road_mps - target_s, 1e4
    )
    calls_per_day = demand.in_period(None, region.role(group))
    share = calls_per_day / calls_per_day.sum()

    lat, lon = network.lat[demand.node], east_of(network.lon[0], network.lon[demand.node])
    squeeze = math.cos(math.radians(float(lat.mean())))
    span = max(float(np.ptp(lat)), float(np.ptp(lon)) * squeeze)
    # With few points of demand, each stands for a larger area.
    across = min(_CELLS_ACROSS, math.sqrt(len(lat)))
    step = max(span / across, math.degrees(_SMALLEST_CELL_M / EARTH_RADIUS_M))
    south, west = float(lat.min()) - step / 2, float(lon.min()) - step / squeeze / 2
    grid = np.column_stack([(lat - south) / step, (lon - west) * squeeze / step]).astype(int)
    cells, cell_of = np.unique(grid, axis=0, return_inverse=True)
    calls = np.bincount(cell_of, share)
    by_s = np.bincount(cell_of, share * missed_s) / np.maximum(calls, 1e-12)
    return CoverageGaps(
        target_s,
        covered=round(float(share[missed_s <= 0].sum()), 4),
        origin=(south, west),
        step=(step, step / squeeze),
        usual_share=float(calls.mean()),
        cells=[
            (int(cells[at, 0]), int(cells[at, 1]), math.ceil(by_s[at]), round(float(calls[at]), 5))
            for at in np.flatnonzero(by_s > 0)
        ],
    )


def _drive_s(board: Board, group: str, siren: bool, off_road_mps: float) -> Floats:
    """To each node from the nearest free unit: one search for all that take as long to set out."""
    region, starts = board.region, defaultdict(list)
    serving = (each for each in region.config.unit_types if group in region.cover_roles(each))
    types = {*region.types_of(group), *serving}
    for unit in board.units.values():
        if board.gives_cover(unit) and unit.type in types and unit.sighting.evidence != "none":
            where = board.locate(unit)
            lead_s = board.turnout_s(unit, where) + where.place.off_road_m / off_road_mps
            starts[_LEAD_STEP_S * round(lead_s / _LEAD_STEP_S)].append(where.place.node)
    graph = board.router.conditions.graph(siren, reverse=False)
    drive_s = np.full(graph.shape[0], np.inf)
    for lead_s, nodes in starts.items():
        seconds = dijkstra(graph, indices=nodes, min_only=True) / 1000
        if model := region.drive_models.get(siren):
            seconds = drive_model.drive_s(seconds, model.mean_factor, model.start_stop_s, False)
        drive_s = np.minimum(drive_s, lead_s + seconds)
    return drive_s
